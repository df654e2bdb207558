"""A wrong payload is never ok, and a right one is never held to a harder test than others."""

import itertools

import numpy as np
import pytest
import torch

import zoo
from tests.support.helpers import shared
from zoo import lte, nr

RNTI = 0x4601
ONE_FLIP = [RNTI ^ 1 << place for place in range(16)]
TWO_FLIPS = [RNTI ^ 1 << first ^ 1 << second for first, second in itertools.combinations(range(16), 2)]


def received(sent, esn0_db):
    return zoo.channels.Awgn()(sent, ebn0_db=esn0_db, rate=1)


def passes_of_other_users(size, level, others, blocks):
    """Send clean messages to other RNTIs: 8 dB above the capacity of their rate, or at least at 4 dB."""
    e = 108 * level
    esn0_db = max(8 + 10 * np.log10((2 ** (2 * (size + 24) / e) - 1) / 2), 4)
    sent = torch.cat([nr.encode_dci(torch.randint(2, (blocks, size)), e, rnti) for rnti in others])
    return int(nr.decode_dci(received(sent, esn0_db), size, RNTI).ok.sum())


@pytest.mark.parametrize(("size", "level"), [(12, 1), (39, 4), (60, 2), (140, 16)])
def test_another_users_dci_does_not_pass(size, level):
    assert passes_of_other_users(size, level, ONE_FLIP, 20) == 0


@pytest.mark.slow
@pytest.mark.parametrize("level", [1, 2, 4, 8, 16])
def test_no_dci_of_any_size_passes_for_an_rnti_within_two_flips(level):
    sizes = [size for size in range(12, 141) if size + 24 < 108 * level]
    assert sum(passes_of_other_users(size, level, ONE_FLIP + TWO_FLIPS, 4) for size in sizes) == 0


def test_a_weak_dci_keeps_the_gain_of_the_list():
    payload, code = torch.randint(2, (3000, 39)), zoo.codes.NrPolar(63, 432, "down")
    llr = received(nr.encode_dci(payload, 432, RNTI), -9.0)
    crc = nr.control._dci(39, 432, RNTI).crc
    likeliest, listed = (crc.accepts(zoo.load("scl").decode(llr, code, crc=x).logits).sum() for x in (None, crc))
    assert nr.decode_dci(llr, 39, RNTI).ok.sum() - likeliest >= 0.9 * (listed - likeliest) > 100


def test_a_list_does_not_turn_another_users_lte_message_into_ours():
    sent = torch.cat([lte.encode_control(torch.randint(2, (10, 27)), 144, mask) for mask in ONE_FLIP])
    cascade = zoo.Cascade(["viterbi:paths=64"], false_pass=1e-3)
    assert not lte.decode_control(received(sent, 4), 27, RNTI, decoder=cascade).ok.any()


def test_the_dcis_that_were_reported():
    data = np.load(shared("reports/39dfea2/dci.npz"))
    assert nr.decode_dci(data["llr"], 39, data["rnti"]).ok.all()
    assert not nr.decode_dci(data["llr"], 39, data["other_rnti"]).ok.any()


def test_a_payload_of_zeros_passes_as_often_as_any_other():
    payload = torch.randint(2, (1000, 19), dtype=torch.uint8)
    signs, zeros = 1 - 2 * nr.encode_uci(payload, 32), received(torch.zeros(1000, 32), 0.5)
    found = [nr.decode_uci(llr, 19) for llr in (zeros, zeros * signs)]
    right = [each.ok & (each.payload == sent).all(1) for each, sent in zip(found, (0, payload), strict=True)]
    assert torch.equal(*right) and 800 < right[0].sum() < 990


def test_llrs_that_say_nothing_or_too_little_fail():
    llr = torch.zeros(2, 32)
    llr[1, :12] = -5
    assert not nr.decode_uci(llr, 19).ok.any()


@pytest.mark.parametrize("name", ["sum-product", "min-sum", "neural-min-sum-nr:precision=int8"])
@pytest.mark.parametrize("factor", [8, 1 / 40])
def test_a_receiver_calibrates_for_a_decoder_that_needs_it(name, factor):
    llr = factor * received(nr.encode(torch.randint(2, (20, 1032)), 2400, 2, 0.44), -1.0)
    assert nr.decode(llr, 1032, 2, 0.44, decoder=name).ok.all()


def test_normalize_false_is_left_alone_and_so_is_the_users_decoder():
    llr, decoder = received(lte.encode(torch.randint(2, (20, 376)), 900, 2), -0.5) / 40, zoo.load("log-map")
    assert lte.decode(llr, 376, 2, decoder=decoder).ok.all() and not decoder.normalize
    for given in "log-map:normalize=false", zoo.load("log-map", normalize=False), type(decoder)(6, False):
        assert not lte.decode(llr, 376, 2, decoder=given).ok.any()
