"""``max-log-map`` in 8 bits: the kernel against its definition, and what the rounding costs."""

import pytest
import torch

import zoo
from tests.support.helpers import transmit
from zoo.backends.cpu import fused
from zoo.backends.cpu.kernels.arithmetic import Int8
from zoo.channels import Awgn
from zoo.codes import CRC16, LteTurbo, Turbo, Wifi
from zoo.store.loading import load

FLOAT = "max-log-map:scale=0.75"
INT8 = f"{FLOAT},precision=int8"


def slow(*values):
    return pytest.param(*values, marks=pytest.mark.slow)


def assert_both_back_ends_agree(spec, *args, **kwargs):
    found = load(spec).decode(*args, **kwargs)
    with zoo.use_backend("reference"):
        expected = load(spec).decode(*args, **kwargs)
    assert torch.equal(found.logits, expected.logits)
    assert torch.equal(found.iterations, expected.iterations)
    return found


@pytest.mark.parametrize(
    ("spec", "code", "blocks"),
    [
        (INT8, LteTurbo(40, "3/4"), 70),
        ("max-log-map:precision=int8", LteTurbo(48, n=200, rv=2, fillers=3), 37),
        (INT8, LteTurbo(56, n=40), 37),
        slow(INT8, Turbo(21, ["23", "35"], "31", [*range(0, 21, 2), *range(1, 21, 2)]), 37),
        slow(f"{INT8},iterations=1", LteTurbo(6144), 16),
        slow(INT8, LteTurbo(1056, "5/6"), 10),  # In windows.
    ],
    ids=lambda value: str(value)[:50],
)
def test_the_kernel_equals_the_reference_bit_for_bit(spec, code, blocks):
    llr = transmit(code, blocks, 1.0)[1]
    llr[1] *= torch.rand(code.n) ** 4 * 1e-7
    llr[2] = torch.randn(code.n).sign() * torch.where(torch.rand(code.n) < 0.4, 1e4, 1)  # Every sum saturates.
    llr[3], llr[4, 5:] = 0, 0
    assert_both_back_ends_agree(spec, llr, code)
    llr[5, ::3] *= torch.inf
    llr[6] *= torch.inf
    llr[7] *= 1e30
    assert_both_back_ends_agree(spec, llr, code, torch.randn(blocks, code.k))


@pytest.mark.parametrize("rule", ["sdr", "scr", "correlation", "crc", "genie"])
def test_blocks_stop_where_the_reference_stops_them(rule):
    code = LteTurbo(64)
    bits = CRC16.attach(code.random_bits(300)[:, 16:])
    needs = {"crc": {"crc": CRC16}, "genie": {"sent": bits}}.get(rule, {})
    found = assert_both_back_ends_agree(f"{INT8},stop={rule}", Awgn().send(code, bits, 1.5), code, **needs)
    assert len(found.iterations.unique()) >= 3


@pytest.mark.slow
def test_recomputed_forward_metrics_change_nothing(monkeypatch):
    code = LteTurbo(200)
    llr = transmit(code, 40, 1.0)[1]
    expected = load(INT8)(llr, code)
    monkeypatch.setattr(Int8, "most_held_bytes", 0)
    monkeypatch.setattr(fused, "_plan", fused._plan.__wrapped__)
    assert torch.equal(load(INT8)(llr, code), expected)


def test_it_treats_every_codeword_alike():
    code, decoder = LteTurbo(104), load(INT8)
    llr, flips = transmit(code, 64, 2.0)[1], code.random_bits(64)
    assert torch.equal(decoder(llr * (1 - 2 * code.encode(flips)), code), decoder(llr, code) * (1 - 2 * flips))


@pytest.mark.parametrize(
    ("code", "channel", "ebn0_db", "blocks"),
    [
        (LteTurbo(504), "Awgn", 0.8, 2000),
        slow(LteTurbo(6144), "Awgn", 0.6, 2000),
        slow(LteTurbo(2048, "9/10"), "Awgn", 4.3, 3000),
        slow(LteTurbo(2048, "3/4"), "Rayleigh:modulation=64qam", 12.7, 3000),  # The weak values decide here.
    ],
    ids=str,
)
def test_it_costs_under_a_tenth_of_a_decibel(code, channel, ebn0_db, blocks):
    decoders = {"int8": INT8, "worse": f"{FLOAT}@-0.1"}
    counts = zoo.evaluate(decoders, code, ebn0_db, channel, min_errors=blocks, max_blocks=blocks).points[ebn0_db]
    assert 20 < counts["int8"].block_errors < counts["worse"].block_errors


def test_a_certain_bit_stays_certain():
    llr = -10 * torch.ones(132)
    llr[7] = torch.inf
    assert load(INT8)(llr, LteTurbo(40))[7] > 1e29


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: zoo.load("max-log-map", precision="int8", scale=1.1), "a scale of at most 1"),
        (lambda: zoo.load("max-log-map", precision="int8", scale="correlation"), "needs precision='float32'"),
        (lambda: zoo.load("max-log-map", precision="int8").check_code(Wifi(40)), "is for turbo codes"),
        *(
            (lambda name=name: zoo.load(name, precision="int8"), "'int16'.* got 'int8'")
            for name in ("log-map", "viterbi")
        ),
        (lambda: zoo.load("tinyturbo-lte", precision="int8"), "'int16'.* got 'int8'"),
    ],
)
def test_what_does_not_fit_8_bits_is_refused(call, message):
    with pytest.raises(ValueError, match=message):
        call()
