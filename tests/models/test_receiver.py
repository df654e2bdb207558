"""The parts of the iterative receivers."""

import numpy as np
import pytest
import torch
from hypothesis import given, settings
from hypothesis import strategies as st

import zoo
from datamodules import WifiFaultsDataModule
from zoo.channels.demapper import bit_llrs, bounded_llrs, level_labels, level_metrics, level_weights
from zoo.channels.modulation import Modulation
from zoo.channels.subcarriers import HT
from zoo.models.receiver.arithmetic import as_pairs, product, times, window_sums
from zoo.models.receiver.em import Em
from zoo.models.receiver.synthesis import Synthesis
from zoo.wifi.symbols import coded_order, receiver_order, some_frames


@pytest.fixture(scope="module")
def batch():
    return WifiFaultsDataModule(100).train_batch(0)


@settings(max_examples=10)
@given(st.integers(1, 40), st.sampled_from([-1, -2]))
def test_window_sums_are_convolutions_with_ones(length, axis):
    values = torch.randn(length, length)
    for width, sums in zip((3, 9, 27), window_sums(values, axis, 3), strict=True):
        band = (abs(torch.arange(length)[:, None] - torch.arange(length)) <= width // 2).float()
        torch.testing.assert_close(sums, values @ band if axis == -1 else band @ values, atol=1e-5, rtol=0)


@pytest.mark.parametrize("name", ["bpsk", "qpsk", "16qam", "64qam"])
def test_the_bounded_llrs_are_the_exact_ones(name):
    modulation = Modulation(name)
    metrics = level_metrics(3 * torch.randn(100), 5.0, modulation.levels)
    bounded = bounded_llrs(level_weights(metrics), level_labels(modulation.sides))
    torch.testing.assert_close(bounded, bit_llrs(metrics, modulation.sides, exact=True), atol=1e-4, rtol=1e-4)


@pytest.mark.parametrize("guard", [8, 16])
def test_the_predicted_samples_hold_the_echoes_of_the_neighbours(guard):
    rng, synthesis, delays = np.random.default_rng(0), Synthesis(), np.array([-7, 0, 5, 22])
    values, taps = rng.normal(size=(20, 56, 2)) @ [1, 1j], np.zeros(57, complex)
    taps[28 + delays] = [0.4, 1, 0.5j, -0.6]
    sent = values @ HT.responses(guard - np.arange(64 + guard)).T / 8
    expected = np.convolve(sent.ravel(), taps, "same").reshape(sent.shape)
    gains = as_pairs(taps[28 + delays] @ HT.responses(delays))[:, None]
    turned = times(as_pairs(values)[:, None], synthesis.ramps(torch.tensor([[float(guard)]])))
    alone = product(times(turned, gains[:, :, None]), synthesis.to_samples)
    echoes, _ = synthesis.echoes(turned, gains, torch.tensor([float(guard)]))
    without, rest = ((x[:, 0, :, : 64 + guard] - as_pairs(expected)).square().sum() for x in (alone, alone + echoes))
    assert rest < 0.2 * without  # The subcarriers do not tell the channel at the band's edges, a sixth of it.


def test_the_two_orders_of_llrs_undo_each_other(batch):
    coded = coded_order(batch.signs, batch.mode)
    assert coded[:, : batch.code.n].abs().eq(1).all() and torch.equal(receiver_order(coded, batch.mode), batch.signs)


@pytest.mark.parametrize("make", [Em, lambda: zoo.load("neural-receiver-wifi")], ids=["em", "neural"])
def test_a_frame_gets_the_same_llrs_alone_as_in_a_batch(make, batch):
    receiver, prior = make(), 3 * batch.signs
    together, _ = receiver(batch.symbols, batch.estimates, prior)
    alone, _ = receiver(*some_frames(batch.symbols, batch.estimates, [1]), prior[:, :, 1:2])
    torch.testing.assert_close(alone, together[:, :, 1:2], atol=2e-3, rtol=1e-3)


def test_a_new_network_starts_from_the_constants_of_em_and_may_learn_them():
    assert torch.equal(dict(zoo.models.NeuralReceiver().named_parameters())["constants"], Em().constants)
