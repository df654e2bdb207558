"""A model that its user has frozen or changed: it is saved as it is, or refused before anything is written."""

import json
import shutil
from pathlib import Path

import pytest
import torch
from torch import nn

import zoo
from tests.support.custom_network import Dense
from tests.support.helpers import transmit
from zoo.cli import main
from zoo.codes import Code, LteTurbo
from zoo.models import CneTurbo
from zoo.reports.local_paths import PathRemover
from zoo.reports.publishing import prepare
from zoo.store.examples import example_codes
from zoo.store.folder import weights_sha256

pytestmark = pytest.mark.usefixtures("workdir")
CODE = LteTurbo(40)
ONE_OF_EACH = ["adaptive-turbo-lte", "cne-conv-wifi", "cne-turbo-lte", "neural-min-sum-nr", "neural-osd-lte"]
ONE_OF_EACH += ["turbo-polar-nn", "productae", "tinyturbo-lte", "turboae-mingru", "turboae-serial", "turbo-polar-e2e"]
ONE_OF_EACH += [f"{name}-bch-63-45" for name in ("ecct", "crossmpt", "syndrome-mlp", "neural-bp")]


@zoo.register("test-shuffling")
class Shuffling(Dense):
    def __init__(self, is_random=False):
        super().__init__()
        self._order, self.calls = torch.randperm(132) if is_random else torch.arange(132), 0

    def estimate(self, llr, code):
        self.calls += 1
        return super().estimate(llr[:, self._order], code)


def files(folder):
    return {path.name: path.read_bytes() for path in Path(folder).iterdir()}


def test_a_frozen_model_stays_as_it_is_in_any_mode():
    frozen, llr = zoo.load("cne-turbo-lte"), transmit(CODE, 4, 1.0)[1]
    before, logits = weights_sha256(frozen), frozen(llr, CODE)
    nn.Sequential(frozen, nn.Linear(1, 1)).train()
    assert torch.equal(frozen(llr, CODE), logits)
    assert weights_sha256(frozen) == before
    frozen.head.requires_grad_(True)
    assert (frozen.train().head.training, frozen.engine.norm.training) == (True, False)
    assert frozen.requires_grad_(True).train().engine.norm.training


@pytest.mark.parametrize("name", ONE_OF_EACH)
def test_every_architecture_gives_the_same_logits_after_its_weights_were_changed(name):
    model = zoo.load(name, trainable=True)
    with torch.no_grad():
        for weight in model.parameters():
            weight *= 1 + 0.01 * torch.randn_like(weight)
    model.save_pretrained("model")
    loaded, code = zoo.load("./model"), next(example_codes(model))
    llr = transmit(code, 2, 2.0)[1]
    assert torch.equal(loaded(llr, code), model.requires_grad_(False)(llr, code))
    assert f"The weights were changed after stage {len(model.history)}" in Path("model/README.md").read_text()


def test_that_list_has_every_architecture():
    # The receiver takes no LLRs. tests/wifi/test_receivers.py changes its weights, and loads them again.
    assert {type(zoo.load(name)).__name__ for name in ONE_OF_EACH} == set(zoo.models.__all__) - {
        "Autoencoder",
        "NeuralReceiver",
    }


def test_weights_that_were_not_changed_keep_their_history():
    zoo.load("tinyturbo-lte").save_pretrained("model")
    assert zoo.load("./model").history == zoo.load("tinyturbo-lte").history


@pytest.mark.parametrize(
    "change",
    [
        lambda model: setattr(model, "engine", torch.compile(model.engine, backend="eager")),
        lambda model: model.head.register_forward_hook(lambda *_: None),
        lambda model: setattr(model, "head", nn.Linear(12, 1)),
        lambda model: setattr(model, "iterations", 2),
    ],
    ids=["compiled", "watched", "same layer", "option"],
)
def test_a_change_that_a_folder_can_hold_is_saved(change):
    model, llr = CneTurbo(4, hidden=6, iterations=1).eval(), transmit(CODE, 2, 1.0)[1]
    change(model)
    model.save_pretrained("model")
    with torch.compiler.set_stance("force_eager"):
        torch.testing.assert_close(zoo.load("./model")(llr, CODE), model(llr, CODE))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda model: setattr(model.engine, "lstm", nn.GRU(4, 6, 2, bidirectional=True)), r"for engine\.lstm"),
        (
            lambda model: setattr(model.engine, "norm", nn.InstanceNorm1d(4, affine=True, track_running_stats=True)),
            "is a InstanceNorm1d",
        ),
        (lambda model: setattr(model, "clip", 3.0), r"model\.clip is not what the constructor gives"),
        (lambda model: setattr(model.engine.norm, "eps", 1.0), r"norm\.eps"),
        (lambda model: setattr(model, "extrinsic", lambda features: features[..., 0]), r"model\.extrinsic"),
        (lambda model: model.head.register_forward_hook(lambda _, __, output: -output), r"model\.head has a hook"),
        (lambda model: setattr(model, "iterations", 0), "iterations must be"),
    ],
)
def test_any_other_change_is_refused_and_the_folder_stays(change, message):
    model = CneTurbo(4, hidden=6, iterations=1)
    model.save_pretrained("model")
    before = files("model")
    change(model)
    with pytest.raises(ValueError, match=message):
        model.save_pretrained("model")
    assert files("model") == before


def test_a_users_attribute_counts_only_if_it_changes_the_logits():
    counting = Shuffling()
    counting(torch.ones(132), CODE)
    counting.save_pretrained("model")
    with pytest.raises(ValueError, match=r"model\._order"):
        Shuffling(is_random=True).save_pretrained("model")


@pytest.mark.parametrize("name", ["config.json", "model.safetensors"])
def test_another_programs_file_is_not_replaced(name, workdir):
    (workdir / name).write_text('{"model_type": "bert"}')
    with pytest.raises(ValueError, match=f"{name} is not part of a fec-zoo model"):
        Dense().save_pretrained(".")
    assert files(".") == {name: b'{"model_type": "bert"}'}


def test_an_instance_from_before_its_class_was_defined_again_is_saved_if_it_computes_the_same():
    def cell(sign):
        @zoo.register("test-rerun")
        class Rerun(Dense):
            def estimate(self, llr, code):
                return sign * super().estimate(llr, code)

        return Rerun()

    earlier, _ = cell(1), cell(1)
    earlier.save_pretrained("model")
    cell(-1)
    with pytest.raises(ValueError, match="its class has been defined again"):
        earlier.save_pretrained("model")


def test_a_code_from_a_file_moves_with_the_model(workdir):
    @zoo.register("test-for-a-matrix")
    class ForAMatrix(zoo.Decoder):
        def __init__(self, code):
            super().__init__()
            self.code = Code.of(code)
            self.layer = nn.Linear(self.code.n, self.code.k)

    (workdir / "code.alist").write_text("3 1\n1 3\n1 1 1\n3\n1\n1\n1\n1 2 3\n")
    model = ForAMatrix("Linear:alist=code.alist")
    (workdir / "code.alist").unlink()
    model.save_pretrained("model")
    assert zoo.load("./model").code == model.code


@pytest.mark.parametrize("given", [nn.Linear(132, 40), lambda llr, code: llr[:, :40]])
def test_a_plain_module_or_function_is_told_how_to_become_a_decoder(given):
    with pytest.raises(ValueError, match=r"subclass zoo\.Decoder"):
        zoo.evaluate({"rx": given}, CODE, 1.0)


def test_no_local_path_is_published_and_the_commands_import_the_architecture(workdir):
    folder, model = workdir / "my secret/run/model", Dense()
    record = dict(zoo.load("tinyturbo-lte").history[0], teacher=f"{workdir}/secret/teacher:iterations=2")
    model.history = (record | {"command": f"lightning fit --config=x '--data.folder={workdir}/my secret/frames'"},)
    model.save_pretrained(folder)
    shutil.copytree(folder, workdir / "secret/rival")
    zoo.evaluate([str(folder), f"{workdir}/secret/rival"], CODE, 1.0, max_blocks=4, out="awgn.json")
    main(["card", str(folder), "--add", "awgn.json"])
    before, sent = files(folder), prepare(folder, "lab/net").files
    assert not [name for name, content in sent.items() if b"secret" in content or workdir.name.encode() in content]
    assert sent["awgn.png"] != before["awgn.png"]
    assert "'--data.folder=./frames'" in json.loads(sent["config.json"])["history"][0]["command"]
    assert b"zoo eval lab/net ./rival --code" in sent["README.md"]
    assert b"--import tests.support.custom_network" in sent["README.md"]
    assert files(folder) == before


@pytest.mark.parametrize(
    ("text", "public"),
    [
        (
            "fit --config ~/a/b.yaml --model.start_from=../x/run/model",
            "fit --config ./b.yaml --model.start_from=./run/model",
        ),
        ("C:\\Users\\me\\net@+0.5", "./net@+0.5"),
        ("Linear:alist=/data/me/h.alist,transposed=true", "Linear:alist=./h.alist,transposed=true"),
        ("a /b/net and /c/net", "a ./net and ./net-1"),
        ("rate=1/2, N0 / 2, ./runs/a, [b](../b), https://a.org/b",) * 2,
    ],
)
def test_only_paths_are_shortened(text, public):
    assert PathRemover()(text) == public
