"""Successive cancellation list decoding."""

import pytest
import torch

import zoo
from benchmarks.polar_list_curves import points
from tests.support.codes import CRC5, checked_blocks
from tests.support.helpers import all_words, shared, transmit
from zoo.codes import CRC8, NrPolar, Polar

CODES = [Polar(40, 64), Polar(70, 128, systematic=False), Polar(20, 32, frozen=range(1, 24, 2))]
# Parity-check bits, with puncturing and with repetition; shortening; and an interleaved message.
CODES += [NrPolar(20, 54), NrPolar(22, 270), NrPolar(60, 100), NrPolar(36, 108, "down")]


def on_both_back_ends(decoder, llr, code, crc):
    with zoo.use_backend("reference"):
        expected = decoder.decode(llr, code, crc=crc)
    with zoo.use_backend("cpu"):
        return decoder.decode(llr, code, crc=crc), expected


@pytest.mark.parametrize("crc", [None, CRC5], ids=["alone", "checked"])
@pytest.mark.parametrize("paths", [1, 7, *(pytest.param(x, marks=pytest.mark.slow) for x in (2, 8, 16, 32, 200))])
@pytest.mark.parametrize("code", CODES, ids=str)
def test_the_kernel_equals_the_reference(code, paths, crc):
    llr = checked_blocks(code, CRC5, 37, 0.5)[1]
    found, expected = on_both_back_ends(zoo.load("scl", paths=paths), llr, code, crc)
    assert torch.equal(found.logits, expected.logits)
    assert torch.equal(found.iterations, expected.iterations)
    assert (found.iterations.max() > 1) == (crc is not None and paths > 1)


@pytest.mark.parametrize("code", [Polar(3, 16), Polar(3, 16, systematic=False), NrPolar(3, 24)], ids=str)
def test_a_list_of_all_words_finds_the_likeliest(code):
    llr, words = transmit(code, 100, -4.0)[1], all_words(code.k)
    for result in on_both_back_ends(zoo.load("scl"), llr, code, None):
        assert torch.equal(result.logits, 2 * words[(llr @ code.encode(words).T).argmax(1)] - 1)


@pytest.mark.parametrize("code", CODES[3:], ids=str)
def test_a_list_and_a_check_each_remove_errors_from_nr_codes(code):
    bits, llr = checked_blocks(code, CRC8, 2000, 2.0)
    runs = zoo.load("scl", paths=1).decode(llr, code), *(zoo.load("scl").decode(llr, code, crc=x) for x in (None, CRC8))
    single, listed, checked = (((run.logits > 0) != bits).any(1).sum() for run in runs)
    assert 4 * checked < single < 500
    assert checked < listed < single


def test_a_list_of_one_is_successive_cancellation():
    code = Polar(70, 128)
    llr = transmit(code, 100, 1.0)[1]
    assert torch.equal(zoo.load("scl", paths=1)(llr, code), zoo.load("sc")(llr, code))


def test_noise_passes_as_often_as_the_candidates_predict():
    code, decoder = NrPolar(40, 100), zoo.load("scl")
    result = decoder.decode(torch.randn(10_000, code.n, generator=torch.manual_seed(0)), code, crc=CRC8)
    assert result.iterations.max() == decoder.candidates(code) == 8
    assert 0.8 < CRC8.accepts(result.logits).float().mean() / (8 / 256) < 1.15


@pytest.mark.parametrize("paths", [1, 8, pytest.param(32, marks=pytest.mark.slow)])
def test_it_agrees_with_published_curves(paths):
    published = points(shared("vectors/block-codes/aff3ct_curves.csv"))
    chosen = [point for point in published if point.paths == paths and 1000 < point.frames < 4000]
    assert chosen
    assert all(abs(point.deviation(point.our_errors())) < 3 for point in chosen)


def test_too_many_paths_are_refused():
    with pytest.raises(ValueError, match="paths must be a whole number from 1 to 256"):
        zoo.load("scl", paths=257)
