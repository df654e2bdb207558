"""EM and the learned receiver, and the order in which a frame meets them."""

import json
import tracemalloc
from functools import cache

import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

import zoo
from benchmarks.cards.wifi_receiver import passed_frames
from tests.support import wifi_radio as radio
from tests.support.frames import AGGREGATE, MPDUS
from tests.support.helpers import recording, shared
from zoo.wifi import ofdm, receive
from zoo.wifi.attempts import Plan, as_receiver
from zoo.wifi.faults import Link
from zoo.wifi.field import first_state, scrambler_states, scrambling
from zoo.wifi.header import read_headers
from zoo.wifi.preamble import find_preambles
from zoo.wifi.stream import DEFAULT_DECODERS, DEFAULT_RECEIVERS
from zoo.wifi.trials import Trial
from zoo.wifi.waveform import waveforms

NEURAL = "neural-receiver-wifi"
both = pytest.mark.parametrize("receiver", ["em", NEURAL])


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@cache
def passes(link, mbps, snr_db, receiver, frames=20):
    trial = Trial(link, mbps, [120] * frames, [0])
    return trial.passed(trial.samples(snr_db), receiver=receiver, decoder="viterbi").sum()


@both
def test_every_rate_passes_through_a_poor_radio_with_no_other_receiver(receiver, rng):
    psdus = [zoo.wifi.with_fcs(rng.bytes(rng.integers(10, 200))) for _ in radio.MODES]
    sent, _ = radio.in_a_row([radio.transmit(psdu, **mode) for psdu, mode in zip(psdus, radio.MODES, strict=True)])
    frames = receive(radio.propagate(sent, rng, 35, 2e5, 40, 0.5 - 0.3j, delay_ns=50), receiver=receiver)
    assert [(frame.psdu, frame.stage) for frame in frames] == [(psdu, receiver) for psdu in psdus]


@both
@pytest.mark.parametrize("mode", [{"mbps": 6}, {"mcs": 7, "short_gi": True}], ids=str)
def test_the_longest_frames_pass_as_the_clock_drifts(receiver, mode, rng):
    psdu = zoo.wifi.with_fcs(rng.bytes(4091))
    samples = radio.propagate(np.pad(radio.transmit(psdu, **mode), 99), rng, 30, -2e5, 40)
    assert [frame.psdu for frame in receive(samples, receiver=receiver)] == [psdu]


@both
@pytest.mark.parametrize(
    ("link", "mbps", "snr_db"),
    [
        (Link(clip=0.5), 24, 14),
        (Link(gain_step_db=-6), 24, 12),
        (Link(delay_spread_ns=400), 24, 11),
        (Link(bluetooth_db=-3), 24, 12),
    ],
    ids=["clipped", "gain-step", "echoes", "bluetooth"],
)
def test_faults_that_cost_the_plain_receiver_many_frames_cost_few(receiver, link, mbps, snr_db):
    assert passes(link, mbps, snr_db, "plain") <= 12 and passes(link, mbps, snr_db, receiver) >= 17


def test_the_network_and_the_feedback_each_add_frames():
    step, echoes = (Link(gain_step_db=-6), 54, 22), (Link(delay_spread_ns=400), 24, 9)
    assert passes(*step, NEURAL) >= passes(*step, "em") + 4
    assert passes(*echoes, NEURAL) >= passes(*echoes, f"{NEURAL}:feedback=0") + 3


@both
@pytest.mark.parametrize("mode", [{"mbps": 12}, {"mcs": 1}], ids=str)
def test_a_header_that_a_burst_has_hit_is_read_again(receiver, mode, rng):
    sent, starts = radio.in_a_row([radio.transmit(MPDUS[0], **mode)] * 10)
    samples = radio.propagate(sent, rng, 20)
    places = np.add.outer(starts, 170 + 80 * ("mcs" in mode) + np.arange(4))  # In SIGNAL, or in HT-SIG.
    samples[places] += 15 * np.exp(2j * np.pi * rng.random(places.shape))
    assert sum(frame.ok for frame in receive(samples, receiver="plain")) <= 2
    assert sum(frame.ok for frame in receive(samples, receiver=receiver)) >= 8


def test_a_frame_that_passes_at_once_meets_no_other_stage(rng):
    receiver, calls = zoo.load(NEURAL), []
    receiver.register_forward_hook(lambda *_: calls.append(1))
    samples = radio.propagate(radio.in_a_row([radio.transmit(x, **radio.MODES[9]) for x in MPDUS])[0], rng, 25)
    assert [frame.stage for frame in receive(samples, receiver=["plain", receiver])] == ["plain"] * 3 and not calls
    assert [frame.stage for frame in receive(samples, receiver=receiver)] == [NEURAL] * 3 and calls


def test_a_decoder_alone_gets_the_plain_receivers_llrs():
    trial = Trial(Link(tone_db=0), 24, [60] * 4, [0])
    samples = trial.samples(20)
    assert not trial.passed(samples, decoder="viterbi").any()
    assert trial.passed(samples, decoder="viterbi", receiver=DEFAULT_RECEIVERS).all()


def test_an_aggregate_keeps_what_each_stage_has_passed(rng):
    samples = radio.propagate(radio.transmit(AGGREGATE, mcs=3, aggregate=True), rng, 25)
    samples[720 + 4 * 80 + 40 :][:3] += 20  # In the second of its MAC frames.
    frames = receive(samples, receiver=["plain", "em"])
    assert [frame.psdu for frame in frames] == MPDUS
    assert [frame.stage.removesuffix(" and feedback") for frame in frames] == ["plain", "em", "plain"]


@both
@pytest.mark.filterwarnings("error")
def test_a_frame_that_ends_in_silence_or_in_huge_values_only_fails(receiver, rng):
    start = radio.propagate(radio.transmit(bytes(300), 24), rng, 30)[:900]
    for rest in (start[:0], 0 * start, 1e11 * start):
        assert [frame.ok for frame in receive(np.r_[start, rest], receiver=receiver)][:1] == [False]


def test_all_stages_together_keep_the_bound_on_false_passes():
    def words(decoders, false_pass=None):
        plan = Plan(DEFAULT_RECEIVERS, zoo.Cascade(decoders, false_pass))
        first, second = plan.stages("1/2", 100)
        return sum(x.decodings * first.words + (x.decoders > 1) * second.words for x in plan.attempts)

    assert words(DEFAULT_DECODERS) == 8 + 2 * 256
    # This list would fit if it ran once.
    with pytest.warns(UserWarning, match="tests up to 4,000 words, .* leaves it 2,143, so it runs without the check"):
        assert words(["viterbi", "viterbi:paths=4000"]) == 10
    assert words(["viterbi", "viterbi:paths=4000"], 2e-6) == 8008


def test_memory_does_not_grow_under_interference(rng):
    frames = radio.propagate(radio.in_a_row([radio.transmit(x, 24) for x in (MPDUS[0], bytes(20))], 4000)[0], rng, 20)
    piece, peaks = frames + np.exp(2j * np.pi * 0.47 * np.arange(len(frames))).astype(np.complex64), []
    for count in (1, 3, 15):
        tracemalloc.start()
        assert sum(frame.ok for frame in receive(iter([piece] * count), receiver=["plain", "em:rounds=1"])) == count
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < 1.1 * peaks[1]


def test_models_are_loaded_once_until_their_folder_changes(workdir, monkeypatch):
    model, silence = zoo.load(NEURAL), np.zeros(10, complex)
    model.save_pretrained("mine")
    options = {"decoder": "adaptive-conv-wifi", "receiver": [NEURAL, "./mine"]}
    receive(silence, **options)
    with monkeypatch.context() as patch:
        patch.delattr(zoo.store.loading, "read_model")
        receive(silence, **options)
    model.points.write.bias += 1
    model.save_pretrained("mine")
    assert torch.equal(as_receiver("./mine").points.write.bias, model.points.write.bias)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"receiver": "neural"}, "no receiver named 'neural'; give plain, em, neural-receiver-wifi, or a folder"),
        ({"receiver": "viterbi"}, "viterbi is no receiver; give it as the decoder"),
        ({"receiver": "./absent"}, "there is no folder absent"),
        ({"receiver": []}, "a list of at least one"),
        ({"receiver": [3]}, "a receiver is a name, a folder or a loaded receiver, got 3"),
        ({"receiver": "em:rounds=0"}, "rounds"),
        ({"decoder": NEURAL}, "is a receiver, and no zoo.Decoder"),
        ({"offset_hz": 5e6}, r"not within the recording; .* up to 1.72e6 Hz off centre"),
        ({"offset_hz": float("nan")}, "the offset"),
        ({"bandwidth_hz": 20}, "20e6, 10e6 or 5e6 Hz, got 20"),
        ({"sample_rate": 10e6}, "give --bandwidth 10e6"),
    ],
)
def test_bad_arguments_are_refused(options, message):
    with pytest.raises(ValueError, match=message):
        receive(np.ones(100, complex), **options)


@pytest.mark.parametrize("mode", ofdm.HT_MODES.values(), ids=lambda mode: f"{mode.mcs}-{mode.short_gi}")
def test_the_simulated_802_11n_frames_are_those_of_the_tests_transmitter(mode):
    psdu = bytes(range(99))
    coded = zoo.wifi.encode(psdu, mode.rate, n_cbps=len(mode.interleaver))
    expected = radio.transmit(psdu, mcs=mode.mcs, short_gi=mode.short_gi)
    np.testing.assert_allclose(waveforms(coded[None], mode, len(psdu))[0], expected, atol=1e-5)


@given(st.integers(1, 127))
def test_the_scramblers_first_state_follows_from_its_first_bits(seed):
    assert first_state(scrambler_states(scrambling(seed, 7)[None])[0]) == seed


@pytest.mark.parametrize("fault", ["tone_db", "spur_db", "bluetooth_db", "sweep_db"])
def test_a_simulated_interferer_has_its_stated_level(fault, rng):
    samples = Link(**{fault: -7}).send(np.zeros(20_000, np.complex64), -3, rng)
    assert np.mean(abs(samples) ** 2) == pytest.approx(10**-0.7 + 10**0.3, rel=0.02)


@pytest.mark.slow
def test_recorded_frames_with_faults_pass_and_none_is_lost_that_the_plain_receiver_passes():
    sent, total = json.loads(shared("captures/wifi_faults/truth.json").read_text()), 0
    for path in sorted(shared("captures/wifi_faults").glob("*.sigmf-data")):
        passed = passed_frames(samples := recording(path), sent)
        assert passed >= passed_frames(samples, sent, decoder=["viterbi", "adaptive-conv-wifi:paths=256"])
        total += len(passed)
    assert total >= 545


@pytest.mark.parametrize(
    "name", ["wifi_iq/noisy", "wifi_air/openofdm-radiated-26mbps", "wifi_air/openofdm-radiated-6_5mbps"]
)
def test_every_recorded_frame_passes(name):
    sent = json.loads(shared(f"captures/{name}.truth.json").read_text())
    sent = [frame for frame in sent if not frame.get("unsupported")]
    assert len(passed_frames(recording(shared(f"captures/{name}.sigmf-data")), sent)) == len(sent)


def test_no_failure_is_reported_where_a_recording_lacks_the_start_of_a_frame():
    found = receive(recording(shared("captures/wifi_air/openofdm-radiated-6_5mbps.sigmf-data")))
    assert all(frame.ok or frame.unsupported for frame in found)


def test_802_11ns_own_training_fields_are_not_taken_for_a_frame_that_failed(rng):
    mode = ofdm.HT_MODES[0, False]
    frames = waveforms(torch.from_numpy(rng.integers(2, size=(1000, 104 * 3))), mode, 16)[:, 400:]
    samples = np.concatenate([Link(delay_spread_ns=30).send(frame, 30, rng) for frame in frames])
    preambles = find_preambles(np.pad(samples, (0, -len(samples) % 16)), 0)
    assert sum(map(bool, read_headers(preambles, np.array([each.points for each in preambles])))) >= 2
    assert receive(samples, receiver="plain") == []
