"""Nothing in a file is dropped, shifted or rescaled without a word."""

import json
import os
import tarfile
import zipfile
from pathlib import Path

import numpy as np
import pytest
import scipy.io

import zoo
from tests.support.commands import decode
from tests.support.frames import FLAGS, HALVES, LLR, PSDU, WIFI, sigmf
from tests.support.helpers import shared
from zoo.recordings import read

pytestmark = pytest.mark.usefixtures("workdir")

CELLS, WHOLE = [str(x) for x in HALVES], [f"{x:.0f}" for x in LLR]
PSDUS = [zoo.wifi.with_fcs(bytes([number] * 10)) for number in range(3)]


def lines(*rows):
    Path("a.csv").write_text("\n".join(rows) + "\n")
    return "a.csv"


def frames(n_cbps=None):
    return [2 * zoo.wifi.encode(psdu, "3/4", n_cbps=n_cbps).numpy() - 1 for psdu in PSDUS]


def payloads(found):
    return [verdict.payload if verdict.ok else None for verdict in (frame.decode() for frame in found)]


@pytest.mark.parametrize(
    ("rows", "expected"),
    [
        (["llr,n", *(f"{x},{i}" for i, x in enumerate(WHOLE))], [LLR]),
        (["soft,n", *(f"{x},{i}" for i, x in enumerate(WHOLE))], [LLR]),
        (["modulation,llr", *(f"16 QAM,{x}" for x in CELLS)], [HALVES]),
        (["n,llr,", *(f"{i},{x}," for i, x in enumerate(CELLS)), ",,"], [HALVES]),
        (["Bench run", '""', "llr", *CELLS], [HALVES]),
        (["LLR (dB)", *CELLS], [HALVES]),
        (['"llr"', *(f'"{i}" {x}' for i, x in enumerate(CELLS, 1))], [HALVES]),
        (["llr\r\r", *(f"{x}\r\r" for x in CELLS)], [HALVES]),
        (["```", *CELLS[:9], "# a remark", *CELLS[9:], "```"], [HALVES]),
        ([",".join(CELLS)] * 2, [HALVES] * 2),
        ([f"{x}\t{x}" for x in CELLS], [HALVES] * 2),
        ([",".join(["", *map(str, range(179))]), *(",".join([i, *CELLS]) for i in "01")], [HALVES] * 2),
        ([repr(HALVES)], [HALVES]),
        ([repr(np.stack([HALVES] * 2))], [HALVES] * 2),
        ([str(HALVES[:, None])], [HALVES]),
        ([f"llr = [{' '.join(CELLS)}];"], [HALVES]),
        (["# Created by Octave", "# name: LLR", "# type: int8 matrix", "# ndims: 2", " 1 179", *WHOLE], [LLR]),
    ],
    ids=range(17),
)
@pytest.mark.filterwarnings("error")
def test_tables_and_lists_give_the_clean_llrs(rows, expected):
    assert np.array_equal([frame.llr for frame in read(lines(*rows), **WIFI)], expected)


@pytest.mark.parametrize("place", [0, 40])
@pytest.mark.parametrize(
    "cell", ["", '""', "#N/A", "#DIV/0!", "####", "n/a", "NaN", "about 4.5", "(4.5)", "4.5-", "4_5"]
)
@pytest.mark.parametrize("form", ["{x}", "{i};{x}"])
def test_a_missing_value_is_refused_with_its_line(place, cell, form):
    cells = ["llr", *CELLS[:place], cell, *CELLS[place + 1 :]]
    with pytest.raises(ValueError, match=rf"line {place + 2}\b"):
        read(lines(*(form.format(i=i or "n", x=x) for i, x in enumerate(cells))), **WIFI)


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        (["0", *CELLS], "the 0 in line 1 may be an LLR or pandas's name"),
        (["modulation,llr", *(f"BPSK,{x}" for x in CELLS), "Total,7.5"], "line 181 sums up"),
        (["", *CELLS[1:]], "line 1 is empty"),
        (["#N/A", *CELLS[1:]], "in line 1, '#N/A' is not a number"),
        (["0,oops", *(f"{i},{x}" for i, x in enumerate(CELLS[1:], 1))], "in line 1, 'oops' is not a number"),
        ([f"{x},{i}" for i, x in enumerate(WHOLE)], "line 1 may be one number or two columns"),
        (["llr", *(f'"{20 * x:,.0f}"' for x in LLR)], "may hold thousands or decimals"),
        (["a,b", *(f"{x},{x}" for x in CELLS)], "name one with --variable, among a, b"),
        ([f"{x + 128:.0f}" for x in LLR], "unsigned, from 29 to 227.*--dtype u8"),
        ([f"{1 / (1 + np.exp(-x / 50))}" for x in LLR], "unsigned"),
        ([str(np.tile(HALVES, 10))], "in line 1, '...' is not a number"),
        (["5 GHz capture", *CELLS], "in line 1, .* put a header llr below any title"),
        (["llr," + ",".join(CELLS)], "beside a word in its one line"),
    ],
    ids=range(13),
)
def test_an_ambiguous_text_is_refused_with_the_cause(rows, cause):
    with pytest.raises(ValueError, match=cause):
        read(lines(*rows), **WIFI)


def test_a_guess_that_makes_a_whole_frame_stands_with_a_warning(capsys):
    status, out, err = decode(capsys, lines("llr", *CELLS[:9], "", *CELLS[9:]), *FLAGS)
    assert (status, out.split()[-1]) == (0, PSDU.hex())
    assert err.startswith("zoo: warning: a.csv: line 11 is empty")


def test_unsigned_values_are_centred_when_their_type_is_known():
    octets = (LLR + 128).astype(np.uint8)
    octets.tofile("a.u8")
    sigmf("a.sigmf-meta", "ru8", octets)
    (LLR > 0).tofile("a.bits")
    for found in (read(["a.u8", "a.sigmf-meta"], **WIFI), read(lines(*map(str, octets)), dtype="u8", **WIFI)):
        assert all(np.array_equal(frame.llr, LLR + 0.5) for frame in found)
    for found in (read("a.bits", **WIFI), read(lines(*(str(int(x > 0)) for x in LLR)), dtype="bits", **WIFI)):
        assert np.array_equal(found[0].llr, np.sign(LLR))


@pytest.mark.parametrize("n_cbps", [None, 48, 288, 312])
@pytest.mark.filterwarnings("error")
def test_wifi_frames_end_to_end_are_all_decoded_whatever_their_pad(n_cbps):
    np.concatenate(frames(n_cbps)).tofile("a.f32")
    assert payloads(read("a.f32", **WIFI)) == PSDUS


def test_llrs_that_are_left_over_are_counted():
    np.concatenate([*frames(), LLR[:50]]).tofile("a.f32")
    with pytest.warns(UserWarning, match="its last 50 LLRs are less than a frame"):
        assert payloads(read("a.f32", **WIFI)) == PSDUS
    np.concatenate([frames()[0], np.ones(1000, np.float32)]).tofile("a.f32")
    with pytest.warns(UserWarning, match="of its 1,179 LLRs, and the other 531 are left out"):
        assert payloads(read("a.f32", **WIFI)) == PSDUS[:1]


def test_lte_frames_end_to_end_need_their_length(capsys):
    (2 * zoo.lte.encode(np.eye(3, 40), 200, 2) - 1).numpy().tofile("a.f32")
    status, out, _ = decode(capsys, "a.f32", "--tbs=40", "--qm=2", "--llrs-per-frame=200")
    assert (status, out.split()[2::3]) == (0, ["8000000000", "4000000000", "2000000000"])


def describe(captures=(), annotations=(), **keys):
    facts = {"core:datatype": "rf32_le"} | {f"core:{name}": value for name, value in keys.items()}
    Path("a.sigmf-meta").write_text(json.dumps({"global": facts, "captures": captures, "annotations": annotations}))


@pytest.mark.filterwarnings("error")
def test_each_sigmf_capture_is_a_frame_behind_its_header():
    Path("other.bin").write_bytes(b"".join(b"head!" + frame.tobytes() for frame in frames()) + b"end")
    captures = [{"core:sample_start": 1000 + 179 * i, "core:header_bytes": 5} for i in range(3)]
    describe(captures, dataset="other.bin", offset=1000, trailing_bytes=3)
    assert payloads(read(".", **WIFI)) == PSDUS


def test_sigmf_annotations_mark_frames_and_give_their_fields():
    np.concatenate([LLR[:7], frames()[0], 2 * zoo.wifi.encode(PSDU).numpy() - 1]).tofile("a.sigmf-data")
    marks = [{"core:sample_start": 7, "core:sample_count": 179}, {"core:sample_start": 9, "core:sample_count": 5}]
    fields = {"fec_zoo:rate": "3/4", "fec_zoo:Length": 14}
    describe([{"core:sample_start": 2} | fields], [*marks, {"core:sample_start": 186, "fec_zoo:RATE": "1/2"}])
    with pytest.warns(UserWarning, match="7 LLRs outside"):
        assert payloads(read("a.sigmf-meta")) == [PSDUS[0], PSDU]


@pytest.mark.parametrize("packing", ["gz", "xz", "zip"])
def test_every_recording_in_a_compressed_archive_is_read(packing):
    name = f"all.sigmf.{packing}"
    with zipfile.ZipFile(name, "w") if packing == "zip" else tarfile.open(name, f"w:{packing}") as archive:
        for number, frame in enumerate(frames()):
            sigmf("a.sigmf-meta", "rf32_le", frame, **WIFI)
            for end in ("meta", "data"):
                (archive.write if packing == "zip" else archive.add)(f"a.sigmf-{end}", f"in/{number}.sigmf-{end}")
    assert payloads(read(name)) == PSDUS


def test_fields_may_have_any_letter_case():
    fields = {"LLR": 2 * zoo.lte.encode(np.ones(40), 200, 2, rv=2).numpy() - 1, "TBS": 40, "Qm": 2, "RV": 2}
    scipy.io.savemat("a.mat", fields)
    np.savez("a.npz", **fields)
    octave = (f"# name: {name}\n# type: matrix\n{' '.join(map(str, np.ravel(x)))}\n\n" for name, x in fields.items())
    Path("b.mat").write_text("# Created by Octave 9\n" + "".join(octave))
    assert payloads(read(".")) == [b"\xff" * 5] * 3


def test_file_names_stay_text(capsys):
    for name in (b"a\tok\t00\nb.f32", b"c\x1b[2J.f32", b"d\xe9.f32"):
        LLR.tofile(os.fsdecode(name))
    Path("e\x1b[2J\n.f32").touch()
    status, out, err = decode(capsys, ".", *FLAGS)
    assert [line.split("\t")[0] for line in out.splitlines()] == [r"a\tok\t00\nb.f32", r"c\x1b[2J.f32", r"d\udce9.f32"]
    assert (status, err.splitlines()[0]) == (2, r"zoo: error: e\x1b[2J\n.f32: it is empty")


@pytest.mark.parametrize("rate", ["1e-999999999", "1E+999_999_999", "1/" + "9" * 4000])
def test_a_rate_too_long_to_work_out_is_refused(rate):
    with pytest.raises(ValueError, match="rate must be"):
        zoo.codes.Wifi(8, rate)


@pytest.mark.parametrize(
    ("name", "outcome"),
    [
        *((name, 1) for name in ("plain", "int_llr_then_index", "text_column", "title_and_blank", "trailing_comma")),
        *(("frames_in_rows", 2), ("numpy_repr", 1), ("octave_default", 1), ("offset_binary", "--dtype u8")),
        *(("blank_cell", "line 42"), ("later_cell_na", "line 42"), ("pandas_no_index", "pandas")),
    ],
)
def test_files_that_other_programs_saved(name, outcome, capsys):
    (path,) = shared("reports/text").glob(f"{name}.*")
    status, out, err = decode(capsys, path, "--rate=1/2", "--length=14")
    if isinstance(outcome, str):
        assert (status, out) == (2, "")
        assert outcome in err
    else:
        assert (status, out.count("ok\td4000000020000000001d8d6bf8f")) == (0, outcome)
