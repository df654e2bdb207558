"""Several decoders in turn, the bound on false passes, and 802.11n aggregates."""

import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

import zoo
from benchmarks import false_passes
from tests.support.frames import AGGREGATE, MPDUS
from tests.support.helpers import shared
from zoo.wifi.field import Fcs, scrambling


class Damaging(zoo.Decoder):
    """Flips one bit of a right decision in the blocks whose first LLR is large."""

    def __init__(self, bit=50, inner="viterbi"):
        super().__init__()
        self.bit, self.inner, self.seen = bit, zoo.load(inner), []

    def estimate(self, llr, code):
        self.seen.append(len(llr))
        logits = self.inner(llr, code)
        logits[llr[:, 0].abs() > 1.5, self.bit] *= -1
        return logits


class Listing(zoo.Decoder):
    def __init__(self, words):
        super().__init__()
        self.words, self.checks = words, []

    def features(self, code):
        return frozenset({"crc"})

    def candidates(self, code):
        return self.words

    def decode_blocks(self, llr, code, request):
        self.checks.append(request.crc)
        return zoo.Decoded.single_pass(llr[:, : code.k])


def test_each_wifi_decoder_gets_only_the_frames_that_failed():
    llr = (2 * zoo.wifi.encode(MPDUS[0]) - 1) * torch.tensor([[1.0], [2.0], [0.0]])
    second = Damaging()
    result = zoo.wifi.decode(llr, "1/2", 25, decoder=[Damaging(), second, "max-log-map"])
    assert (result.ok.tolist(), result.decoder) == ([True, True, False], ["Damaging", "max-log-map", None])
    assert (second.seen, result.psdu[:2], result.mpdus) == ([2], MPDUS[:1] * 2, [MPDUS[:1], MPDUS[:1], []])


@pytest.mark.parametrize("tbs", [100, 7000])
def test_lte_names_the_last_decoder_that_a_frame_needed(tbs):
    payload = torch.randint(2, (tbs,))
    llr = (2 * zoo.lte.encode(payload, 4 * tbs, 2) - 1) * torch.tensor([[1.0], [2.0], [0.0]])
    result = zoo.lte.decode(llr, tbs, 2, decoder=[Damaging(inner="max-log-map"), "max-log-map"])
    assert (result.decoder, result.iterations[:, 0].tolist()) == (["Damaging", "max-log-map", None], [1, 2, 7])
    assert (result.payload[:2] == payload).all()
    assert zoo.lte.decode(llr[0], tbs, 2).decoder == zoo.lte.receiver.DEFAULT_DECODER[0]


def test_a_decoder_that_would_pass_the_bound_runs_without_the_check():
    decoders, noise = [Listing(4000), Listing(295), Listing(293)], torch.randn(300)
    with pytest.warns(UserWarning, match="tests up to 295 words.* leaves it 293, so it runs without the check"):
        zoo.wifi.decode(noise, "1/2", 14, decoder=decoders)
    assert [each.checks for each in decoders] == [[Fcs()], [None], [Fcs()]]
    zoo.wifi.decode(noise, "1/2", 14, decoder=zoo.Cascade(decoders, false_pass=2e-6))
    assert decoders[1].checks[-1] == Fcs()
    with pytest.warns(UserWarning, match="leaves it 16, so noise may pass more often"):
        zoo.lte.decode(noise, 100, 2, decoder=decoders[0])
    assert decoders[0].checks[-1] == zoo.codes.CRC24A
    for wrong, cause in (([], "at least one"), ([Listing(1)] * 17, "allows 16 decoders")):
        with pytest.raises(ValueError, match=cause):
            zoo.lte.decode(noise, 100, 2, decoder=wrong)


@given(st.binary(max_size=40), st.integers(1, 127))
def test_the_fcs_as_equations_in_the_scrambled_bits_agrees_with_zlib(body, seed):
    bits = np.pad(np.unpackbits(np.frombuffer(zoo.wifi.with_fcs(body), np.uint8), bitorder="little"), (16, 0))
    word = bits ^ scrambling(seed, len(bits))
    assert Fcs().check(word)
    unchecked = Fcs().check(word ^ np.eye(len(word), dtype=np.uint8)).nonzero().flatten()
    assert unchecked.tolist() == list(range(7, 16))  # The rest of the SERVICE field.


@pytest.mark.parametrize(("byte", "kept"), [(None, [0, 1, 2]), (50, [0, 2]), (41, [0, 2]), (100, [0, 1])])
def test_an_aggregate_is_ok_if_all_its_frames_pass(byte, kept):
    psdu = bytes(value ^ 0x10 * (place == byte) for place, value in enumerate(AGGREGATE))
    result = zoo.wifi.decode(2 * zoo.wifi.encode(psdu) - 1, "1/2", len(psdu))
    assert (result.ok, result.mpdus) == (byte is None, [MPDUS[number] for number in kept])


def test_an_aggregate_keeps_the_frames_that_each_decoder_passes():
    llr = 4 * zoo.wifi.encode(AGGREGATE) - 2
    result = zoo.wifi.decode(llr, "1/2", len(AGGREGATE), decoder=[Damaging(bit=100), Damaging(bit=500)])
    assert (result.ok, result.psdu, result.mpdus) == (True, AGGREGATE, MPDUS)


def test_an_aggregate_that_another_encoder_made():
    data = np.load(shared("reports/ampdu.npz"))
    result = zoo.wifi.decode(data["llr"], str(data["rate"]), data["length"])
    assert (result.ok, result.mpdus) == (True, [each.tobytes() for each in data["mpdus"]])


@pytest.mark.slow
@pytest.mark.parametrize("receiver", false_passes.CASES)
def test_no_default_passes_more_noise_than_it_is_allowed(receiver):
    frames = 1000 if receiver == "wifi-iq" else 20_000
    allowed = frames * false_passes.CASES[receiver][2]
    assert false_passes.passes(receiver, frames) <= allowed + 3 * allowed**0.5
