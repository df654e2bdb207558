"""Narrowband interference is removed before the search for preambles, and nothing else is touched."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.support import wifi_radio as radio
from tests.support.frames import MPDUS
from zoo.wifi import receive
from zoo.wifi.excision import MARGIN, excised, interfered

SENT, STARTS = radio.in_a_row([radio.transmit(psdu, mbps=12) for psdu in MPDUS * 2], gap=700)


def tone(mhz, count):
    return np.exp(2j * np.pi * mhz / 20 * np.arange(count)).astype(np.complex64)


def noise(count):
    return radio.propagate(np.zeros(count), np.random.default_rng(0), 0)


@settings(max_examples=10)
@given(st.floats(0.5, 19.5), st.floats(1, 1000))
def test_a_tone_is_removed_and_the_rest_stays(mhz, amplitude):
    rest = noise(8192)
    samples = rest + amplitude * tone(mhz, len(rest))
    assert (stretches := interfered(samples)) == [[0, len(rest) - 2 * MARGIN]]
    # The notch takes the noise in up to 30 of its 256 bins along.
    assert np.mean(abs(excised(samples, stretches) - rest[MARGIN:-MARGIN]) ** 2) < 0.15


def test_noise_silence_a_dc_offset_and_frames_are_no_interference():
    frames = radio.propagate(SENT, np.random.default_rng(0), 30)[: len(SENT) // 256 * 256]
    for samples in (noise(1 << 18), 0 * noise(4096), noise(4096) + 30, frames):
        assert interfered(samples) == []


def test_only_the_stretch_of_a_burst_is_changed():
    samples = noise(1 << 14)
    samples[8000:10_000] += 3 * tone(4, 2000)
    changed = MARGIN + np.flatnonzero(excised(samples, interfered(samples)) != samples[MARGIN:-MARGIN])
    assert 7000 < changed.min() < 8000 and 10_000 < changed.max() < 11_000


@settings(max_examples=6)
@given(st.lists(st.integers(0, len(SENT)), max_size=12))
def test_frames_that_a_spur_hides_are_found_once_wherever_the_samples_are_cut(cuts):
    samples = radio.propagate(SENT, np.random.default_rng(0), 20)
    samples[: STARTS[3] - 500] += 2 * tone(9.5, STARTS[3] - 500)
    assert [frame.sample for frame in receive(samples, receiver="plain") if frame.ok] == STARTS[3:]
    frames = list(receive(iter(np.split(samples, sorted(cuts)))))
    assert [(frame.sample, frame.psdu) for frame in frames] == list(zip(STARTS, MPDUS * 2, strict=True))
    assert [frame.stage for frame in frames] == ["excision"] * 3 + ["plain"] * 3


@pytest.mark.filterwarnings("error")
def test_tones_alone_hold_no_frame():
    for samples in (tone(3, 30_000), tone(3, 30_000) + tone(-7.1, 30_000) + noise(30_000) / 10):
        assert receive(samples) == []
