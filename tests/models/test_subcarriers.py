"""The feedback along 802.11's subcarriers."""

import pytest
import torch

import zoo
from lightning_modules import SubcarrierModule
from zoo.channels import WifiOfdm
from zoo.codes import Wifi
from zoo.models import Adaptive
from zoo.models.adaptive.subcarriers import Layout, SubcarrierFeedback, layouts_of

LAYOUTS = [Layout(standard, bits) for standard in "an" for bits in (1, 2, 3)]
MODULATIONS = {1: "qpsk", 2: "16qam", 3: "64qam"}


def received(channel, code, blocks, ebn0_db):
    generator = torch.Generator().manual_seed(0)
    bits = code.random_bits(blocks, generator)
    return bits, channel.send(code, bits, ebn0_db, generator)


def random_feedback():
    torch.manual_seed(0)
    feedback = SubcarrierFeedback()
    for weight in feedback.parameters():
        torch.nn.init.normal_(weight, std=0.2)
    return feedback


@pytest.mark.parametrize("n", [1, 96, 625])
@pytest.mark.parametrize("layout", LAYOUTS, ids=str)
def test_a_layout_can_be_undone(layout, n):
    values = torch.randn(2, n)
    assert torch.equal(layout.values(layout.points(values), n), values)


@pytest.mark.parametrize("layout", LAYOUTS, ids=str)
def test_the_layout_is_found_from_the_llrs(layout):
    channel = WifiOfdm(MODULATIONS[layout.axis_bits], layout.standard, delay_ns=15)
    llr = received(channel, Wifi(400), 20, 4.0 * layout.axis_bits)[1]
    found = {each for each, chosen in layouts_of(llr / llr.abs().mean()).items() if chosen.any()}
    assert found == ({layout} if layout.axis_bits > 1 else {Layout("a", 1), Layout("n", 1)})


@pytest.mark.parametrize("bits", [1, 2, 3])
def test_a_half_turn_of_the_constellation_turns_the_change(bits):
    network = random_feedback().networks[bits - 1]
    inputs, turn = torch.randn(3, 2, 5, 48, 2, bits), torch.tensor([-1.0, 1, 1][:bits])
    torch.testing.assert_close(network(*(inputs * turn)), network(*inputs) * turn)


def test_a_points_own_beliefs_hardly_reach_it():
    network = random_feedback().networks[1]
    values, llr, soft_bits = torch.randn(3, 1, 6, 48, 2, 2)
    changed = soft_bits.clone()
    changed[0, 2, 7] *= -1
    difference = (network(values, llr, changed) - network(values, llr, soft_bits))[0].abs().amax((2, 3))
    # They count only as one of 288 in the frame's summary.
    assert difference[2, 7] < difference[:, 7].max() / 10


def test_an_erased_llr_stays_erased():
    values, beliefs = torch.randn(2, 3, 500)
    values[:, ::7] = 0
    change = random_feedback()(values, values, beliefs)
    assert torch.equal(change == 0, values == 0)


@pytest.mark.parametrize(("modulation", "standard", "ebn0_db"), [("qpsk", "n", 6.0), ("64qam", "a", 13.0)])
def test_the_shipped_model_mends_a_noisy_channel_estimate(modulation, standard, ebn0_db):
    code = Wifi(1000, "3/4")
    bits, llr = received(WifiOfdm(modulation, standard, delay_ns=0), code, 100, ebn0_db)
    ours, viterbi = (
        ((zoo.load(name)(llr, code) > 0) != bits).any(1).sum() for name in ("adaptive-conv-wifi", "viterbi")
    )
    assert ours < viterbi / 2


def test_it_is_refused_where_it_has_no_meaning():
    with pytest.raises(ValueError, match="not for turbo codes"):
        Adaptive("turbo", ofdm=True)
    with pytest.raises(ValueError, match="with ofdm=True"):
        SubcarrierModule(architecture="adaptive", options={"family": "convolutional"})
