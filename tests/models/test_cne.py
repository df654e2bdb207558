"""What is particular to the two CNEs."""

import pytest
import torch
from lightning import Trainer
from torch.nn.functional import binary_cross_entropy_with_logits

import zoo
from datamodules import CodedDataModule
from lightning_modules import DecoderModule
from tests.support.helpers import transmit
from zoo.codes import LTE_SIZES, Convolutional, LteTurbo, Wifi
from zoo.models import CneConv, CneTurbo

MODELS = {"cne-turbo-lte": LteTurbo(120, "2/3"), "cne-conv-wifi": Wifi(120, "2/3")}


@pytest.mark.parametrize("name", MODELS)
def test_the_output_comes_from_the_network(name):
    decoder, code = zoo.load(name), MODELS[name]
    bits, llr = transmit(code, 40, 4.0)
    assert ((decoder(llr, code) > 0) != bits).float().mean() < 2e-3
    for weight in decoder.engine.lstm.parameters():
        weight.zero_()
    assert ((decoder(llr, code) > 0) != bits).float().mean() > 3e-2


@pytest.mark.parametrize("name", MODELS)
def test_the_gate_sees_the_codes_own_mask(name):
    decoder, code, seen = zoo.load(name), MODELS[name], []
    decoder.engine.gate.register_forward_pre_hook(lambda module, inputs: seen.append(inputs[0]))
    llr = transmit(code, 1, 4.0)[1]
    llr[:, :30] = 0
    decoder(llr, code)
    assert torch.equal(seen[0][0].bool(), code.split(code.mask).reshape(-1, *seen[0].shape[1:])[0])


@pytest.mark.parametrize(("name", "kind"), [("cne-turbo-lte", LteTurbo), ("cne-conv-wifi", Wifi)])
@pytest.mark.parametrize("sizes", [(40, 40), (40, 48)])
def test_a_training_batch_decodes_as_its_groups_do(name, kind, sizes):
    decoder, codes = zoo.load(name), [kind(k, rate) for k, rate in zip(sizes, ("1/2", "3/4"), strict=True)]
    groups = [(transmit(code, 3, 3.0)[1], code) for code in codes]
    for found, group in zip(decoder.decode_groups(groups), groups, strict=True):
        torch.testing.assert_close(found, decoder(*group), atol=2e-2, rtol=1e-3)


@pytest.mark.parametrize("sizes", [LTE_SIZES[::31], pytest.param(LTE_SIZES, marks=pytest.mark.slow)], ids=len)
def test_turbo_makes_no_error_on_noiseless_blocks(sizes):
    decoder = zoo.load("cne-turbo-lte")
    for k in sizes:
        code = LteTurbo(k)
        bits = torch.cat([code.random_bits(1), torch.zeros(1, k), torch.ones(1, k)])
        assert torch.equal(decoder(2 * code.encode(bits) - 1, code) > 0, bits.bool()), k


def test_turbo_counts_its_macs():
    # By hand, for one step: two embeddings of 2 * 4, two directions of 4 * 6 * (4 + 6), and a head of 12.
    assert CneTurbo(4, 6, layers=1, iterations=2).macs_per_bit() == 4 * (16 + 480 + 12)


@pytest.mark.parametrize("gate", [True, False])
def test_the_written_trellis_decodes_before_any_training(gate):
    code = Wifi(120, "3/4")
    llr = transmit(code, 60, 3.0)[1]
    agreement = (CneConv(gate=gate)(llr, code) > 0) == (zoo.load("log-map")(llr, code) > 0)
    assert agreement.float().mean() > 0.995


def test_conv_logits_are_calibrated():
    code = Wifi(120, "1/2")
    bits, llr = transmit(code, 1000, 2.0)
    logits = zoo.load("cne-conv-wifi")(llr, code)
    loss = {factor: binary_cross_entropy_with_logits(factor * logits, bits) for factor in (0.75, 1, 1.3)}
    assert min(loss, key=loss.get) == 1
    assert loss[1] < 1.1 * binary_cross_entropy_with_logits(zoo.load("log-map")(llr, code), bits)


def test_conv_windows_agree_with_the_whole_frame(monkeypatch):
    decoder, code = zoo.load("cne-conv-wifi"), Wifi(5001, "5/6")
    llr = transmit(code, 3, 3.5)[1]
    windowed = decoder(llr, code)
    monkeypatch.setattr(zoo.models.cne.conv, "_WINDOW", 6000)
    assert (windowed.sigmoid() - decoder(llr, code).sigmoid()).abs().max() < 0.05


def test_conv_survives_fine_tuning_with_the_default_settings_under_autocast():
    data = CodedDataModule([Wifi(60)], 2.0, batch_size=16)
    module = DecoderModule(start_from="cne-conv-wifi", bfloat16=True, warmup_steps=0)
    quiet = {"enable_progress_bar": False, "enable_checkpointing": False, "logger": False}
    Trainer(max_steps=20, limit_val_batches=0, gradient_clip_val=1.0, **quiet).fit(module, data)
    counts = zoo.evaluate({"tuned": module.decoder, "exact": "log-map"}, Wifi(60), 2.0, min_errors=50).points[2.0]
    assert counts["tuned"].ber < 1.2 * counts["exact"].ber


@pytest.mark.parametrize("code", [Convolutional(20, ("7", "5")), Convolutional(20, ("133", "171"), terminated=False)])
def test_conv_refuses_other_convolutional_codes(code):
    with pytest.raises(ValueError, match=r"terminated codes with the trellis of Wifi"):
        zoo.load("cne-conv-wifi")(torch.zeros(code.n), code)


@pytest.mark.parametrize(("kind", "code"), [(zoo.models.CneConv, "Wifi:k=16"), (zoo.models.CneTurbo, "LteTurbo:k=40")])
def test_a_subclass_swaps_the_network(kind, code, workdir):
    def with_network(make):
        return type(f"Swapped{kind.__name__}", (kind,), {"build_network": lambda self, *sizes: make(*sizes)})

    code = zoo.codes.Code.of(code)
    llr, dense = torch.randn(2, code.n), with_network(lambda inputs, hidden, _: torch.nn.Linear(inputs, 2 * hidden))
    model = zoo.register(f"test-swapped-{kind.__name__}")(dense)(hidden=4).eval()
    model.save_pretrained("model")
    torch.testing.assert_close(zoo.load("./model")(llr, code), model(llr, code))
    with pytest.raises(ValueError, match="batch_first=True"):
        with_network(torch.nn.GRU)()
    with pytest.raises(ValueError, match="build_network must return shape"):
        with_network(lambda *sizes: torch.nn.GRU(*sizes, batch_first=True))()(llr, code)
