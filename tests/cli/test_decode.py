"""`zoo decode` on samples, streams and bare codes, and the files that it writes."""

import io
import itertools
import json
import os
import shutil
import signal
import struct
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import scipy.io
import torch

import zoo
from datamodules import RecordedDataModule
from tests.support import wifi_radio as radio
from tests.support.commands import column, decode, feed
from tests.support.frames import ACKS, AGGREGATE, MPDUS, SENT, STARTS, samples, write_sigmf
from zoo.core.files import sole_writer

pytestmark = pytest.mark.usefixtures("workdir")

QUICK = "--decoder=viterbi", "--sample-rate=20e6"


@pytest.mark.parametrize("kind", ["cf32", "cs16", "cs8", "cu8"])
def test_raw_samples_from_a_file_and_from_standard_input(kind, capsys, monkeypatch):
    parts = samples().view(np.float32)
    scaled = {"cf32": parts, "cs16": parts * 2**15, "cs8": parts * 128, "cu8": parts * 128 + 127.5}[kind]
    values = scaled if kind == "cf32" else np.rint(scaled).astype({"cs16": "<i2", "cs8": "i1", "cu8": "u1"}[kind])
    values.tofile(f"a.{kind}")
    status, out, err = decode(capsys, f"a.{kind}", *QUICK)
    assert (status, err) == (0, "3 of 3 frames passed\n")
    assert out.splitlines() == [f"a.{kind}@{start}\tok\t{ack.hex()}" for start, ack in zip(STARTS, ACKS, strict=True)]
    feed(monkeypatch, values.tobytes())
    records = json.loads(decode(capsys, "-", f"--dtype={kind}", "--json", *QUICK)[1])
    assert [(each["position"], each["mbps"]) for each in records] == [*zip(STARTS, (24, 19.5, 650 / 9), strict=True)]
    assert [each["signal_db"] for each in records] == pytest.approx([-18] * 3, abs=0.3)


def test_the_summary_counts_what_each_stage_recovered(capsys):
    rng, neural = np.random.default_rng(0), "neural-receiver-wifi"
    frames = [radio.transmit(zoo.wifi.with_fcs(rng.bytes(100)), 24) * 10 ** (db / 20) for db in np.linspace(1, -4, 16)]
    sent, _ = radio.in_a_row([*frames, radio.transmit(ACKS[0], mcs=9)])
    status, out, err = decode(capsys, write_sigmf("a", samples(sent, 8, sample_rate=25e6), 25e6), "--json")
    stages = "plain", "excision", neural, f"{neural} and feedback", "viterbi:paths=256"
    records = {name: [each for each in json.loads(out) if each["stage"] == name] for name in (*stages, None)}
    assert status == 1 and min(len(records["plain"]), len(records[neural]), len(records[None]) - 1) > 0
    # From 9 dB down to 5, 16-QAM gets 6% to 15% of its 1,644 signs wrong.
    assert all(each["iterations"] == 1 and 80 < each["corrected_bits"] < 270 for each in records["plain"])
    assert all(each["iterations"] > 1 for each in records[neural])
    shares = [f"{len(records[name])} only with {name}" for name in stages[1:]]
    summary = ", ".join([f"{17 - len(records[None])} of 16 frames passed", *shares])
    assert err.splitlines() == [summary, "Not supported: 1 × 802.11n with MCS 9"]


@pytest.mark.skipif(not shutil.which("tshark"), reason="needs tshark")
def test_wireshark_reads_the_time_rate_level_and_checksum(capsys):
    aggregate = np.pad(radio.transmit(AGGREGATE, mcs=4, aggregate=True), 100)
    capture = {"core:sample_start": 0, "core:datetime": "2024-05-01T12:00:00.25Z", "core:frequency": 2.437e9}
    name = write_sigmf("a", samples(np.concatenate([SENT, aggregate])), captures=[capture])
    assert decode(capsys, name, "--decoder=viterbi", "--pcap=a.pcap")[0] == 0
    fields = "frame.time_epoch wlan_radio.data_rate radiotap.dbm_antsignal wlan_radio.channel wlan.fcs.status wlan.ra"
    command = ["tshark", "-n", "-r", "a.pcap", "-o", "wlan.check_checksum:TRUE", "-T", "fields"]
    out = subprocess.check_output(command + [f"-e{field}" for field in fields.split()], text=True)
    assert column(out, 0)[:3] == [f"1714564800.{250_000_000 + 50 * start}" for start in STARTS]
    assert [float(rate) for rate in column(out, 1)] == pytest.approx([24, 19.5, 72.2, 39, 39, 39], abs=0.1)
    assert (column(out, 2), column(out, 3)) == (["-18"] * 6, ["6"] * 6)
    assert (column(out, 4)[:3], column(out, 5)[:3]) == (["1"] * 3, [f"02:00:00:00:00:0{i}" for i in range(3)])
    assert Path("a.pcap").read_bytes().endswith(MPDUS[-1])


def test_no_file_of_the_users_is_replaced(capsys):
    samples().tofile("a.cf32")
    assert decode(capsys, "a.cf32", *QUICK, "--pcap=a.pcap", "--save-llr=frames")[0] == 0
    assert decode(capsys, "a.cf32", *QUICK, "--pcap=a.pcap")[0] == 0
    for flag, cause in (("--pcap=a.cf32", "would replace"), ("--save-llr=frames", "new or empty folder")):
        status, _, err = decode(capsys, "a.cf32", *QUICK, flag)
        assert status == 2 and cause in err
    assert np.array_equal(np.fromfile("a.cf32", np.complex64), samples())


def test_saved_llrs_are_what_fine_tuning_reads(capsys):
    for name in "ab":
        samples().tofile(f"{name}.cf32")
    decode(capsys, "a.cf32", "b.cf32", *QUICK, "--save-llr=frames")
    data = RecordedDataModule("frames")
    for frames in (data.training_frames, data.held_out_frames):
        assert [frame.payload for frame in frames] == [frame.decode().payload for frame in frames] == ACKS


@pytest.mark.parametrize("damage", [np.nan, np.inf, 1e30])
def test_a_damaged_sample_costs_no_frame(damage, capsys):
    values = samples()
    values[100] = damage
    values.tofile("a.cf32")
    status, out, err = decode(capsys, "a.cf32", *QUICK)
    assert (status, column(out)) == (0, [ack.hex() for ack in ACKS])
    assert err.startswith("zoo: warning: sample 100 is")


@pytest.mark.parametrize("name", ["a.npy", "a.npz", "a.mat"])
def test_samples_from_numpy_and_matlab(name, capsys):
    values = samples().astype(complex)[:, None]
    np.save("a.npy", values)
    np.savez("a.npz", rx=values)
    scipy.io.savemat("a.mat", {"rx": values, "fs": 20e6})
    assert column(decode(capsys, name, *QUICK)[1]) == [ack.hex() for ack in ACKS]
    status, _, err = decode(capsys, name)
    assert status == 2 and "--sample-rate" in err


def test_a_file_without_a_frame_says_what_to_check(capsys):
    np.save("a.npy", samples().conj())
    status, out, err = decode(capsys, "a.npy", *QUICK)
    assert (status, out) == (1, "") and "I and Q are swapped" in err
    np.save("a.npy", samples(0 * SENT))
    assert "No frame was found. Check the sample rate" in decode(capsys, "a.npy", *QUICK)[2]


def test_a_terminal_gets_a_progress_bar(capsys, monkeypatch):
    samples().tofile("a.cf32")
    terminal = io.StringIO()
    terminal.isatty = lambda: True
    monkeypatch.setattr(sys, "stderr", terminal)
    monkeypatch.setenv("TERM", "xterm")
    assert column(decode(capsys, "a.cf32", *QUICK)[1]) == [ack.hex() for ack in ACKS]
    assert "100%" in terminal.getvalue()


def test_llrs_of_many_frames_from_standard_input(capsys, monkeypatch):
    llr = torch.cat([2 * zoo.wifi.encode(ack, n_cbps=48) - 1 for ack in ACKS * 10])
    feed(monkeypatch, llr.numpy().tobytes())
    status, out, _ = decode(capsys, "-", "--dtype=f32", "--rate=1/2", "--length=14")
    assert (status, column(out)) == (0, [ack.hex() for ack in ACKS * 10])


def test_several_decoders_share_the_bound_on_false_passes(capsys):
    torch.randn(288).numpy().tofile("a.f32")
    flags = "a.f32", "--rate=1/2", "--length=14", "--decoder=viterbi:paths=4096", "--decoder=viterbi:paths=256"
    assert "leaves it 198, so it runs without the check" in decode(capsys, *flags)[2]
    assert decode(capsys, *flags, "--false-pass=2e-6")[2] == ""


def test_an_earlier_pcap_file_survives_a_typo_and_another_run(capsys):
    samples().tofile("a.cf32")
    samples()[: STARTS[1]].tofile("b.cf32")
    decode(capsys, "a.cf32", *QUICK, "--pcap=o.pcap")
    first = Path("o.pcap").read_bytes()
    assert decode(capsys, "typo.cf32", *QUICK, "--pcap=o.pcap")[0] == 2
    decode(capsys, "a.cf32", *QUICK, "--pcap=o.pcap")
    assert [path.read_bytes() for path in Path().glob("*.pcap")] == [first]
    assert "The earlier o.pcap is now o.1.pcap" in decode(capsys, "b.cf32", *QUICK, "--pcap=o.pcap")[2]
    assert Path("o.1.pcap").read_bytes() == first != Path("o.pcap").read_bytes()


def test_a_pcap_file_of_another_program_is_not_replaced(capsys):
    samples().tofile("a.cf32")
    Path("o.pcap").write_bytes(theirs := struct.pack("<IHHiIII", 0xA1B23C4D, 2, 4, 0, 0, 1 << 18, 127) + bytes(40))
    assert decode(capsys, "a.cf32", *QUICK, "--pcap=o.pcap")[0] == 2
    assert Path("o.pcap").read_bytes() == theirs


@pytest.mark.parametrize("flag", ["--pcap", "--save-llr"])
def test_a_second_writer_is_refused(flag, capsys):
    samples().tofile("a.cf32")
    with sole_writer(Path("out")):
        status, _, err = decode(capsys, "a.cf32", *QUICK, f"{flag}=out")
    assert status == 2 and "another run is writing" in err and not Path("out").exists()


def test_radiotap_has_only_fields_that_every_reader_knows(capsys):
    samples().tofile("a.cf32")
    decode(capsys, "a.cf32", *QUICK, "--pcap=o.pcap")
    last = Path("o.pcap").read_bytes()[-len(ACKS[2]) - 23 :]
    # The timer, the flags, both levels in dBm, the antenna, and the MCS, which Scapy wants at an even offset.
    assert struct.unpack("<HHI", last[:8]) == (0, 23, sum(1 << field for field in (0, 1, 5, 6, 11, 19)))
    assert struct.unpack("<BbbBBBB", last[16:23]) == (0x10, -18, pytest.approx(-48, abs=1), 0, 0x3F, 4, 7)


def test_a_signal_leaves_whole_files(capsys, monkeypatch):
    samples().tofile("a.cf32")
    calls = itertools.count()
    monkeypatch.setattr(os, "fsync", lambda _: next(calls) == 2 and signal.raise_signal(signal.SIGTERM))
    status, out, _ = decode(capsys, "a.cf32", *QUICK, "--json", "--save-llr=frames")
    assert (status, len(json.loads(out))) == (128 + signal.SIGTERM, 2)
    assert sorted(path.name for path in Path("frames").iterdir()) == ["00000000.npz", "00000001.npz"]
