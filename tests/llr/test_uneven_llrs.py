"""Blocks whose true LLRs differ widely in level from part to part. benchmarks/uneven_llrs.py has the full sweep."""

import pytest
import torch

import zoo
from benchmarks.uneven_llrs import Case, erasures, fading, harq
from datamodules import Link, MixedDataModule
from lightning_modules import CorrectorModule
from tests.support.helpers import transmit
from zoo.algorithms import further_scales
from zoo.algorithms.conditioning import waterfall_factor
from zoo.codes import LteTurbo, NrLdpc, Wifi
from zoo.core import pieces
from zoo.llr.evidence import cutoff_factor, spread_factor
from zoo.llr.magnitudes import clipped, robust_mean
from zoo.models import Adaptive
from zoo.models.adaptive.version1 import AdaptiveVersion1
from zoo.store.loading import load

SEED = 11
TURBO = {
    "adaptive-turbo-lte": "log-map:iterations=12",
    "log-map:normalize=true": "log-map",
    "max-log-map:precision=int16": "max-log-map",
}
WIFI = {"adaptive-conv-wifi": "viterbi", "viterbi:precision=int16": "viterbi", "cne-conv-wifi": "viterbi"}
NR = {"sum-product:stop=syndrome,normalize=true": "sum-product:stop=syndrome"}


def shuffled(n):
    return torch.randperm(n, generator=torch.Generator().manual_seed(SEED))


# Each at an Es/N0 of its strongest part where the classical decoder loses about a tenth of the blocks.
TURBO_CASES = [
    (harq(120, 240, (0, 2, 3), (-15.0, -15.0, 0.0)), -1.5),
    (harq(120, 240, (0, 2, 3), (-40.0, -40.0, 0.0)), -1.2),
    (fading(LteTurbo(120, "1/2"), (-40.0, 0.0, -40.0)), 36.3),
    (erasures(LteTurbo(120), 0.53, shuffled(372)), 2.0),
]
WIFI_CASES = [(fading(Wifi(120), (-40.0, 0.0, 0.0, 0.0)), 37.6), (erasures(Wifi(120), 0.25, shuffled(252)), 1.0)]
SIX_LEVELS = fading(Wifi(400, "3/4"), (-14.0, -17.0, -4.0, 0.0, -34.0, -28.0)), 35.1
NR_CASES = [
    (harq(504, 700, (0, 2), (-10.0, 0.0), nr=True), 3.7),  # The strong transmission does not decode alone.
    (fading(NrLdpc(400, 2000), (0.0,)), -6.4),
]


@pytest.mark.parametrize(
    ("spec", "counterpart", "case", "esn0_db"),
    [
        pytest.param(*pair, case, level, id=f"{pair[0]}, {case.name}")
        for decoders, cases in (
            (TURBO, TURBO_CASES),
            (WIFI, WIFI_CASES),
            ({"viterbi:precision=int16": "viterbi"}, [SIX_LEVELS]),
            (NR, NR_CASES),
        )
        for pair in decoders.items()
        for case, level in cases
    ],
)
def test_a_decoder_keeps_up_with_its_counterpart(spec, counterpart, case, esn0_db):
    at_margin = case.errors(counterpart, esn0_db - 0.2, 300, SEED)
    assert 10 < at_margin < 150
    assert case.errors(spec, esn0_db, 300, SEED) <= at_margin + at_margin**0.5


@pytest.mark.parametrize("spec", [*TURBO, "cne-turbo-lte", "max-log-map:clip=2"])
@pytest.mark.parametrize("depth_db", [15.0, 40.0])
def test_faded_transmissions_do_not_spoil_a_good_one(spec, depth_db):
    case = harq(120, 240, (2, 3, 0), (-depth_db, -depth_db, 0.0))
    bits, llr = case.received(0.5, 60, SEED)
    decoder = load(spec)
    alone = ((decoder(llr[:, 480:], case.code.transmissions[2]) > 0) == bits).all(1).sum()
    assert ((decoder(llr, case.code) > 0) == bits).all(1).sum() >= alone - 1 >= 57


@pytest.mark.parametrize("spec", [*TURBO, "cne-turbo-lte", "max-log-map:clip=2"])
def test_values_near_zero_are_taken_as_zeros_are(spec):
    case = erasures(LteTurbo(120), 0.53, shuffled(372))
    bits, llr = case.received(2.5, 100, SEED)
    zeros, near = (((load(spec)(x, case.code) > 0) != bits).any(1).sum() for x in (llr * (case.profile_db == 0), llr))
    assert near <= zeros + 2 < 30


def test_the_robust_mean_and_the_clip_leave_out_erasures():
    case = erasures(LteTurbo(120), 0.7, shuffled(372))
    llr = case.received(6.0, 8, SEED)[1]
    kept = llr * (case.profile_db == 0)
    torch.testing.assert_close(robust_mean(llr, 1), robust_mean(kept, 1), rtol=0.03, atol=0)
    torch.testing.assert_close(clipped(llr, 1).amax(1), clipped(kept, 1).amax(1), rtol=0.03, atol=0)


def test_at_its_cutoff_factor_a_block_counts_for_the_bits():
    llr = fading(LteTurbo(120), (0.0, -40.0, -15.0)).received(5.0, 4, SEED)[1]
    llr *= torch.tensor([[1e-15], [1], [77], [1e15]])
    counted = (1 - 1 / (llr * cutoff_factor(llr, 130.0) / 2).cosh()).sum(1)
    torch.testing.assert_close(counted, torch.full((4,), 130.0), atol=0.01, rtol=0)


@pytest.mark.parametrize("esn0_db", [15.0, 35.0])
def test_the_scatter_of_strong_values_tells_their_true_scale(esn0_db):
    code = LteTurbo(960, "1/2")
    llr = Case("", "", code, torch.zeros(code.n)).received(esn0_db, 4, SEED)[1]
    factor = cutoff_factor(llr, code.k)
    torch.testing.assert_close(factor * spread_factor(llr.abs() * factor), torch.ones(4, 1), atol=0.15, rtol=0)


def test_hard_decisions_are_not_taken_for_sure_ones():
    code = LteTurbo(120, "1/2")
    factor = waterfall_factor(transmit(code, 4, 4.0)[1].sign(), code)
    torch.testing.assert_close(factor, torch.full((4, 1), 3.2))


@pytest.mark.parametrize("form", [Adaptive, AdaptiveVersion1])
@pytest.mark.parametrize(("family", "code"), [("turbo", LteTurbo(40)), ("convolutional", Wifi(60))], ids=str)
def test_the_gradient_is_finite_where_an_llr_is_zero_or_certain(family, code, form):
    torch.manual_seed(SEED)
    model = form(family, feedback=True, ofdm=family != "turbo")
    for weight in model.parameters():
        torch.nn.init.normal_(weight, std=0.1)
    llr = transmit(code, 4, -2.0)[1]
    llr[0, 5], llr[1, :70], llr[2], llr[3, 9] = 0, 0, 0, torch.inf
    (gradient,) = torch.autograd.grad(model(llr.requires_grad_(), code).clamp(-1e3, 1e3).sum(), llr)
    assert gradient.isfinite().all()
    assert gradient[0].count_nonzero() > code.n / 2


def test_a_long_block_is_the_same_in_pieces(monkeypatch):
    code, decoder = Wifi(1001, "3/4"), zoo.load("adaptive-conv-wifi")
    llr = transmit(code, 2, 1.0)[1]
    whole = decoder(llr, code)
    monkeypatch.setattr(pieces, "_VALUES_AT_ONCE", 300)
    torch.testing.assert_close(decoder(llr, code), whole, atol=1e-3, rtol=1e-4)


def test_an_uneven_link_gives_true_llrs_at_many_levels():
    data = MixedDataModule([Link("Awgn", uneven_db=40)], 8, 0, 0, codes=["LteTurbo:k=400"], ebn0_db=1.0)
    (group,) = data.train_batch(0)
    wrong = ((group.llr > 0) != group.code.encode(group.bits))[group.llr != 0].float().mean()
    assert (-group.llr.abs()).sigmoid()[group.llr != 0].mean().item() == pytest.approx(wrong.item(), rel=0.03)
    levels = group.llr.abs().unflatten(1, (12, -1)).mean(2)
    assert (levels.amax(1) > 30 * levels.amin(1)).float().mean() > 0.3


def test_a_network_is_copied_with_or_without_its_uneven_layers(tmp_path):
    for source, asked in ((AdaptiveVersion1(), "adaptive"), (Adaptive(), "adaptive-v1")):
        source.save_pretrained(tmp_path / asked)
        module = CorrectorModule(architecture=asked, network_from=str(tmp_path / asked))
        assert type(module.decoder) is Adaptive
        assert all(torch.equal(module.decoder.state_dict()[name], value) for name, value in source.state_dict().items())


@pytest.mark.parametrize(
    ("spec", "counterpart", "case", "esn0_db"),
    [
        ("cne-turbo-lte", "log-map:iterations=3", fading(LteTurbo(120, "1/2"), (0.0, -20.0), shuffled(240)), 12.7),
        ("min-sum:normalize=true", "min-sum", fading(NrLdpc(128, 256), (0.0, -20.0), shuffled(256)), 13.0),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_further_scales_recover_the_blocks_whose_estimate_is_far_off(spec, counterpart, case, esn0_db, monkeypatch):
    at_margin = case.errors(counterpart, esn0_db - 0.5, 150, SEED)
    assert case.errors(spec, esn0_db, 150, SEED) <= at_margin < 60
    monkeypatch.setattr(further_scales, "FURTHER_SCALES", ())
    assert case.errors(spec, esn0_db, 150, SEED) > at_margin


def test_an_even_block_that_fails_is_decoded_only_once():
    llr = transmit(code := LteTurbo(40), 200, -3.0)[1]
    assert zoo.load("log-map:normalize=true").decode(llr, code).iterations.tolist() == [6] * 200
