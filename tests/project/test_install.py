"""The package outside its checkout."""

import json
import os
import shutil
import subprocess
import sysconfig
import tomllib
import venv

import pytest
import typer
from packaging.requirements import Requirement
from packaging.version import Version

import zoo
from tests.support.helpers import ROOT, run, short_run
from zoo.cli.app import make_app

pytestmark = pytest.mark.slow
SOURCES = ["zoo", "datamodules", "lightning_modules", "cards", "configs", "pyproject.toml", "README.md", "LICENSE"]
LOAD_ALL = """
import json, socket
socket.socket.connect = None
import zoo
print(json.dumps([zoo.__file__, [name for name in zoo.list_models() if zoo.load(name)]]))
"""
VERSIONS = "import importlib.metadata, sys; print(*map(importlib.metadata.version, sys.argv[1:]))"


def wheel(folder):
    run("python", "-m", "build", "--no-isolation", "--outdir", folder / "dist", folder)  # By way of the sdist.
    return next(folder.glob("dist/*.whl"))


def git_url(folder):
    author = ["-c", "user.name=test", "-c", "user.email=test@localhost"]
    for command in (["init"], ["add", "."], [*author, "commit", "--message=all"]):
        subprocess.run(["git", *command], cwd=folder, check=True, capture_output=True)
    return f"git+{folder.as_uri()}"


def inside(program, *args):
    """Run a program of the fresh environment."""
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    done = subprocess.run([f"fresh/bin/{program}", *args], env=environment, capture_output=True, text=True)
    assert done.returncode == 0, f"{program} {args}: {done.stderr[-3000:]}"
    return done.stdout


def install(package, workdir):
    """Install a copy of the sources in a fresh environment, and return its site-packages."""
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
    flags = ["--no-deps", "--no-index", "--no-build-isolation", "-I"]
    inside("python", "-m", "pip", "install", *flags, package(workdir / "source"))
    shutil.rmtree("source")
    return site


@pytest.mark.parametrize("package", [wheel, git_url])
def test_a_fresh_install_has_every_model_and_config(package, workdir):
    site = install(package, workdir)
    assert {path.name for path in site.iterdir() if "." not in path.name} == {"zoo", "datamodules", "lightning_modules"}
    path, names = json.loads(inside("python", "-c", LOAD_ALL))
    assert path.startswith(str(site))
    assert names == zoo.list_models()
    inside("lightning", "fit", "--config=productae", "--trainer.max_steps=2", "--trainer.logger=false")
    assert zoo.load("./runs/productae/model").history[-1]["steps"] == 2


def test_every_command_runs_on_the_lowest_declared_versions(workdir):
    """Needs a package index. Torch alone is borrowed, and so not tested: its lowest is a download of several GB."""
    install(wheel, workdir)
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    # W&B imports pandas if it is there, and the borrowed one may need a newer NumPy.
    declared = map(Requirement, project["dependencies"] + project["optional-dependencies"]["pandas"])
    lowest = {
        each: next(bound.version for bound in each.specifier if bound.operator == ">=")
        for each in declared
        if each.name != "torch"
    }
    pins = [f"{each.name}[{','.join(each.extras)}]=={version}" for each, version in lowest.items()]
    inside("python", "-m", "pip", "install", "--only-binary=:all:", "--no-compile", *pins)
    found = inside("python", "-c", VERSIONS, *(each.name for each in lowest)).split()
    assert list(map(Version, found)) == list(map(Version, lowest.values()))

    psdu = zoo.wifi.with_fcs(b"lowest")
    (8 * zoo.wifi.encode(psdu) - 4).numpy().tofile("frame.f32")
    model, code, run_flags = "./runs/cne-turbo-lte/model", "--code=LteTurbo:k=40", short_run("cne-turbo-lte")
    commands = {
        "fit": [*run_flags, "--trainer.logger=true"],
        "validate": [*run_flags, "--ckpt_path=last"],
        "test": run_flags,
        "predict": run_flags,
        "list": [],
        "info": [model],
        "decode": ["frame.f32", "--rate=1/2", f"--length={len(psdu)}", "--decoder=viterbi"],
        "eval": [model, "log-map", code, "--ebn0-db=0:1:1", "--max-blocks=64", "--out=result.json", "--plot=a.png"],
        "plot": ["result.json", "--out=a.pdf", "--out=a.csv"],
        "card": [model, "--add=result.json"],
        "calibrate": ["log-map", code, "--ber=1e-2", "--blocks=256"],
        "bench": ["log-map", code, "--seconds=0.1"],
        "export": ["tinyturbo-lte", "--out=exported", "--blocks=64"],
        "publish": [model, "--to=lab", "--dry-run"],
    }
    assert commands.keys() == typer.main.get_command(make_app()).commands.keys()
    printed = {command: inside("zoo", command, *flags) for command, flags in commands.items()}
    assert psdu.hex() in printed["decode"]
    assert set(inside("zoo", "--help").split()) >= commands.keys()
    inside("lightning", "fit", *run_flags, "--ckpt_path=last", "--trainer.max_steps=4")
    assert sum(record["steps"] for record in zoo.load(model).history[-2:]) == 4
