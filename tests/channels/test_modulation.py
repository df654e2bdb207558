"""The public mapper and demapper, against a sum over the whole constellation."""

import math

import pytest
import torch

from tests.support.helpers import all_words
from zoo.channels import Modulation

NAMES = ["bpsk", "qpsk", "16qam", "64qam", "256qam"]


def posterior(modulation, symbols, snr, prior):
    labels = all_words(modulation.bits).double()
    metrics = -(symbols[..., None] - modulation.modulate(labels)[:, 0]).abs().double().square() * snr[..., None]
    metrics = metrics + prior.double().unflatten(-1, (-1, modulation.bits)) @ labels.T
    ones, zeros = ((metrics[..., None] + side.log()).logsumexp(-2) for side in (labels, 1 - labels))
    return (ones - zeros).flatten(-2).float()


@pytest.mark.parametrize("name", NAMES)
def test_llrs_are_exact_and_extrinsic(name):
    modulation = Modulation(name)
    symbols, snr = torch.randn(2, 3, 5, dtype=torch.complex64), 20 * torch.rand(3, 1)
    prior = 3 * torch.randn(2, 3, 5 * modulation.bits)
    for given, added in (None, 0 * prior), (prior, prior):
        expected = posterior(modulation, symbols, snr, added)
        torch.testing.assert_close(modulation.llr(symbols, snr, given) + added, expected, atol=1e-3, rtol=1e-4)


def test_256qam_has_unit_energy_and_the_labels_of_802_11():
    qam = Modulation("256-QAM")
    assert qam.modulate(all_words(8)).abs().square().mean() == pytest.approx(1)
    # In Gray order 0000 is the lowest of the 16 levels, 0100 the eighth, 1100 the ninth and 1000 the highest.
    symbols = qam.modulate([0, 0, 0, 0, 0, 1, 0, 0, 1, 1, 0, 0, 1, 0, 0, 0])
    torch.testing.assert_close(symbols * math.sqrt(170), torch.tensor([-15 - 1j, 1 + 15j]))


def test_certain_priors_leave_a_choice_of_two_points_and_a_gradient():
    qam, bits = Modulation("16qam"), torch.tensor([0, 1, 1, 0])
    symbol = torch.randn(1, dtype=torch.complex64, requires_grad=True)
    llr = qam.llr(symbol, 2.0, (2 * bits - 1) * math.inf)
    zero, one = ((symbol - qam.modulate([first, 1, 1, 0])).abs().square()[0] for first in (0, 1))
    torch.testing.assert_close(llr[0], 2 * (zero - one))
    assert torch.autograd.grad(llr.sum(), symbol)[0].isfinite().all()


def test_arrays_real_bpsk_erasures_and_no_blocks_are_taken():
    assert Modulation("bpsk").llr([0.5, -1.0], [2, 0]).tolist() == [4, 0]
    qam = Modulation("64qam")
    assert qam.llr(qam.modulate(torch.zeros(0, 12)).numpy(), 1, torch.zeros(12)).shape == (0, 12)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda qam: qam.modulate([0, 1, 1]), "4 bits for each symbol, got 3"),
        (lambda qam: qam.modulate([-1, 1, 1, 1]), "must be 0 or 1"),
        (lambda qam: qam.llr([0.5], 1), "must be complex"),
        (lambda qam: qam.llr([complex("nan")], 1), "must be finite"),
        (lambda qam: qam.llr([1j], -3), "not in dB; got -3"),
        (lambda qam: qam.llr([1j], math.inf), "got inf"),
        (lambda qam: qam.llr([1j, 1j], [1, 2, 3]), "snr must broadcast"),
        (lambda qam: qam.llr([1j], 1, [0.0]), "prior must have 4 values"),
        (lambda qam: qam.llr([1j], 1, [math.nan] * 4), "prior holds 4 NaN"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(ValueError, match=message):
        call(Modulation("16qam"))
