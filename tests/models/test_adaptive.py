"""The adaptive decoders and their training data."""

import pytest
import torch

import zoo
from datamodules import Link, MixedDataModule
from lightning_modules import CorrectorModule
from tests.support.helpers import shared, transmit
from zoo.codes import LteTurbo, Wifi
from zoo.models import Adaptive

MODELS = [("adaptive-turbo-lte", LteTurbo(120, "1/2"), 2.3), ("adaptive-conv-wifi", Wifi(120), 3.0)]


@pytest.mark.parametrize(("name", "code", "ebn0_db"), MODELS, ids=str)
def test_under_bursts_it_nears_a_decoder_that_knows_them(name, code, ebn0_db):
    def errors(decoder, channel):
        (counts,) = (
            zoo.evaluate(decoder, code, ebn0_db, channel, min_errors=10**6, max_blocks=1500).points[ebn0_db].values()
        )
        return counts.block_errors

    assert errors(name, "Bursty") < errors("log-map@-0.2", "Bursty:llr=exact") < errors("log-map", "Bursty") / 2


@pytest.mark.parametrize(("name", "code", "ebn0_db"), MODELS, ids=str)
def test_the_network_keeps_signs_and_treats_both_alike(name, code, ebn0_db):
    corrector, llr = zoo.load(name).corrector, transmit(code, 5, ebn0_db)[1]
    llr[:, 3] = 0
    corrected = corrector.correct(corrector.read(llr, code))
    assert torch.equal(corrected.sign(), llr.sign())
    assert torch.equal(corrector.correct(corrector.read(llr.abs(), code)), corrected.abs())


def test_a_bits_own_belief_does_not_reach_its_llr():
    corrector, code = zoo.load("adaptive-turbo-lte").corrector, LteTurbo(40)
    reading, beliefs = corrector.read(transmit(code, 1, 1.0)[1], code), torch.randn(1, code.n)
    changed = beliefs.clone()
    changed[0, 41] += 5
    difference = (corrector.correct(reading, changed) - corrector.correct(reading, beliefs))[0].abs()
    assert difference[41] < 1e-5 < 1e-4 < difference.max()


def test_a_warm_start_saves_blocks_that_a_second_cold_decoding_loses():
    code = LteTurbo(504)
    bits, llr = transmit(code, 150, 0.4)
    warm, cold = (zoo.load("adaptive-turbo-lte", warm_start=share)(llr, code) for share in (0.1, 0.0))
    assert ((warm > 0) != bits).any(1).sum() < 0.8 * ((cold > 0) != bits).any(1).sum()


@pytest.mark.parametrize(("name", "share"), [("adaptive-turbo-lte", 1.0), ("adaptive-conv-wifi", 0.1)])
def test_a_warm_start_is_a_share_and_needs_iterations(name, share):
    with pytest.raises(ValueError, match="warm_start"):
        zoo.load(name, warm_start=share)


def test_only_doubtful_blocks_are_decoded_again():
    code = LteTurbo(120, "1/2")
    llr = torch.cat([transmit(code, 4, 6.0)[1], transmit(code, 4, -3.0)[1]])
    assert zoo.load("adaptive-turbo-lte").decode(llr, code).iterations.tolist() == [6] * 4 + [12] * 4
    assert zoo.load("adaptive-turbo-lte", feedback=False).decode(llr, code).iterations.tolist() == [6] * 8


@pytest.mark.parametrize(
    ("spec", "folder", "least"),
    [
        ("adaptive-turbo-lte", "lte_noisy", 62),
        pytest.param("adaptive-conv-wifi", "wifi_noisy", 248, marks=pytest.mark.slow),
        ("adaptive-conv-wifi", "wifi", 181),
    ],
)
def test_recorded_frames_pass(spec, folder, least):
    (score,) = zoo.recordings.score(spec, zoo.recordings.read(shared(f"captures/{folder}"))).values()
    assert score.passed >= least
    assert not score.wrong


@pytest.mark.parametrize("channel", ["StudentT:dof=4", "Rayleigh:modulation=64qam"])
def test_every_link_flips_about_as_many_signs_as_awgn(channel):
    def flips(channel):
        links = [Link(channel, spread_db=(0, 0), interleaved=0.5)]
        (group,) = MixedDataModule(links, 8, 0, 0, codes=["Wifi:k=200"], ebn0_db=2.0).train_batch(0)
        return ((group.llr > 0) != group.code.encode(group.bits)).float().mean().item()

    assert flips(channel) == pytest.approx(flips("Awgn"), rel=0.1)


@pytest.mark.parametrize(
    "channel", ["Awgn", "Bursty:sigma=3", "Rayleigh:modulation=16qam,demapper=distance", "WifiOfdm", "MimoOfdm"]
)
def test_the_true_llrs_belong_to_the_same_noise_and_predict_the_errors(channel):
    links = [Link(channel, interleaved=0.5)]
    (group,) = MixedDataModule(links, 4, 0, 0, codes=["Wifi:k=500"], ebn0_db=2.0).train_batch(0)
    signs = group.llr.sign()
    wrong = (signs != 2 * group.code.encode(group.bits) - 1).float()
    expected = (-signs * group.truth).sigmoid()
    assert expected.mean().item() == pytest.approx(wrong.mean().item(), rel=0.03)
    assert (expected - wrong).square().mean() < 0.9 * wrong.var()


@pytest.mark.parametrize("chernoff", [0, 3])
def test_the_correctors_loss_is_least_at_the_true_llrs(chernoff):
    truth = torch.linspace(-9, 9, 19, dtype=torch.float64).requires_grad_()
    loss = CorrectorModule(architecture="adaptive", chernoff=chernoff)._coded_loss
    assert torch.autograd.grad(loss(truth, truth.detach().sigmoid()), truth)[0].abs().max() < 1e-12
    assert loss(truth, truth.sigmoid()) < min(loss(factor * truth, truth.sigmoid()) for factor in (0.9, 1.1))


def test_clipping_limits_to_a_multiple_of_the_median():
    code = Wifi(40)
    llr = transmit(code, 3, 1.0)[1]
    limit = 1.5 * llr.abs().median(1, keepdim=True).values
    assert torch.equal(
        zoo.load("max-log-map", clip=1.5)(llr, code), zoo.load("max-log-map")(llr.clamp(-limit, limit), code)
    )


def test_a_convolutional_model_has_no_iterations():
    with pytest.raises(ValueError, match="is for turbo codes"):
        Adaptive("convolutional", iterations=3)
