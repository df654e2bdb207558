"""The table of standards, and the way from a file to a decoder."""

import inspect
import json
from pathlib import Path

import numpy as np
import pytest
import torch

import zoo
from tests.support.commands import column, decode
from tests.support.helpers import ROOT, captures, shared
from zoo.backends.cpu import turbo_loop
from zoo.cli import main
from zoo.codes import CRC16, Wifi
from zoo.receivers.code_blocks import decode_code_blocks
from zoo.receivers.reception import Packet
from zoo.receivers.standard import Field, Standard
from zoo.recordings import read, standards

pytestmark = pytest.mark.usefixtures("workdir")


class Toy(Standard):
    """So many bytes and a CRC, in the convolutional code."""

    name, title, decoder, marks = "toy", "Toy", "viterbi", ("octets",)
    fields = {"octets": Field(int, "The bytes of a toy frame.", needed=True)}  # noqa: RUF012

    def sizes(self, fields):
        return [Wifi(8 * fields["octets"] + 16).n]

    def receive(self, llr, fields, cascade):
        code = Wifi(8 * fields["octets"] + 16)
        found = decode_code_blocks(cascade.stages(code, CRC16), torch.from_numpy(llr), code, CRC16)
        payload, name = np.packbits(found.bits[:-16]).tobytes(), cascade.passed_by(found.passed, found.place)
        return self.reception(llr, fields, payload, [Packet(payload, name)], int(found.iterations))

    def code_blocks(self, llr, fields, payload):
        return [(Wifi(8 * fields["octets"] + 16), CRC16.attach(np.unpackbits(np.frombuffer(payload, np.uint8))))]


def test_one_row_adds_a_standard_with_its_flags(capsys, request):
    standards.STANDARDS.append(Toy())
    request.addfinalizer(standards.STANDARDS.pop)
    ((code, bits),) = Toy().code_blocks(None, {"octets": 3}, b"toy")
    np.tile(2 * code.encode(bits) - 1, 2).tofile("a.f32")
    status, out, _ = decode(capsys, "a.f32", "--octets=3", "--save-llr=saved", "--json")
    assert (status, [(x["payload"], x["corrected_bits"]) for x in json.loads(out)]) == (0, [(b"toy".hex(), 0)] * 2)
    assert [frame.decode() for frame in read("saved")] == [(True, b"toy")] * 2
    main(["eval", "max-log-map", "--recordings=a.f32", "--octets=3", "--standard=toy"])
    assert capsys.readouterr().out.split()[-3:] == ["2", "2", "0"]
    assert "The bytes of a toy frame." in decode(capsys, "--help")[1]


def lte_file(name="a.npz", lost=1, **fields):
    llr = 8 * zoo.lte.encode(torch.randint(2, (3, 376)), 800, 2) - 4
    llr[:lost] = torch.randn(lost, 800)
    np.savez(name, llr=llr, tbs=376, qm=2, **fields)
    return name


def test_the_back_end_is_15_calls_away_and_no_file_is_entered_twice(capsys, monkeypatch):
    routes, run = [], turbo_loop.run
    monkeypatch.setattr(turbo_loop, "run", lambda *arguments: routes.append(inspect.stack(0)) or run(*arguments))
    decode(capsys, lte_file())
    files = [each.filename for each in routes[0] if Path(each.filename).is_relative_to(ROOT / "zoo")]
    assert len(files) + 1 <= 15
    assert sorted(files, key=files.index) == files


def test_reading_runs_no_decoder(monkeypatch):
    monkeypatch.delattr(zoo.Decoder, "decode")
    np.tile(2 * zoo.wifi.encode(zoo.wifi.with_fcs(b"ten bytes!"), n_cbps=192) - 1, 3).tofile("a.f32")
    assert len(read(lte_file(rate=0.5))) == len(read("a.f32", rate="1/2", length=14)) == 3


def test_an_lte_file_may_note_its_rate_and_start_with_a_lost_frame(capsys):
    _, out, err = decode(capsys, lte_file(rate=0.5))
    assert column(out, 1) == ["FAILED", "ok", "ok"] and "also fit NR, and it passes as LTE" in err
    assert [frame.decode().ok for frame in read("a.npz")] == [False, True, True]
    for arguments in ("a.npz", "--standard=LTE"), (lte_file("b.npz", rate=0.5, standard="lte"),):
        assert decode(capsys, *arguments)[2] == "2 of 3 frames passed\n"
    assert column(decode(capsys, "a.npz", "--standard=nr")[1], 1) == ["FAILED"] * 3
    assert "fit NR or LTE, and none has passed" in decode(capsys, lte_file(lost=3, rate=0.5))[2]


def test_the_file_that_was_reported(capsys):
    assert decode(capsys, shared("reports/39dfea2/lte_rate_first_bad.npz"))[2].endswith("19 of 20 frames passed\n")


def test_scoring_takes_the_length_of_a_frame(capsys):
    np.load(lte_file())["llr"].tofile("a.f32")
    main(["eval", "log-map", "--recordings=a.f32", "--tbs=376", "--qm=2", "--llrs-per-frame=800"])
    assert capsys.readouterr().out.split()[-3:] == ["3", "2", "0"]


def test_the_pad_of_noisy_recorded_frames_is_found_from_their_starts():
    for frame in captures("wifi_noisy").values():
        np.tile(frame["llr"], 3).tofile("a.f32")
        found = read("a.f32", rate=str(frame["rate"]), length=int(frame["length"]))
        assert [len(each.llr) for each in found] == [len(frame["llr"])] * 3
