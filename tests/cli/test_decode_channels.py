"""`zoo decode` on a channel that is off centre, narrow or one of several, and its hints."""

import json
from pathlib import Path

import numpy as np
import pytest
import scipy.signal

from tests.support import wifi_radio as radio
from tests.support.commands import column, decode
from tests.support.frames import ACKS, SENT, STARTS, samples, write_sigmf
from tests.support.helpers import shared
from zoo.wifi import receive
from zoo.wifi.hints import has_dsss

pytestmark = pytest.mark.usefixtures("workdir")

PASSED = [ack.hex() for ack in ACKS]


def off_centre(offset_hz, sample_rate, clock=1):
    values = samples(sample_rate=sample_rate / clock)
    return (values * np.exp(2j * np.pi * offset_hz / sample_rate * np.arange(len(values)))).astype(np.complex64)


@pytest.mark.parametrize(
    ("offset_hz", "sample_rate", "clock", "flags"),
    [
        (-7e6, 40e6, 1, "--offset -7e6"),
        (0, 20e6, 0.5, "--bandwidth 10e6"),
        (0, 5e6, 0.25, "--bandwidth 5e6"),
        (5e6, 20e6, 0.25, "--offset 5e6 --bandwidth 5e6"),
    ],
)
def test_the_hint_names_the_flags_that_find_the_frames(offset_hz, sample_rate, clock, flags, capsys):
    name = write_sigmf("a", off_centre(offset_hz, sample_rate, clock), sample_rate, [{"core:frequency": 2.412e9}])
    status, out, err = decode(capsys, name)
    assert status and "\tok\t" not in out and err.endswith(f"give {flags}\n")
    status, out, _ = decode(capsys, name, *flags.split(), "--json", "--pcap=a.pcap")
    records = json.loads(out)
    assert (status, [each["payload"] for each in records]) == (0, PASSED)
    assert [each["position"] for each in records] == [round(x * sample_rate / 20e6 / clock) for x in STARTS]
    assert records[0]["mbps"] == 24 * clock
    assert records[0]["frequency_offset_hz"] == pytest.approx(1e5 * clock, rel=0.02)
    assert round(2412 + offset_hz / 1e6).to_bytes(2, "little") in Path("a.pcap").read_bytes()


def test_the_offset_keeps_its_phase_from_piece_to_piece():
    pieces = iter(np.array_split(off_centre(3.3e6, 30e6), 41))
    assert [frame.psdu for frame in receive(pieces, "viterbi", sample_rate=30e6, offset_hz=3.3e6)] == ACKS


def test_one_antenna_of_several_is_chosen(capsys):
    name = write_sigmf("a", np.stack([samples(0 * SENT), samples(), samples(0 * SENT)], 1))
    meta = json.loads(Path(name).read_text())
    Path(name).write_text(json.dumps(meta | {"global": meta["global"] | {"core:num_channels": 3}}))
    assert column(decode(capsys, name, "--antenna=1")[1]) == PASSED
    assert decode(capsys, name, "--antenna=0")[:2] == (1, "")
    for flags, message in (([], "3 channels; choose one with --antenna, from 0 to 2"), (["--antenna=3"], "got 3")):
        status, _, err = decode(capsys, name, *flags)
        assert status == 2 and message in err


@pytest.mark.parametrize("flag", ["--receiver=em", "--offset=0", "--bandwidth=10e6", "--antenna=0"])
def test_flags_for_samples_are_refused_for_llrs(flag, capsys):
    np.ones(300, np.float32).tofile("a.f32")
    for flags, message in (("--rate=1/2", "is for I/Q samples"), ("--code=Wifi:k=144", "not for --code")):
        status, _, err = decode(capsys, "a.f32", flag, flags)
        assert status == 2 and flag.partition("=")[0] in err and message in err


def dsss(rng):
    """Return a preamble of 802.11b at 20 MHz: random signs at 1 Mb/s, each spread by the Barker code."""
    chips = np.outer(rng.choice([-1, 1], 72), [1, -1, 1, 1, -1, 1, 1, 1, -1, -1, -1]).ravel()
    return scipy.signal.resample_poly(chips.astype(float), 20, 11)


def test_802_11b_is_named_alone_and_among_other_frames(capsys):
    burst = np.pad(dsss(np.random.default_rng(0)), 500)
    for sent, passed in ((burst, []), (np.r_[SENT, burst], PASSED)):
        _, out, err = decode(capsys, write_sigmf("a", samples(sent, 25 if passed else 3)))
        assert column(out) == passed and "frames of 802.11b" in err


def test_ofdm_noise_tones_and_impulses_are_not_taken_for_802_11b():
    noise = radio.propagate(np.zeros(1 << 17), np.random.default_rng(0), 0)
    impulses = noise + 1000 * (np.arange(len(noise)) % 997 == 0)
    assert not any(map(has_dsss, (samples(), noise, impulses, noise + 9 * np.exp(0.3j * np.arange(len(noise))))))


@pytest.mark.parametrize(
    ("name", "flag"),
    [("off_centre", "--offset=5e6"), ("half_clock", "--bandwidth=10e6"), ("two_channels", "--antenna=0")],
)
def test_recordings_of_another_transmitter(name, flag, capsys):
    path = str(shared(f"reports/39dfea2/{name}.sigmf-meta"))
    assert flag.partition("=")[0] in decode(capsys, path)[2]
    assert decode(capsys, path, flag)[0] == 0
