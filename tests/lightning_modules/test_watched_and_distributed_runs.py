"""Runs as a lab has them: watched, killed, and spread over processes."""

import csv
import gzip
import json
import os
import re
import socket
import struct
import subprocess
import sys
import time
from pathlib import Path

import pytest
import torch
import wandb
import yaml
from wandb.proto.wandb_internal_pb2 import Record
from wandb.sdk.launch.sweeps.utils import create_sweep_command_args

import zoo
from datamodules import CodedDataModule
from lightning_modules import TinyTurboModule, dashboard
from lightning_modules.callbacks.gap import ClassicalCurve
from lightning_modules.cli import main
from tests.support.helpers import ROOT, run, short_run
from zoo.store.folder import weights_sha256

pytestmark = pytest.mark.usefixtures("workdir")
LIGHTNING = str(Path(sys.executable).with_name("lightning"))
FAMILIES = ["cne-turbo-lte", "cne-conv-wifi", "tinyturbo-lte", "turbo-polar-nn", "turbo-polar-e2e", "turboae-mingru"]
FAMILIES += ["productae.distil", "adaptive-turbo-lte"]


def records(path):
    """Read W&B's log: a 7-byte header, and fragments in blocks of 32,768 bytes."""
    data, at, pending = path.read_bytes(), 7, b""
    while at + 7 <= len(data):
        if (left := -at % 32768) and left < 7:
            at += left
            continue
        _, length, kind = struct.unpack_from("<IHB", data, at)
        pending, at = pending + data[at + 7 : at + 7 + length], at + 7 + length
        if kind in (1, 4):
            yield Record.FromString(pending)
            pending = b""


def test_an_offline_run_has_every_key_of_the_dashboard_on_one_axis_also_after_resuming(workdir, monkeypatch):
    for name in ("WANDB_DATA_DIR", "WANDB_CACHE_DIR", "WANDB_CONFIG_DIR"):
        monkeypatch.setenv(name, str(workdir / "home"))
    codes = json.dumps(["LteTurbo:k=40,rate=1/3", "LteTurbo:k=40,rate=1/2"])
    more = [f"--data.codes={codes}", "--data.ebn0_db=1", "--data.eval_blocks=256", "--trainer.log_every_n_steps=1"]
    more += ["--data.batch_size=4", "--trainer.logger=true", "--trainer.val_check_interval=2"]
    for flags in (["--trainer.max_steps=2"], ["--trainer.max_steps=5", "--ckpt_path=last", "--model.lr=0.01"]):
        main(["fit", *short_run("tinyturbo-lte"), *more, *flags])
        wandb.finish()
    wandb.teardown()
    folder = workdir / "runs/tinyturbo-lte"
    first, second = sorted(folder.glob("wandb/offline-run-*/run-*.wandb"))
    assert first.name == second.name
    found = [*records(first), *records(second)]
    rows = [{x.key or x.nested_key[0]: json.loads(x.value_json) for x in record.history.item} for record in found]
    keys = {key for row in rows for key in row}
    steps = {
        key: [row[dashboard.STEP] for row in rows if key in row]
        for key in keys
        if key.startswith(("train/", "val/g", "val/h", "val/ber/"))
    }
    assert steps.pop("train/loss") == steps.pop("train/lr") == steps.pop("train/blocks_per_second") == [1, 2, 3, 4, 5]
    assert list(steps.values()) == [[0, 2, 4, 5]] * 8
    config = {x.key: json.loads(x.value_json) for record in found for x in record.config.update if x.key}
    assert (config["lr"], config["objective"], config["trainer"]["max_steps"]) == (0.01, "bce", 5)
    assert config["data"]["init_args"]["batch_size"] == 4
    assert keys >= {dashboard.STEP, dashboard.CURVES, "val/ber/1_3", "val/gap_db/1_2"}
    layout = dashboard.workspace("lab", "fec-zoo")
    patterns = [panel.metric_regex for section in layout.sections[:-1] for panel in section.panels]
    assert len(patterns) == 9
    assert [pattern for pattern in patterns if not any(re.search(pattern, key) for key in keys)] == []
    assert dashboard.CURVES in layout._to_model().spec.model_dump_json()
    _, model = (record.artifact for record in found if record.artifact.type == "model")
    paths = [entry.path for entry in model.manifest.contents]
    if model.manifest.manifest_file_path:  # Newer clients keep the entries in a file.
        with gzip.open(model.manifest.manifest_file_path, "rt") as entries:
            paths += [json.loads(line)["path"] for line in entries]
    assert {"model.safetensors", "config.json"} <= set(paths)
    assert {"train/loss", "val/gap_db"} <= set(next(csv.reader((folder / "csv/version_0/metrics.csv").open())))
    plotted = TinyTurboModule.load_from_checkpoint(folder / "checkpoints/last.ckpt").curve
    assert [point["step"] for point in plotted] == [0, 2, 4, 5]
    assert (folder / "run.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("shift_db", [-1.5, 0.0, 0.3])
def test_the_gap_of_the_classical_decoder_at_another_level_is_that_shift(shift_db):
    curve = ClassicalCurve(CodedDataModule(["LteTurbo:k=40"], 1.0))
    assert curve.gap_db(0, curve.rates(shift_db)[0]) == pytest.approx(-shift_db, abs=0.12)
    assert curve.gap_db(0, 0.0) is None


@pytest.mark.parametrize("overlay", sorted((ROOT / "configs/overlays").iterdir()), ids=lambda path: path.stem)
def test_every_overlay_parses(overlay, capsys):
    with pytest.raises(SystemExit, match="0"):
        main(["fit", "--config=cne-turbo-lte", f"--config=overlays/{overlay.stem}", "--print_config"])
    trainer = yaml.safe_load(capsys.readouterr().out)["trainer"]
    assert trainer.items() >= yaml.safe_load(overlay.read_text())["trainer"].items()


def test_the_sweep_sets_real_options_and_each_of_its_runs_has_a_folder(monkeypatch):
    sweep = yaml.safe_load((ROOT / "docs/guides/sweep.yaml").read_text())
    values = {
        name: each.get("value") or each.get("min") or each["values"][0] for name, each in sweep["parameters"].items()
    }
    monkeypatch.setenv("WANDB_SWEEP_ID", "sweep")
    monkeypatch.setenv("WANDB_RUN_ID", "first")
    # W&B's own expansion of ${args}.
    program, *words = sweep["command"]
    flags = create_sweep_command_args({"args": {name: {"value": value} for name, value in values.items()}})["args"]
    assert (program, words[-1]) == ("lightning", "${args}")
    main([*words[:-1], *flags, "--trainer.max_steps=2", "--data.eval_blocks=2", "--trainer.logger=false"])
    record = zoo.load("./runs/cne-turbo-lte/first/model").history[-1]
    assert (record["lr"], record["optimizer"]) == (values["model.lr"], values["model.optimizer"])
    assert record["data"]["batch_size"] == values["data.batch_size"]


@pytest.mark.parametrize("renames", [0, 1, 2])
def test_a_save_that_stops_anywhere_leaves_the_old_model_or_the_new(renames, monkeypatch):
    old, new, replace = zoo.load("tinyturbo-lte"), zoo.load("tinyturbo-lte-6"), Path.replace
    old.save_pretrained("model")
    allowed = iter(range(renames))
    with monkeypatch.context() as patch, pytest.raises(StopIteration):
        patch.setattr(Path, "replace", lambda *paths: (next(allowed), replace(*paths)))
        new.save_pretrained("model")
    assert weights_sha256(zoo.load("./model")) == weights_sha256(new if renames == 2 else old)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["cne-turbo-lte.distil", "productae"])
def test_a_killed_run_resumes_to_the_same_weights(name, workdir):
    flags = [
        "fit",
        *short_run(name),
        "--trainer.max_steps=45",
        "--trainer.val_check_interval=10",
        "--checkpoint_every=7",
    ]
    run("lightning", *flags, "--trainer.default_root_dir=whole")
    flags += ["--trainer.default_root_dir=killed", "--ckpt_path=last"]
    with subprocess.Popen([LIGHTNING, *flags], stderr=subprocess.DEVNULL) as process:
        while not (workdir / "killed/checkpoints/last.ckpt").exists():
            assert process.poll() is None
            time.sleep(0.01)
        process.kill()
    assert torch.load("killed/checkpoints/last.ckpt")["global_step"] < 45
    assert "Restored all states" in run("lightning", *flags).stderr
    assert weights_sha256(zoo.load("./killed/model")) == weights_sha256(zoo.load("./whole/model"))


@pytest.mark.slow
@pytest.mark.parametrize("name", FAMILIES)
def test_each_family_trains_on_two_ranks(name):
    logger = json.dumps({"class_path": "CSVLogger", "init_args": {"save_dir": "log"}})
    run("lightning", "fit", *short_run(name), "--config=overlays/two-cpus", f"--trainer.logger={logger}")
    record = zoo.load(f"./runs/{name}/model").history[-1]
    assert f"| 3 × {2 * record['data']['batch_size']} |" in Path(f"runs/{name}/model/README.md").read_text()


@pytest.mark.slow
def test_two_nodes_count_as_one_rank_does(workdir):
    def command(folder):
        logger = json.dumps({"class_path": "CSVLogger", "init_args": {"save_dir": folder, "version": 0}})
        flags = ["--config=cne-turbo-lte", "--data.eval_blocks=150", "--trainer.accelerator=cpu"]
        return ["validate", *flags, f"--trainer.logger={logger}"]

    run("lightning", *command("one"))
    on_two_nodes(command("two"))
    one, two = ((workdir / name / "lightning_logs/version_0/metrics.csv").read_text() for name in ("one", "two"))
    assert "val/bit_errors/1_2" in one
    assert one == two


@pytest.mark.slow
def test_two_nodes_train_as_two_ranks_of_one_node_do():
    flags = ["fit", *short_run("tinyturbo-lte"), "--trainer.accelerator=cpu"]
    run("lightning", *flags, "--config=overlays/two-cpus", "--trainer.default_root_dir=ranks")
    on_two_nodes([*flags, "--trainer.default_root_dir=nodes"])
    main([*flags, "--trainer.default_root_dir=alone"])
    ranks, nodes, alone = (weights_sha256(zoo.load(f"./{name}/model")) for name in ("ranks", "nodes", "alone"))
    assert ranks == nodes != alone


@pytest.mark.slow
def test_two_nodes_with_disks_of_their_own_resume_as_an_unbroken_run():
    flags = ["fit", *short_run("tinyturbo-lte"), "--model.schedule=constant", "--ckpt_path=last"]
    for first, steps in (("broken", 2), ("broken", 4), ("whole", 4)):
        on_two_nodes([*flags, f"--trainer.max_steps={steps}"], disks=(first, "second"))
    broken, whole = (zoo.load(f"./{disk}/runs/tinyturbo-lte/model") for disk in ("broken", "whole"))
    assert weights_sha256(broken) == weights_sha256(whole)


def on_two_nodes(flags, disks=(".", ".")):
    with socket.create_server(("127.0.0.1", 0)) as free:
        shared = os.environ | {"MASTER_ADDR": "127.0.0.1", "MASTER_PORT": str(free.getsockname()[1])}
    flags = [*flags, "--trainer.strategy=ddp", "--trainer.num_nodes=2", "--trainer.devices=1"]
    for disk in disks:
        Path(disk).mkdir(exist_ok=True)
    with subprocess.Popen([LIGHTNING, *flags], env=shared | {"NODE_RANK": "1"}, cwd=disks[1]) as second:
        try:
            run("lightning", *flags, env=shared | {"NODE_RANK": "0"}, cwd=disks[0])
            assert second.wait(60) == 0
        finally:
            second.kill()
