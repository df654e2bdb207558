"""The package outside its checkout."""

import json
import os
import subprocess
import sys

import pytest

import zoo
from tests.helpers import ROOT, run

pytestmark = pytest.mark.slow


def test_a_wheel_carries_every_model_and_config(workdir):
    run("python", "-m", "build", "--wheel", "--no-isolation", "--outdir", workdir, ROOT)
    run("python", "-m", "pip", "install", "--no-deps", "--no-index", "--target", "site", *workdir.glob("*.whl"))
    assert {path.name for path in (workdir / "site").iterdir() if "dist-info" not in path.name} == {
        "zoo",
        "datamodules",
        "lightning_modules",
        "bin",
    }
    environment = os.environ | {"PYTHONPATH": str(workdir / "site")}
    script = "import json, zoo; print(json.dumps([zoo.__file__, [n for n in zoo.list_models() if zoo.load(n)]]))"
    path, names = json.loads(run("python", "-c", script, env=environment).stdout)
    assert path.startswith(str(workdir))
    assert names == zoo.list_models()
    command = [sys.executable, "site/bin/lightning", "fit", "--config=tinyturbo-lte", "--trainer.max_steps=2"]
    subprocess.run(command, check=True, env=environment)
    assert zoo.load("./runs/tinyturbo-lte/model").history[-1]["steps"] == 2
