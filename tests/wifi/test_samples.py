"""The receiver of 802.11 samples, on frames from the tests' transmitter and on recordings."""

import itertools
import json
import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import zoo
from tests.support import wifi_radio as radio
from tests.support.frames import AGGREGATE, MPDUS
from tests.support.helpers import recording, shared
from zoo.cli import main
from zoo.wifi import receive

VITERBI = zoo.Cascade(["viterbi"])


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def noise(rng, count):
    return rng.standard_normal(2 * count, np.float32).view(np.complex64)


@pytest.mark.parametrize("mode", radio.MODES, ids=str)
def test_every_rate_passes_through_a_poor_radio(mode):
    number = radio.MODES.index(mode)
    rng = np.random.default_rng(number)
    for size, offset_hz, clock_ppm in ((4095, 2e5, 40), (4095, -2e5, -40), (14, 2e5, -40), (300, -2e5, 40)):
        psdu, sign = zoo.wifi.with_fcs(rng.bytes(size - 4)), (-1) ** number
        sent, (start,) = radio.in_a_row([radio.transmit(psdu, seed=1 + number, **mode)])
        samples = radio.propagate(sent, rng, 35, sign * offset_hz, clock_ppm, dc=0.5 - 0.3j, delay_ns=50)
        (frame,) = receive(samples, VITERBI)
        assert (frame.ok, frame.psdu) == (True, psdu)
        assert (frame.mcs, frame.short_gi) == (mode.get("mcs"), mode.get("short_gi", False))
        assert frame.mbps == mode.get("mbps", frame.mbps)
        assert 0 <= frame.sample - start <= 5  # The strongest path need not be the first.
        assert frame.frequency_offset_hz == pytest.approx(sign * offset_hz, abs=1000)


def test_the_short_guard_interval_is_placed_around_the_echoes():
    # This channel has strong late paths. With the windows where the long interval has them, the frame fails.
    psdu = zoo.wifi.with_fcs(np.random.default_rng(5).bytes(4091))
    sent, _ = radio.in_a_row([radio.transmit(psdu, mcs=7, short_gi=True)])
    samples = radio.propagate(sent, np.random.default_rng(29), 40, 2e5, 40, delay_ns=50)
    assert [frame.ok for frame in receive(samples, VITERBI)] == [True]


@pytest.mark.parametrize("mbps", radio.LEGACY)
def test_the_packages_transmitter_agrees_with_that_of_the_tests(mbps):
    psdu = bytes(range(256)) * 2
    np.testing.assert_allclose(zoo.wifi.transmit(psdu, mbps, seed=7), radio.transmit(psdu, mbps, seed=7), atol=1e-5)


def test_the_transmitter_refuses_what_802_11a_cannot_send():
    for arguments, message in (((b"1234", 11), "48, 54 Mb/s; got 11"), ((bytes(4096),), "4095, got 4096")):
        with pytest.raises(ValueError, match=message):
            zoo.wifi.transmit(*arguments)


def test_weak_frames_pass_and_their_level_is_measured(rng):
    # With a known channel, Viterbi passes about 199 of 200 such frames at 0 dB.
    sent, _ = radio.in_a_row([radio.transmit(zoo.wifi.with_fcs(rng.bytes(134)), 6) for _ in range(40)])
    frames = receive(radio.propagate(sent, rng, 0, 1e5, dc=3) / 100, VITERBI)
    assert sum(frame.ok for frame in frames) >= 38
    assert np.mean([(frame.snr_db, frame.signal_db) for frame in frames], 0) == pytest.approx([0, -40], abs=0.5)


@settings(max_examples=10)
@given(st.lists(st.integers(0, 9000), max_size=30), st.sampled_from([20e6, 25e6]))
def test_a_frame_is_found_once_wherever_the_samples_are_cut(cuts, sample_rate):
    modes = {"mbps": 6}, {"mcs": 3, "short_gi": True}, {"mbps": 54}
    sent, starts = radio.in_a_row([radio.transmit(x, **mode) for x, mode in zip(MPDUS, modes, strict=True)], gap=40)
    samples = radio.propagate(sent, np.random.default_rng(0), 30, sample_rate=sample_rate)
    frames = list(receive(iter(np.split(samples, sorted(cuts))), VITERBI, sample_rate=sample_rate))
    assert [frame.psdu for frame in frames] == MPDUS
    assert [frame.sample for frame in frames] == [round(start * sample_rate / 20e6) for start in starts]


def test_a_frame_is_yielded_before_the_stream_goes_on(rng):
    pieces = iter([radio.propagate(np.pad(radio.transmit(MPDUS[0], 6), (0, 100)), rng, 20), None])
    assert next(receive(pieces)).psdu == MPDUS[0]
    assert next(pieces) is None


@pytest.mark.parametrize("sample_rate", [20.0007e6, 22e6, 30.72e6, 40e6, 61.44e6])
def test_faster_samples_are_resampled(sample_rate, rng):
    psdu = zoo.wifi.with_fcs(rng.bytes(3000))
    sent, _ = radio.in_a_row([radio.transmit(psdu, mcs=7, short_gi=True)])
    samples = radio.propagate(sent, rng, 30, 1e5, sample_rate=sample_rate)
    assert [frame.psdu for frame in receive(samples, VITERBI, sample_rate=sample_rate)] == [psdu]


def test_like_frames_in_one_batch_keep_their_own_offsets(rng):
    psdus = [zoo.wifi.with_fcs(rng.bytes(4091)) for _ in range(3)]
    for mode in ({"mbps": 6}, {"mcs": 7, "short_gi": True}):
        parts = [
            level * radio.propagate(np.pad(radio.transmit(psdu, **mode), 99), rng, 35, hz, ppm, level, delay_ns=50)
            for psdu, level, hz, ppm in zip(psdus, (1, 0.1, 2), (2e5, 0, -2e5), (-40, 0, 40), strict=True)
        ]
        assert [frame.psdu for frame in receive(np.concatenate(parts), VITERBI)] == psdus


def test_an_aggregate_is_split(rng):
    psdu = AGGREGATE[:50] + b"!" + AGGREGATE[51:]
    frames = receive(radio.propagate(radio.transmit(psdu, mcs=4, aggregate=True), rng, 30), VITERBI)
    assert [(frame.subframe, frame.ok) for frame in frames] == [(0, True), (1, False), (2, True)]
    assert [frame.psdu for frame in frames[::2]] == MPDUS[::2]


def test_other_kinds_of_frame_are_named(rng):
    def bpsk(number, turn=1):
        return radio.symbols(rng.integers(2, size=48), 1, number, turn=turn)

    kinds = {
        "802.11n with MCS 9": [radio.transmit(MPDUS[0], mcs=9)],
        "802.11n with 40 MHz and LDPC": [radio.transmit(MPDUS[0], mcs=1, wide=True, ldpc=True)],
        "802.11n with STBC": [radio.transmit(MPDUS[0], mcs=1, stbc=1)],
        "802.11n greenfield": [radio.training(), radio.ht_signal(40, 0, number=0), bpsk(2)],
        "802.11ac": [radio.training(), radio.signal(6, 30), bpsk(1), bpsk(2, 1j), bpsk(3)],
        "802.11ax": [radio.training(), radio.signal(6, 31), radio.signal(6, 31, 1), bpsk(2), bpsk(3)],
    }
    sent, _ = radio.in_a_row([np.concatenate(parts) for parts in kinds.values()])
    frames = receive(radio.propagate(sent, rng, 15), VITERBI)
    assert [(frame.unsupported, frame.ok) for frame in frames] == [(kind, False) for kind in kinds]


def test_a_frame_that_is_cut_off_fails_and_hides_no_other(rng):
    long, short = radio.transmit(bytes(4000), 6)[:2000], radio.transmit(MPDUS[0], 6)
    sent, _ = radio.in_a_row([long, short, long], gap=0)
    assert [frame.ok for frame in receive(radio.propagate(sent, rng, 20), VITERBI)] == [False, True, False]


@pytest.mark.filterwarnings("error")
def test_silence_tones_and_noise_hold_no_frame(rng):
    tone = np.exp(0.7j * np.arange(50_000))
    for samples in (0 * tone, 0 * tone + 5, tone, tone + noise(rng, 50_000), noise(rng, 1_000_000), tone[:0], tone[:9]):
        assert receive(samples, VITERBI) == []


@pytest.mark.slow
def test_ten_seconds_of_noise_pass_no_frame(rng):
    assert not any(frame.ok for frame in receive(noise(rng, 1_000_000) for _ in range(200)))


def test_memory_does_not_grow_with_the_length(rng):
    piece = radio.propagate(radio.in_a_row([radio.transmit(MPDUS[0], 6)], gap=20_000)[0], rng, 20)
    peaks = []
    for count in (1, 5, 50):
        tracemalloc.start()
        assert sum(frame.ok for frame in receive(iter([piece] * count), VITERBI)) == count
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < 1.1 * peaks[1]


@pytest.mark.parametrize(
    ("samples", "options", "message"),
    [
        (np.ones(100), {}, r"one row of complex numbers, I \+ jQ; got float64"),
        (np.ones((2, 100), complex), {}, "one row"),
        (np.ones(100, complex), {"sample_rate": 20}, "from 20e6 to 2000e6 Hz, got 20"),
        (np.ones(100, complex), {"decoder": "scan"}, "polar"),
    ],
)
def test_bad_input_is_refused(samples, options, message):
    with pytest.raises(ValueError, match=message):
        receive(samples, **{"decoder": VITERBI} | options)


@pytest.mark.parametrize(
    ("name", "decoder", "least"),
    [("clean", None, 70), ("noisy", "viterbi", 60)],
)
def test_recordings(name, decoder, least):
    samples = recording(shared(f"captures/wifi_iq/{name}.sigmf-data"))
    truth = json.loads(shared(f"captures/wifi_iq/{name}.truth.json").read_text())
    passed = [frame for frame in receive(samples, decoder) if frame.ok]
    assert len({frame.sample for frame in passed}) == len(passed) >= least
    for frame in passed:
        assert [sent["psdu"] for sent in truth if abs(sent["sample"] - frame.sample) <= 2] == [frame.psdu.hex()]


def share_passed(count, modes, distort, snr_db, rng):
    psdus = [zoo.wifi.with_fcs(rng.bytes(rng.integers(10, 120))) for _ in range(count)]
    each = zip(psdus, itertools.cycle(modes), rng.integers(1, 128, count).tolist())
    sent, _ = radio.in_a_row([distort(radio.transmit(psdu, seed=seed, **mode), mode) for psdu, mode, seed in each])
    return len({frame.psdu for frame in receive(radio.propagate(sent, rng, snr_db, 5e4), "viterbi")} & {*psdus}) / count


def test_two_paths_in_either_order_may_fill_the_guard_interval(rng):
    def distort(frame, mode):
        return radio.two_paths(frame, rng, 8 if mode.get("short_gi") else 16)

    assert share_passed(240, radio.MODES, distort, 35, rng) >= 0.98


@pytest.mark.parametrize("antennas", [2, 3, 4])
def test_cyclic_shifts_are_not_taken_for_early_paths(antennas, rng):
    def distort(frame, mode):
        return radio.from_antennas(frame, rng, antennas, mode["short_gi"])

    assert share_passed(80, radio.MODES[-2:], distort, 35, rng) >= 0.9  # Nulls cost 64-QAM a few frames.
    assert share_passed(80, radio.MODES[8:], distort, 35, rng) >= 0.95


def test_data_that_pass_the_crc_of_ht_sig_do_not_make_a_frame_802_11n(rng):
    header = np.concatenate([radio.training(), radio.signal(12, 14), radio.ht_signal(100, 3)])
    (frame,) = receive(radio.propagate(np.pad(header, 900), rng, 30), "viterbi")
    assert (frame.mbps, frame.mcs) == (12, None)


@pytest.mark.slow
def test_no_clean_frame_is_lost(rng):
    assert [share_passed(2000, radio.MODES, lambda frame, _: frame, 40, rng) for _ in range(10)] == [1] * 10


def test_a_tone_is_taken_neither_for_a_further_path_nor_for_a_later_standard(capsys):
    with pytest.raises(SystemExit):
        main(["decode", str(shared("captures/wifi_faults/tone.sigmf-meta")), "--decoder=adaptive-conv-wifi:paths=256"])
    out = capsys.readouterr().out
    assert out.count("\tok\t") >= 25
    assert "802.11ax" not in out
