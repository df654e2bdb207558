"""Runs that are stopped, changed and continued."""

import json
import os
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import fsspec
import pytest
import torch
from lightning import Trainer

import zoo
from datamodules import CodedDataModule
from lightning_modules import CodeSearchModule, DecoderModule, ExportModel, TinyTurboModule
from lightning_modules.cli import main
from tests.support.helpers import ROOT, short_run
from tests.support.small_models import QUIET
from zoo.core.files import sole_writer
from zoo.store.folder import weights_sha256

pytestmark = pytest.mark.usefixtures("workdir")
FIT = ["fit", *short_run("tinyturbo-lte"), "--model.options.iterations=1", "--trainer.default_root_dir=run"]
FIT += ["--trainer.max_steps=6", "--checkpoint_every=2", "--model.warmup_steps=0"]
LAST, RESUME = Path("run/checkpoints/last.ckpt"), "--ckpt_path=last"


def stopped(step, *flags, by=signal.SIGTERM):
    """Run until a signal arrives in the middle of that step."""
    loss = TinyTurboModule.loss

    def signalled(module, batch, number):
        if number + 1 == step:
            signal.raise_signal(by)
        return loss(module, batch, number)

    with pytest.MonkeyPatch.context() as patch, pytest.raises(SystemExit) as end:
        patch.setattr(TinyTurboModule, "loss", signalled)
        main([*FIT, *flags])
    return end.value.code


def files():
    return {path: path.read_bytes() for path in Path("run").rglob("*") if path.is_file()}


@pytest.fixture
def slurm(workdir, monkeypatch):
    """Pose as SLURM job 7, with an scontrol that only notes its arguments."""
    (workdir / "scontrol").write_text('#!/bin/sh\necho "$@" >> calls\n')
    (workdir / "scontrol").chmod(0o755)
    monkeypatch.setenv("PATH", str(workdir), prepend=os.pathsep)
    for name, value in {"NTASKS": 1, "JOB_ID": 7, "JOB_NAME": "fit", "PROCID": 0, "LOCALID": 0, "NODEID": 0}.items():
        monkeypatch.setenv(f"SLURM_{name}", str(value))


def test_sigterm_saves_the_step_and_a_model_and_the_run_goes_on_as_an_unbroken_one():
    assert stopped(3) == 143
    assert torch.load(LAST)["global_step"] == zoo.load("./run/model").history[-1]["steps"] == 3
    main([*FIT, RESUME])
    main([*FIT, "--trainer.default_root_dir=whole"])
    assert weights_sha256(zoo.load("./run/model")) == weights_sha256(zoo.load("./whole/model"))
    assert [record["steps"] for record in zoo.load("./run/model").history] == [6]


def test_a_new_learning_rate_is_used_and_each_rate_is_recorded_with_its_own_steps():
    stopped(2)
    before = zoo.load("./run/model").weights
    main([*FIT, RESUME, "--model.lr=1e-7"])
    model = zoo.load("./run/model")
    # Adam moves a weight by about the rate at each step.
    assert 0 < (model.weights - before).abs().max() < 1e-5
    assert [(record["lr"], record["steps"]) for record in model.history] == [(0.03, 2), (1e-7, 4)]
    assert "--model.lr" not in model.history[0]["command"]
    assert model.history[1]["command"].endswith(f"--model.lr=1e-7 --ckpt_path={LAST}")


@pytest.mark.parametrize("change", ["--data.ebn0_db=3", "--trainer.max_steps=5", "--trainer.gradient_clip_val=0.1"])
def test_any_change_of_the_recipe_starts_a_new_record(change):
    stopped(4)
    main([*FIT, RESUME, change])
    first, second = zoo.load("./run/model").history
    assert first["steps"] == 4
    assert (first["data"], first["trainer"]) != (second["data"], second["trainer"])


def test_a_finished_or_refused_run_writes_nothing(caplog, capsys):
    main(FIT)
    before = files()
    main([*FIT, RESUME, "--model.lr=0.001", "--trainer.logger=true"])
    assert "the run is finished" in caplog.text + capsys.readouterr().err
    for flag, message in [("optimizer=soap", "has optimizer=adam"), ("options.iterations=2", "another model or size")]:
        with pytest.raises(SystemExit, match="2"):
            main([*FIT, RESUME, "--trainer.max_steps=9", f"--model.{flag}"])
        assert message in capsys.readouterr().err
    assert files() == before


def test_a_run_that_dies_before_its_model_is_written_is_not_finished(monkeypatch):
    with monkeypatch.context() as patch, pytest.raises(ZeroDivisionError):
        patch.setattr(ExportModel, "_export", lambda *_: 1 / 0)
        main(FIT)
    main([*FIT, RESUME])
    assert zoo.load("./run/model").history[-1]["steps"] == 6


@pytest.mark.parametrize("flags", [[RESUME], []], ids=["asked", "restarted"])
def test_a_requeued_job_goes_on_from_the_step_of_the_signal(flags, slurm, monkeypatch):
    stopped(3, *flags, by=signal.SIGUSR1)
    assert Path("calls").read_text() == "requeue 7\n"
    monkeypatch.setenv("SLURM_RESTART_COUNT", "1")
    steps = []
    monkeypatch.setattr(TinyTurboModule, "on_train_batch_start", lambda module, *_: steps.append(module.global_step))
    main([*FIT, *flags])
    assert steps == [3, 4, 5]


def test_a_later_job_takes_a_checkpoint_only_when_asked_and_then_the_newest(slurm, monkeypatch):
    stopped(1)
    shutil.copy(LAST, "old.ckpt")
    stopped(5, RESUME)
    LAST.rename("run/hpc_ckpt_1.ckpt")
    shutil.copy("old.ckpt", LAST)
    os.utime(LAST, (0, 0))
    steps = []
    monkeypatch.setattr(TinyTurboModule, "on_train_batch_start", lambda module, *_: steps.append(module.global_step))
    main([*FIT, RESUME])
    monkeypatch.setenv("SLURM_JOB_ID", "8")
    monkeypatch.setenv("SLURM_RESTART_COUNT", "1")
    main([*FIT, "--trainer.max_steps=2"])
    assert steps == [5, 0, 1]
    assert not Path("calls").exists()


@pytest.mark.parametrize("size", [0, 3, 1000, -10])
def test_a_cut_checkpoint_is_named(size, capsys):
    LAST.parent.mkdir(parents=True)
    LAST.write_bytes((ROOT / "tests/stored/v1/last.ckpt").read_bytes()[:size])
    for command in ([*FIT, RESUME], ["test", "--config=tinyturbo-lte", f"--ckpt_path={LAST}"]):
        with pytest.raises(SystemExit, match="2"):
            main(command)
        assert f"{LAST} is cut short" in capsys.readouterr().err
    with pytest.raises(ValueError, match="is cut short"):
        DecoderModule.load_from_checkpoint(LAST)


def test_a_checkpoint_with_changed_bytes_is_refused(capsys):
    stopped(2)
    weights = torch.load(LAST)["state_dict"]["decoder.weights"].numpy().tobytes()
    LAST.write_bytes(LAST.read_bytes().replace(weights, bytes(len(weights))))
    with pytest.raises(SystemExit, match="2"):
        main([*FIT, RESUME])
    assert f"{LAST} is damaged" in capsys.readouterr().err
    module = TinyTurboModule(architecture="tinyturbo", options={"iterations": 1}, optimizer="adam")
    with pytest.raises(ValueError, match="is damaged"):
        Trainer(max_steps=3, **QUIET).fit(module, CodedDataModule(["Turbo:k=40"], 1.0), ckpt_path=LAST)


def test_a_new_run_keeps_the_checkpoint_and_the_config_of_an_earlier_one():
    stopped(2)
    checkpoint, config = LAST.read_bytes(), Path("run/config.yaml").read_bytes()
    main([*FIT, "--model.lr=0.001"])
    assert Path("run/checkpoints-v1/last.ckpt").read_bytes() == checkpoint != LAST.read_bytes()
    assert Path("run/config-v1.yaml").read_bytes() == config


def test_two_runs_do_not_share_a_folder(capsys):
    with sole_writer(Path("run/config.yaml")), pytest.raises(SystemExit, match="2"):
        main(FIT)
    assert "choose another --trainer.default_root_dir" in capsys.readouterr().err


@pytest.mark.parametrize("root", ["memory://lab/run", "file://{}/elsewhere"])
def test_a_run_is_written_and_resumed_at_a_url(root, workdir):
    root = root.format(workdir)
    logger = json.dumps({"class_path": "CSVLogger", "init_args": {"save_dir": "log"}})
    flags = [f"--trainer.default_root_dir={root}", "--model.schedule=constant", RESUME]
    main([*FIT, *flags, "--trainer.max_steps=2"])
    main([*FIT, *flags, f"--trainer.logger={logger}"])
    assert [path.name for path in workdir.iterdir() if path.name != "elsewhere"] == ["log"]
    files, path = fsspec.url_to_fs(root)
    files.get(path, "fetched", recursive=True)
    files.rm(path, recursive=True)
    assert [zoo.load(f"./fetched/{name}").history[-1]["steps"] for name in ("model-v1", "model")] == [2, 6]
    assert all(Path("fetched", name).is_file() for name in ("config.yaml", "run.png", "checkpoints/last.ckpt"))


def test_a_table_code_of_format_version_1_opens():
    path = ROOT / "tests/table-code.v1.ckpt"
    table = torch.load(path)["state_dict"]["blueprint.table"]
    assert torch.equal(CodeSearchModule.load_from_checkpoint(path).table_code.table, table)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("name", "number", "flags"),
    [
        ("turboae-mingru", signal.SIGINT, ["--trainer.logger=true"]),
        ("tinyturbo-lte", signal.SIGTERM, ["--data.num_workers=1"]),
        ("tinyturbo-lte", signal.SIGTERM, ["--config=overlays/two-cpus"]),
    ],
)
def test_a_signal_to_all_processes_leaves_a_model(name, number, flags):
    command = [Path(sys.executable).with_name("zoo"), "fit", *short_run(name), *FIT[-4:], "--trainer.max_steps=99999"]
    command += ["--trainer.val_check_interval=99999", *flags]

    def hear_ctrl_c():  # A suite that a shell has put in the background would pass on that it ignores SIGINT.
        signal.signal(signal.SIGINT, signal.SIG_DFL)

    with subprocess.Popen(command, start_new_session=True, preexec_fn=hear_ctrl_c) as process:
        try:
            while not LAST.exists():
                assert process.poll() is None
                time.sleep(0.01)
            os.killpg(process.pid, number)
            assert process.wait(60) == 128 + number
        finally:
            process.kill()
    assert zoo.load("./run/model").history[-1]["steps"] >= 2
