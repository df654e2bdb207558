"""General turbo codes, TinyTurbo and TurboNet+."""

import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from lightning import Trainer

import zoo
from benchmarks import published_weights as published
from datamodules import CodedDataModule
from lightning_modules import TinyTurboModule
from tests.support.helpers import transmit
from zoo.backends.ops import trellis_pass
from zoo.codes import Code, Convolutional, LteTurbo, Turbo
from zoo.models import TinyTurbo
from zoo.store.folder import weights_sha256


@st.composite
def any_turbo(draw):
    k, generators = draw(st.integers(2, 30)), draw(st.sampled_from([["5"], ["5", "3"]]))
    pattern = draw(st.sampled_from([None, "110101" if len(generators) == 1 else "11010"]))
    return Turbo(k, generators, "7", draw(st.permutations(range(k))), pattern)


def test_the_default_turbo_code_is_ltes_in_another_order():
    bits = torch.randint(2, (5, 40))
    assert torch.equal(Turbo(40).encode(bits), LteTurbo(40, layout="interleaved").encode(bits))


def test_the_412_200_code_keeps_every_other_parity_bit_and_the_tails():
    bits = torch.randint(2, (5, 200))
    whole, punctured = Turbo(200).encode(bits), Turbo(200, pattern="110101").encode(bits)
    assert torch.equal(punctured[:, :400], whole[:, :600].reshape(5, 100, 6)[..., [0, 1, 3, 5]].flatten(1))
    assert torch.equal(punctured[:, 400:], whole[:, 600:])


def test_the_757_codes_impulse_response():
    # By hand: (1 + D²) / (1 + D + D²) = 1 + D + D² + D⁴ + D⁵ + …
    word = Turbo(6, ["5"], "7", interleaver=[1, 0, 2, 3, 4, 5]).encode([1, 0, 0, 0, 0, 0])
    assert word[:18].reshape(6, 3).T.tolist() == [[1, 0, 0, 0, 0, 0], [1, 1, 1, 0, 1, 1], [0, 1, 1, 1, 0, 1]]


@given(any_turbo())
def test_any_turbo_code_is_two_recursive_codes_and_decodes(code):
    bits, generators = code.random_bits(4), [f"{taps:o}" for taps in code.trellis.generators]
    constituent, word = Convolutional(code.k, ["7", *generators], feedback="7"), code.encode(bits)
    seen, sent = code.split(code.combine(2 * word - 1)), code.split(code.mask)
    for side, message in enumerate((bits, bits[:, code.interleaver])):
        assert torch.equal(seen[:, side], constituent.split(2 * constituent.encode(message) - 1) * sent[side])
    for name in ("log-map", "tinyturbo-lte"):
        assert torch.equal(zoo.load(name)(8 * word - 4, code) > 0, bits.bool())
    assert Code.from_json(code.to_json()) == code == Code.of(code.to_spec())


def test_fresh_weights_are_max_log_map():
    code = LteTurbo(40, "1/2")
    llr = transmit(code, 20, 1.0)[1]
    assert torch.equal(TinyTurbo().requires_grad_(False)(llr, code), zoo.load("max-log-map", iterations=3)(llr, code))


@pytest.mark.parametrize("positions", [None, 40])
@torch.no_grad()
def test_the_model_is_the_papers_equation(positions):
    model, code = TinyTurbo(2, positions), Turbo(40)
    model.weights.uniform_(0.5, 1)
    llr = transmit(code, 6, 1.0)[1]
    observed, prior, order = code.split(code.combine(llr)), torch.zeros(6, 40), code.interleaver
    for half, (w1, w2, w3) in enumerate(model.weights):
        values = observed[:, half % 2].clone()
        systematic = values[:, :40, 0].clone()
        values[:, :40, 0] += prior
        posterior = systematic + prior + trellis_pass(values, code.trellis, exact=False)[:, :40, 0]
        extrinsic = w1 * posterior - w2 * systematic - w3 * prior
        logits, prior = systematic + prior + extrinsic, extrinsic[:, order.argsort() if half % 2 else order]
    torch.testing.assert_close(model(llr, code), logits[:, order.argsort()], atol=1e-4, rtol=1e-4)


def test_the_shipped_models_have_the_papers_sizes_and_tables():
    sizes = [zoo.load(name).weights.numel() for name in ("tinyturbo-lte", "turbonet-lte-40", "tinyturbo-lte-6")]
    assert sizes == [18, 720, 36]
    assert weights_sha256(zoo.load("tinyturbo-lte-paper")) == weights_sha256(published.tinyturbo())


@pytest.mark.parametrize("positions", [None, 40])
@pytest.mark.parametrize("settings", [{"objective": "bce"}, {"objective": "mse", "teacher": "log-map"}], ids=str)
def test_any_sharing_trains_with_any_objective(positions, settings):
    module = TinyTurboModule(start_from=TinyTurbo(3, positions), optimizer="adam", lr=2e-2, warmup_steps=0, **settings)
    data = CodedDataModule([Turbo(40)], 1.0, batch_size=128)
    before = module.loss(data.train_batch(99), 0).item()
    quiet = {"enable_progress_bar": False, "enable_checkpointing": False, "logger": False}
    Trainer(max_steps=15, limit_val_batches=0, **quiet).fit(module, data)
    assert module.loss(data.train_batch(99), 0).item() < 0.96 * before


def test_the_block_objective_tends_to_the_block_error_rate():
    module = TinyTurboModule(architecture="tinyturbo", objective="block", magnitude=1e4)
    (group,) = CodedDataModule([Turbo(40)], 1.0).train_batch(0)
    failed = ((module.decoder(group.llr, group.code) > 0) != group.bits).any(1).float().mean().item()
    assert module.loss([group], 0).item() == pytest.approx(failed, abs=2e-3)
    assert 0.1 < failed < 0.9


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Turbo(41), "not an LTE block size, so give an interleaver"),
        (lambda: Turbo(3, interleaver=[0, 1, 3]), "distinct whole numbers from 0 to 2, got 3"),
        (lambda: Turbo(3, interleaver=[0.0, 1.0, 2.0]), "distinct whole numbers"),
        (lambda: Turbo(40, pattern="000"), "not all zero"),
        (lambda: Turbo(40, ["15"], "7"), "feedback=7 must be as long"),
        (lambda: zoo.load("turbonet-lte-40")(torch.zeros(156), Turbo(48)), "each position of k=40"),
        (lambda: zoo.load("tinyturbo-lte", iterations=6), "cannot take iterations=6"),
        (lambda: TinyTurboModule(architecture="tinyturbo", objective="mse"), "needs a teacher"),
    ],
)
def test_bad_settings_are_refused(call, message):
    with pytest.raises(ValueError, match=message):
        call()
