"""Saving and loading."""

import hashlib
import json
from importlib.metadata import EntryPoint
from pathlib import Path

import pytest
import safetensors.torch
import torch

import zoo
from tests.support.custom_network import Dense
from tests.support.helpers import transmit
from zoo.cli import main
from zoo.codes import LteTurbo
from zoo.models import CneConv, CneTurbo
from zoo.store import registry

CODE = LteTurbo(40)


@pytest.fixture
def saved(workdir):
    model = CneTurbo(4, hidden=6, iterations=2).eval().requires_grad_(False)
    model.save_pretrained("model")
    return model


def edit_config(**changes):
    path = Path("model/config.json")
    path.write_text(json.dumps(json.loads(path.read_text()) | changes))


def test_a_folder_opens_by_every_spelling(saved, workdir, monkeypatch, capsys):
    monkeypatch.setenv("HOME", str(workdir))
    llr = transmit(CODE, 3, 1.0)[1]
    for source in ("./model", Path("model"), str(workdir / "model"), "~/model"):
        for loaded in (zoo.load(source), CneTurbo.from_pretrained(source)):
            assert torch.equal(loaded(llr, CODE), saved(llr, CODE))
    assert capsys.readouterr().out == ""
    with pytest.raises(ValueError, match=r"write \./model"):
        zoo.load("model")
    with pytest.raises(ValueError, match="holds a CneTurbo, not a CneConv"):
        CneConv.from_pretrained("./model")


def test_options(saved):
    loaded = zoo.load("./model", iterations=5, trainable=True)
    assert loaded.decode(torch.ones(132), CODE).iterations == 5
    assert all(weight.requires_grad for weight in loaded.parameters())
    loaded.iterations = 4
    assert loaded.config["iterations"] == 4
    with pytest.raises(ValueError, match="cannot take hidden=8; it takes iterations"):
        zoo.load("./model", hidden=8)
    with pytest.raises(ValueError, match="is for a hub repository"):
        zoo.load("./model", revision="v1")


def test_loading_leaves_the_random_stream_alone(saved):
    state = torch.get_rng_state()
    zoo.load("./model")
    assert torch.equal(torch.get_rng_state(), state)


def test_results_record_the_checksum_of_the_weights_file(saved):
    entry = zoo.evaluate("./model", CODE, 0, max_blocks=2).decoders["./model"]
    assert entry.weights_sha256 == hashlib.sha256(Path("model/model.safetensors").read_bytes()).hexdigest()


def replace_weights(state):
    safetensors.torch.save_file(state, "model/model.safetensors")


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda: edit_config(format_version=3), "version 3, and this fec-zoo reads up to 2"),
        (lambda: edit_config(calibration=2), "needs calibration 2"),
        (lambda: edit_config(architecture="os.system"), "no architecture named 'os.system'"),
        (lambda: edit_config(config={"embedding": 4, "hidden": 7}), r"does not fit config.json: for engine\."),
        (lambda: edit_config(config={"depth": 7}), "unexpected keyword argument 'depth'"),
        (lambda: Path("model/config.json").write_text("{"), "not valid JSON"),
        (lambda: Path("model/model.safetensors").unlink(), "lacks model.safetensors"),
        (lambda: Path("model/model.safetensors").write_bytes(b"\x10" * 40), "truncated"),
        (lambda: replace_weights({"other": torch.ones(1)}), "holds nothing"),
        (lambda: replace_weights(CneTurbo(4, hidden=6).state_dict()), "SHA-256"),
    ],
)
def test_a_damaged_folder_is_refused(saved, damage, message):
    damage()
    with pytest.raises(ValueError, match=message):
        zoo.load("./model")


def test_an_argument_that_json_would_lose_is_refused(workdir):
    with pytest.raises(ValueError, match=r"gains=tensor.* is not a JSON value"):
        Dense(gains=torch.ones(1)).save_pretrained("model")
    assert not (workdir / "model").exists()


def test_registration_is_needed_and_names_are_not_stolen(workdir):
    class Unregistered(Dense):
        pass

    with pytest.raises(ValueError, match=r"@zoo\.register"):
        Unregistered().save_pretrained("model")
    with pytest.raises(ValueError, match=r"belongs to zoo\.models"):
        zoo.register("cne-turbo")(Unregistered)


def test_an_entry_point_registers_an_architecture(workdir, monkeypatch):
    entry = EntryPoint("plugged-in", "tests.support.custom_network:Dense", registry.ENTRY_POINT_GROUP)
    monkeypatch.setattr(registry, "entry_points", lambda **_: [entry])
    monkeypatch.setattr(registry, "_registered", {})
    Dense().save_pretrained("model")
    assert isinstance(zoo.load("./model"), Dense)


def test_a_card_shows_results_only_for_its_own_weights(saved):
    card = Path("model/README.md")
    result = zoo.evaluate(["./model", "log-map"], CODE, [0, 1], max_blocks=50, out="AWGN.json")
    main(["card", "model", "--add", "AWGN.json"])
    assert result.command() in card.read_text()
    assert Path("model/awgn.png").exists()
    CneTurbo(4, hidden=6).save_pretrained("model")
    assert result.command() not in card.read_text()
    with pytest.raises(SystemExit):
        main(["card", "model", "--add", "AWGN.json"])


@pytest.mark.parametrize(
    "build", [Dense, lambda: zoo.models.CneConv(2, 2, init="random"), lambda: zoo.load("productae")]
)
def test_a_users_card_has_the_runs_name_and_an_example_that_runs(build, workdir, capsys):
    build().save_pretrained("runs/mine/model")
    card = Path("runs/mine/model/README.md").read_text()
    assert "\n# mine\n" in card
    exec(card.split("```python")[1].split("```")[0], {})
    assert capsys.readouterr().out.startswith("tensor(0.")


def test_info_prints_the_counts_that_a_card_leaves_out(capsys):
    main(["info", "tinyturbo-lte", "--results"])
    assert "zoo eval tinyturbo-lte turbonet-lte-40 max-log-map:iterations=3" in capsys.readouterr().out


def test_a_hand_written_readme_is_kept(saved):
    Path("model/README.md").write_text("Mine")
    saved.save_pretrained("model")
    with pytest.raises(SystemExit):
        main(["card", "model"])
    assert Path("model/README.md").read_text() == "Mine"
