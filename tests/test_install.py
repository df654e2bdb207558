"""The package outside its checkout."""

import json
import os
import shutil
import subprocess
import sysconfig
import venv

import pytest

import zoo
from tests.helpers import ROOT, run

pytestmark = pytest.mark.slow
SOURCES = ["zoo", "datamodules", "lightning_modules", "cards", "configs", "pyproject.toml", "README.md", "LICENSE"]
LOAD_ALL = """
import json, socket
socket.socket.connect = None
import zoo
print(json.dumps([zoo.__file__, [name for name in zoo.list_models() if zoo.load(name)]]))
"""


def wheel(folder):
    run("python", "-m", "build", "--no-isolation", "--outdir", folder / "dist", folder)  # By way of the sdist.
    return next(folder.glob("dist/*.whl"))


def git_url(folder):
    author = ["-c", "user.name=test", "-c", "user.email=test@localhost"]
    for command in (["init"], ["add", "."], [*author, "commit", "--message=all"]):
        subprocess.run(["git", *command], cwd=folder, check=True, capture_output=True)
    return f"git+{folder.as_uri()}"


@pytest.mark.parametrize("package", [wheel, git_url])
def test_a_fresh_install_has_every_model_and_config(package, workdir):
    (workdir / "source").mkdir()
    for name in (*SOURCES, ".gitignore"):
        if (ROOT / name).is_dir():
            shutil.copytree(ROOT / name, workdir / "source" / name, ignore=shutil.ignore_patterns("__pycache__"))
        else:
            shutil.copy(ROOT / name, workdir / "source")
    venv.create("fresh")
    # It borrows this environment's dependencies, but not its editable install, so that nothing is downloaded.
    (site,) = workdir.glob("fresh/lib/*/site-packages")
    (site / "dependencies.pth").write_text(sysconfig.get_path("purelib"))
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}

    def inside(program, *args):
        return subprocess.run(
            [f"fresh/bin/{program}", *args], env=environment, check=True, stdout=subprocess.PIPE
        ).stdout

    inside(
        "python",
        "-m",
        "pip",
        "install",
        "--no-deps",
        "--no-index",
        "--no-build-isolation",
        "-I",
        package(workdir / "source"),
    )
    shutil.rmtree("source")
    assert {path.name for path in site.iterdir() if "." not in path.name} == {"zoo", "datamodules", "lightning_modules"}
    path, names = json.loads(inside("python", "-c", LOAD_ALL))
    assert path.startswith(str(site))
    assert names == zoo.list_models()
    inside("lightning", "fit", "--config=productae", "--trainer.max_steps=2", "--trainer.logger=false")
    assert zoo.load("./runs/productae/model").history[-1]["steps"] == 2
