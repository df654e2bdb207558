"""A model folder that is damaged, or made to do harm, gets one line."""

import json
from pathlib import Path

import pytest
import torch

import zoo
from tests.support.commands import refusal
from zoo.models import TinyTurbo
from zoo.store import folder

pytestmark = pytest.mark.usefixtures("workdir")


def edit_config(**changes):
    TinyTurbo().save_pretrained("model")
    path = Path("model/config.json")
    path.write_text(json.dumps(json.loads(path.read_text()) | changes))


@pytest.mark.parametrize(
    ("architecture", "config"),
    [
        ("cne-turbo", {"hidden": 4096, "layers": 16}),
        ("productae", {"width": 4096, "depth": 64, "iterations": 100}),
        ("tinyturbo", {"iterations": 100, "positions": 1 << 20}),
    ],
)
def test_a_network_far_larger_than_its_weights_is_not_built(architecture, config):
    edit_config(architecture=architecture, config=config)
    with pytest.raises(ValueError, match=r"holds 18 values, and the model needs [\d,]+ or more"):
        zoo.load("./model")


@pytest.mark.parametrize("history", [5, "text", [1], {"a": 1}, [{}], [{"module": "m", "steps": "x", "data": 1}]])
@pytest.mark.parametrize("command", ["info", "card"])
def test_a_bad_history_is_named(history, command, capsys):
    edit_config(history=history)
    assert "history" in refusal([command, "./model"], capsys)


@pytest.mark.parametrize("depth", [100, 100_000])
@pytest.mark.parametrize("file", ["config.json", "results.json"])
def test_deeply_nested_json_is_refused(file, depth, capsys):
    edit_config()
    Path("model", file).write_text("[" * depth + "]" * depth)
    assert f"{file} nests" in refusal(["card", "model"], capsys)


@pytest.mark.parametrize("value", [torch.nan, torch.inf])
def test_weights_that_are_not_finite_are_neither_saved_nor_loaded_nor_simulated(value, monkeypatch):
    model = TinyTurbo()
    model.weights.data[1, 0] = value
    for use in (lambda: model.save_pretrained("model"), lambda: zoo.evaluate(model, "LteTurbo:k=40", 0)):
        with pytest.raises(ValueError, match="NaN or infinite, first in weights"):
            use()
    assert not list(Path().glob("model/*"))
    with monkeypatch.context() as patch:
        patch.setattr(folder, "check_finite", lambda *_: None)
        model.save_pretrained("model")
    with pytest.raises(ValueError, match=r"model\.safetensors has weights that are NaN or infinite"):
        zoo.load("./model")


def test_a_git_lfs_pointer_is_named():
    TinyTurbo().save_pretrained("model")
    Path("model/model.safetensors").write_text("version https://git-lfs.github.com/spec/v1\noid sha256:0\nsize 1\n")
    with pytest.raises(ValueError, match="git lfs pull"):
        zoo.load("./model")
