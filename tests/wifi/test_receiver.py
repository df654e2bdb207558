"""802.11 DATA fields, from simulated frames and from recordings."""

import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

import zoo
from tests.support.helpers import captures, vectors
from zoo.wifi.field import descramble

RATES = ["1/2", "2/3", "3/4", "5/6"]
DECODERS = ["viterbi", "viterbi:traceback=120", "log-map", "max-log-map", "cne-conv-wifi"]


def test_the_standards_worked_example():
    data = vectors("conv_80211")
    psdu = np.packbits(descramble(data["annex_data_in"][None])[0, 16:816], bitorder="little").tobytes()
    assert b"Joy, bright spark of divinity" in psdu
    assert np.array_equal(zoo.wifi.encode(psdu, "3/4", n_cbps=192), data["annex_data_out"])
    result = zoo.wifi.decode(2.0 * data["annex_data_out"] - 1, "3/4", 100)
    assert (result.ok, result.psdu) == (True, psdu)


@given(st.binary(max_size=60), st.sampled_from(RATES), st.integers(1, 127), st.sampled_from([None, 48, 312]))
def test_any_frame_round_trips(body, rate, seed, n_cbps):
    psdu = zoo.wifi.with_fcs(body)
    sent = zoo.wifi.encode(psdu, rate, seed=seed, n_cbps=n_cbps)
    assert len(sent) % (n_cbps or 1) == 0
    result = zoo.wifi.decode(2 * sent - 1, rate, len(psdu))
    assert (result.ok, result.psdu) == (True, psdu)


@pytest.mark.parametrize("decoder", DECODERS)
def test_frames_in_a_batch_get_their_own_verdicts(decoder):
    good = zoo.wifi.with_fcs(b"payload\0")
    bad = b"P" + good[1:]
    llr = torch.stack([8 * zoo.wifi.encode(psdu, "3/4") - 4 for psdu in (good, bad, bytes(12))])
    result = zoo.wifi.decode(llr, "3/4", 12, decoder=decoder)
    assert (result.ok.tolist(), result.psdu) == ([True, False, False], [good, bad, bytes(12)])
    empty = zoo.wifi.decode(llr[:0], "3/4", 12, decoder=decoder)
    assert (empty.ok.shape, empty.psdu) == ((0,), [])


@pytest.mark.parametrize("decoder", DECODERS)
@pytest.mark.parametrize("level", [0.0, -4.0])
def test_silence_is_no_frame_though_four_zero_bytes_pass_the_fcs(decoder, level):
    assert zoo.wifi.decode(torch.full((108,), level), "1/2", 4, decoder=decoder).ok is False


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: zoo.wifi.decode(torch.ones(100), "1/2", 14), r"needs at least 268 LLRs, got shape \(100,\)"),
        (lambda: zoo.wifi.decode(torch.ones(100), "1/2", 70_000), "length must be a whole number from 4 to 65535"),
        (lambda: zoo.wifi.encode("text"), "psdu must be bytes"),
        (lambda: zoo.wifi.encode(b"1234", seed=0), "seed must be"),
        (lambda: zoo.wifi.encode(b"1234", "5/6", n_cbps=52), "whole number of data bits"),
    ],
)
def test_bad_settings_are_refused(call, message):
    with pytest.raises(ValueError, match=message):
        call()


@pytest.mark.slow
@pytest.mark.parametrize("decoder", DECODERS)
def test_the_longest_frame_round_trips(decoder):
    psdu = zoo.wifi.with_fcs(np.random.default_rng(0).bytes(65_531))
    llr = zoo.channels.Awgn()(zoo.wifi.encode(psdu, "5/6"), ebn0_db=8.0, rate="5/6")
    result = zoo.wifi.decode(llr, "5/6", 65_535, decoder=decoder)
    assert (result.ok, result.psdu) == (True, psdu)


def passes(folder, decoder, factor):
    found = set()
    for name, frame in captures(folder).items():
        result = zoo.wifi.decode(frame["llr"] * factor, frame["rate"], frame["length"], decoder=decoder)
        assert result.ok == (result.psdu == frame["psdu"].tobytes())
        found |= {name} if result.ok else set()
    return found


@pytest.mark.parametrize("name", ["viterbi", pytest.param("cne-conv-wifi", marks=pytest.mark.slow)])
def test_clean_recordings(name):
    assert len(passes("wifi", zoo.load(name), 1)) == 181


@pytest.mark.parametrize("factor", [0.01, 1, 100])
def test_viterbi_passes_the_noisy_recordings_that_the_reference_does(factor):
    expected = {name for name, frame in captures("wifi_noisy").items() if frame["viterbi_ok"]}
    assert len(expected) == 159
    assert passes("wifi_noisy", zoo.load("viterbi"), factor) == expected


@pytest.mark.slow
@pytest.mark.parametrize("factor", [0.01, 1, 100])
def test_cne_on_noisy_recordings(factor):
    assert len(passes("wifi_noisy", zoo.load("cne-conv-wifi"), factor)) >= 150


def test_a_right_frame_is_ok_though_hard_bits_leave_ties():
    psdu = zoo.wifi.with_fcs(bytes(range(40)))
    sent = zoo.wifi.encode(psdu)
    llr = (2 * sent - 1) * torch.where(torch.rand(400, len(sent)) < 0.05, -1, 1)
    result = zoo.wifi.decode(llr, "1/2", 44, decoder="max-log-map")
    ties = (zoo.load("max-log-map")(llr, zoo.codes.Wifi(16 + 8 * 44))[:, 16:] == 0).any(1)
    assert result.ok.tolist() == [each == psdu for each in result.psdu]
    assert (result.ok & ties).any()
