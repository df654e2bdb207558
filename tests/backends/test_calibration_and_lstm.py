"""The CPU's kernels for calibration, for what networks ask of it, and for small LSTMs, against their references."""

import pytest
import torch

import zoo
from zoo.backends import ops
from zoo.backends.dispatch import dispatch
from zoo.channels import Channel
from zoo.codes import Bch, LteHarq, LteTurbo, NrLdpc, Wifi
from zoo.core.inputs import CERTAIN
from zoo.llr.evidence import cutoff_factor, has_deep_fades
from zoo.llr.local_levels import UNIT
from zoo.llr.magnitudes import robust_mean, typical_rms

CODES = [LteTurbo(120, "1/2"), LteTurbo(48, n=200, rv=2, fillers=3), NrLdpc(300, 701), Wifi(101, "3/4"), Bch(15, 7)]
CODES += [LteHarq([LteTurbo(40, n=70, rv=rv) for rv in (0, 2)])]
CHANNELS = ["Awgn", "Awgn:modulation=64qam", "Rayleigh", "Bursty", "MimoOfdm:csi=perfect,demapper=distance"]


def varied_blocks(code):
    """Return blocks from several channels and levels: as they are, and faded, erased, certain, hard and rounded."""
    generator, parts = torch.Generator().manual_seed(0), [torch.zeros(1, code.n), torch.full((1, code.n), CERTAIN)]
    for channel in CHANNELS:
        levels = torch.linspace(-3, 20, 12)
        llr = Channel.of(channel).send(code, code.random_bits(12, generator), levels, generator)
        chosen = torch.rand(llr.shape, generator=generator) < 0.3
        fade = 10 ** (-3 * torch.rand(12, 3, generator=generator)).repeat_interleave(code.n // 3 + 1, 1)[:, : code.n]
        parts += [llr, llr * 1e-9, llr * fade, llr * ~chosen, llr.where(~chosen, llr.sign() * CERTAIN), llr.sign()]
        # With a far larger mark for known bits, a repeat would change its last bits alone, and rounding set the scale.
        parts += [llr.where(~chosen, llr.sign() * 500), llr.round().clamp(-7, 7)]
    return torch.cat(parts)


@pytest.mark.parametrize("code", CODES, ids=repr)
def test_calibration_agrees_with_the_reference(code):
    llr = varied_blocks(code)
    with zoo.use_backend("reference"):
        expected = dispatch("calibrate", llr, code).llr
    torch.testing.assert_close(dispatch("calibrate", llr, code).llr, expected, rtol=2e-3, atol=0)
    may_fade, fades = (
        torch.tensor([dispatch("calibrate", row[None], code).may_fade for row in llr]),
        has_deep_fades(expected),
    )
    assert fades.any()
    assert may_fade[fades].all()
    assert may_fade[~fades].float().mean() < 0.1


def on_both_back_ends(op, *arguments):
    with zoo.use_backend("reference"):
        expected = op(*arguments)
    return op(*arguments), expected


@pytest.mark.parametrize("estimate", [(cutoff_factor, 309.0), (robust_mean, 1), (robust_mean, 0.5), (typical_rms,)])
def test_a_blocks_scale_agrees_with_the_reference(estimate):
    found, expected = on_both_back_ends(ops.block_scale, varied_blocks(NrLdpc(300, 701)), *estimate)
    torch.testing.assert_close(found, expected, rtol=2e-3, atol=0)


@pytest.mark.parametrize("code", CODES[:2] + CODES[3:4], ids=repr)
def test_a_networks_input_agrees_with_the_reference(code):
    found, expected = on_both_back_ends(ops.normalize, code.combine(varied_blocks(code)), code, 2.0)
    torch.testing.assert_close(found, expected, rtol=2e-3, atol=0)


@pytest.mark.parametrize("n", [1, 15, 701])
def test_the_local_levels_agree_with_the_reference(n):
    llr = varied_blocks(NrLdpc(300, 701))
    size = (llr.abs().masked_fill(llr.abs() >= CERTAIN, 0) * cutoff_factor(llr, 309.0) / UNIT)[:, :n]
    for found, expected in zip(*on_both_back_ends(ops.levels, size.masked_fill(size > 1e4, 0)), strict=True):
        torch.testing.assert_close(found, expected, rtol=2e-3, atol=2e-3)


@pytest.mark.parametrize(("blocks", "steps", "features", "hidden"), [(1, 1, 1, 16), (8, 33, 5, 48), (53, 7, 16, 80)])
def test_a_small_lstm_agrees_with_torch(blocks, steps, features, hidden):
    network = torch.nn.LSTM(features, hidden, 2, batch_first=True, bidirectional=True).requires_grad_(False)
    inputs = 20 * torch.randn(blocks, steps, features) ** 3
    found, expected = ops.lstm(network, inputs), network(inputs)[0]
    torch.testing.assert_close(found, expected, atol=2e-5, rtol=0)
    assert torch.equal(ops.lstm(network, inputs[:1]), found[:1])
    assert ops.lstm(network, inputs.requires_grad_()).requires_grad


def test_an_lstm_refuses_inputs_of_another_width():
    network = torch.nn.LSTM(4, 16, batch_first=True, bidirectional=True).requires_grad_(False)
    with pytest.raises(RuntimeError, match="Expected 4, got 5"):
        ops.lstm(network, torch.zeros(2, 3, 5))
