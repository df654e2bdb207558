"""Configs as people write and save them."""

import os
import shlex

import pytest
import yaml

import zoo
from benchmarks.cards.recipe import recipe
from lightning_modules import default_callbacks
from lightning_modules.cli import main
from lightning_modules.cli.configs import config_name, find_config
from tests.support.helpers import ROOT, run, short_run
from zoo.store.folder import json_config

pytestmark = pytest.mark.usefixtures("workdir")
PRINT = ["fit", "--config=tinyturbo-lte", "--print_config"]


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ("data: {init_args: {ebn0_db: 1:3}}", "read 1:3 in base 60"),
        ("--data.ebn0_db=1:3", "read 1:3 in base 60"),
        ("data: {init_args: {ebn0_db: '1:3'}}", "read 1:3 in base 60"),
        ("--trainer.max_steps=1:30", "read 1:30 in base 60"),
        ("--data.spread_db=[0, 1:3.5]", "read 1:3.5 in base 60"),
        ("trainer:\n  max_steps: 1\n  max_steps: 2", "trainer.max_steps is given more than once"),
        ("trainer: {max_steps: 1}\ntrainer: {devices: 1}", "trainer is given more than once"),
        ("trainer: {max_steps: 1}\ntrainer.max_steps: 2", "trainer.max_steps is given more than once"),
        ("model: {init_args: {magnitude: big}}", "magnitude: Expected a float. Got value: big"),
        ("model: {class_path: TinyTurboModule, init_args: {optimizer: sgd}}", "one of ['soap', 'adam', 'adamw']"),
        ("--data.offsets_db=[1, x]", "offsets_db: Expected a float. Got value: x"),
        ("--model=Nope", "Nope"),
        pytest.param("a: " + "[" * 600 + "]" * 600, "nested too deeply", id="deep"),
    ],
)
def test_a_mistake_gets_one_short_line(given, message, workdir, capsys):
    (workdir / "mine.yaml").write_text(given)
    with pytest.raises(SystemExit, match="2"):
        main([*PRINT, given if given.startswith("--") else "--config=mine.yaml"])
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line
    assert len(line) < 150


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_a_config_reads_alike_in_any_encoding_and_its_numbers_are_decimal(encoding, workdir, capsys):
    (workdir / "folder").mkdir()
    (workdir / "folder/data.yaml").write_text("class_path: CodedDataModule\ninit_args: {seed: 010, ebn0_db: 1e0}")
    text = "# Réglages, à ±1 dB près\r\ntrainer:\r\n  max_time: 1:00:00:00\r\ndata: data.yaml\r\n"
    (workdir / "folder/mine.yaml").write_bytes(text.encode(encoding))
    with pytest.raises(SystemExit, match="0"):
        main([*PRINT, "--config=folder/mine.yaml"])
    config = yaml.safe_load(capsys.readouterr().out)
    assert config["trainer"]["max_time"] == "1:00:00:00"
    assert config["data"]["init_args"].items() >= {"seed": 10, "ebn0_db": 1.0}.items()


@pytest.mark.slow
def test_a_shipped_config_trains_under_an_ascii_locale(workdir):
    ascii_only = os.environ | {"LC_ALL": "C", "PYTHONCOERCECLOCALE": "0", "PYTHONUTF8": "0"}
    run("lightning", "fit", *short_run("tinyturbo-lte"), "--trainer.logger=true", env=ascii_only)
    run("lightning", "test", "--config=runs/tinyturbo-lte/config.yaml", "--ckpt_path=last", env=ascii_only)
    assert (workdir / "runs/tinyturbo-lte/model/README.md").exists()


def test_a_models_configs_lie_in_its_folder_under_the_names_that_are_typed():
    for name, file in {"cne-turbo-lte": "main", "cne-turbo-lte.distil": "distil"}.items():
        for typed in (name, f"configs/{name}.yaml", f"configs/cne-turbo-lte/{file}.yaml"):
            assert find_config(typed) == ROOT / f"configs/cne-turbo-lte/{file}.yaml"
            assert config_name(find_config(typed)) == name
    assert {path.name for path in (ROOT / "configs").glob("*.yaml")} == {"recordings.yaml", "samples.yaml"}


def test_the_printed_config_shows_the_default_callbacks(capsys):
    with pytest.raises(SystemExit, match="0"):
        main(PRINT)
    shown = [each["class_path"] for each in yaml.safe_load(capsys.readouterr().out)["default_callbacks"]]
    assert shown == [f"lightning_modules.{type(each).__name__}" for each in default_callbacks()]


@pytest.mark.slow
@pytest.mark.parametrize(
    "name", ["adaptive-conv-wifi", "adaptive-ldpc-nr", "cne-turbo-lte", "productae", "turboae-cnn", "turboae-serial-2"]
)
def test_a_cards_commands_retrain_its_model_from_the_start(name):
    shipped = zoo.load(name)
    for command in recipe(shipped.history):
        _, _, _, config, *flags = shlex.split(command)
        main(["fit", *flags, *short_run(config)])
    retrained = zoo.load(f"./runs/{config}/model")
    assert json_config(retrained) == json_config(shipped)
    for ours, theirs in zip(retrained.history, shipped.history, strict=True):
        assert ours["steps"] == 3  # So none of them is a shipped model's.
        assert [ours[key] for key in ("module", "lr")] == [theirs[key] for key in ("module", "lr")]
        assert ours["data"].get("coded", ours["data"])["seed"] == theirs["data"].get("coded", theirs["data"])["seed"]
