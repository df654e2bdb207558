"""Files of LLRs, the commands that decode them, and training on them."""

import json
import re
import tracemalloc
import zipfile
from pathlib import Path

import h5py
import numpy as np
import pytest
import scipy.io
import torch
from hypothesis import given
from hypothesis import strategies as st

import zoo
from datamodules import RecordedDataModule
from tests.support.commands import decode
from tests.support.frames import FLAGS, HALVES, LLR, PSDU, WIFI, sigmf
from tests.support.helpers import shared
from zoo.cli import main
from zoo.recordings import read

pytestmark = pytest.mark.usefixtures("workdir")


def version_7_3(path, **variables):
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in variables.items():
            is_text = isinstance(value, str)
            file[name] = np.atleast_2d(np.array([*map(ord, value)], np.uint16) if is_text else np.float64(value)).T
            file[name].attrs["MATLAB_class"] = np.bytes_("char" if is_text else "double")


WRITERS = {
    "a.npy": lambda path: np.save(path, LLR),
    "column.npy": lambda path: np.save(path, LLR.astype(">i2")[:, None]),
    "a.npz": lambda path: np.savez_compressed(path, soft=LLR, snr=3.0),
    "a.mat": lambda path: scipy.io.savemat(path, {"LLR": LLR[:, None], "other": [1, 2]}, do_compression=True),
    "new.mat": lambda path: version_7_3(path, soft=LLR),
    "a.f32": LLR.tofile,
    "a.S16": LLR.astype(np.int16).tofile,
    "a.f64": LLR.astype(np.float64).tofile,
    "ascii.mat": lambda path: np.savetxt(path, LLR),
    "a.s8": LLR.astype(np.int8).tofile,
    "a.sigmf-meta": lambda path: sigmf(path, "rf32_le", LLR),
    "a.sigmf-data": lambda path: sigmf(path, "ri16_be", LLR.astype(">i2")),
    "a.sigmf": lambda path: sigmf(path, "ri8", LLR.astype(np.int8)),
    "a.txt": lambda path: np.savetxt(path, LLR, header="llr"),
    "a.dat": lambda path: np.savetxt(path, LLR[None], "%d"),
}


@pytest.mark.parametrize("name", WRITERS)
def test_every_format_gives_the_same_frame(name, capsys):
    WRITERS[name](name)
    assert np.array_equal(read(name, **WIFI)[0].llr, LLR)
    assert decode(capsys, name, *FLAGS) == (0, f"{name}\tok\t{PSDU.hex()}\n", "")


def test_a_file_may_describe_its_own_frame(capsys):
    np.savez("a.npz", llr=LLR, qm=2, **WIFI)
    scipy.io.savemat("b.mat", {"llr": LLR, "rate": 0.75, "length": 14.0})
    scipy.io.savemat("c.mat", {"llr": LLR, **WIFI})
    version_7_3("d.mat", llr=LLR, **WIFI)
    sigmf("e.sigmf-meta", "rf32_le", LLR, **WIFI)
    Path("README.txt").write_text("Five frames")
    status, out, _ = decode(capsys, ".", "--json")
    assert (status, [each["payload"] for each in json.loads(out)]) == (0, [PSDU.hex()] * 5)


@given(
    separator=st.sampled_from(["\n", "\r\n", "\r", ",", ", ", ";", "; ", "\t", " ", "  ", "|", ",\n", ";\r\n"]),
    form=st.sampled_from(["{:g}", "{:.3f}", "{:.6e}", "{:+.1f}", '"{:g}"']),
    values=st.sampled_from([LLR, HALVES]),
    decimal=st.sampled_from(".,"),
    heading=st.sampled_from(
        ["", "llr\n", "Frame 12, 20 MHz\n\nLLR (dB)\n", "# 1 2 3\n", "2024-05-01 12:00\nllr\n", "Größe\n"]
    ),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252", "gb18030"]),
)
def test_text_is_read_as_people_save_it(tmp_path_factory, separator, form, values, decimal, heading, encoding):
    cells = [form.format(x).replace(".", "." if separator in (",", ",\n") else decimal) for x in values]
    path = tmp_path_factory.getbasetemp() / "a.csv"
    path.write_bytes((heading + separator.join(cells) + "\n").encode(encoding))
    try:
        assert np.array_equal(read(path, **WIFI)[0].llr, values)
    except ValueError as error:
        # With decimal commas, or with a title that names no column, there may be a message in place of the values.
        assert "," in "".join(cells) or heading == "Größe\n" or '"' in form
        assert re.search(r"line \d", str(error))


@pytest.mark.parametrize(
    "text",
    [
        ",0\n" + "\n".join(f"{i},{x}" for i, x in enumerate(HALVES)),
        "time;LLR;gain\n" + "\n".join(f"{i / 7:.2f};{x};1".replace(".", ",") for i, x in enumerate(HALVES)),
        ",".join(f"b{i}" for i in range(179)) + "\n" + ",".join(map(str, HALVES)),
        ",".join(map(str, range(179))) + "\n" + ",".join(map(str, HALVES)),
        "sep=;\n" + ";".join(map(str, HALVES)).replace("-", "\N{MINUS SIGN}") + ";",
        str(HALVES.tolist()),
        str(HALVES),
    ],
    ids=range(7),
)
def test_indices_labels_and_brackets_are_not_values(text):
    Path("a.csv").write_text(text)
    assert np.array_equal(read("a.csv", **WIFI)[0].llr, HALVES)


def text(content):
    return lambda path: Path(path).write_text(content)


@pytest.mark.parametrize(
    ("name", "write", "cause"),
    [
        ("a.bin", LLR.tofile, "give --dtype"),
        ("a.cf32", LLR.tofile, "give --sample-rate"),
        ("a.s16", LLR.astype(np.int8).tofile, "179 bytes are no whole number"),
        ("a.f32", LLR[:100].tofile, "needs at least 179 LLRs"),
        ("a.f32", text(""), "it is empty"),
        ("a.npy", lambda path: None, "no such file"),
        ("a.npy", lambda path: np.save(path, [{}]), "pickled"),
        ("a.npy", lambda path: np.save(path, LLR > 0), "hard bits"),
        ("a.npy", lambda path: np.save(path, LLR * np.nan), "NaN"),
        ("a.npz", lambda path: np.savez(path, a=LLR, b=LLR), "several arrays; name one with --variable, among a, b"),
        ("a.npz", text("not a zip file"), "damaged"),
        ("a.mat", lambda path: scipy.io.savemat(path, {"x": np.ones((3, 4))}), "3 × 4 matrix"),
        ("a.mat", lambda path: scipy.io.savemat(path, {"x": {"llr": LLR}}), "x (struct)"),
        ("a.sigmf-meta", lambda path: sigmf(path, "cf32_le", LLR), "give --sample-rate"),
        ("a.sigmf-meta", text("{}"), "a.sigmf-data, is missing"),
        ("a.sigmf-meta", lambda path: (sigmf(path, "rf32_le", LLR), text("[" * 10**5)(path)), "nested too deeply"),
        ("a.u8", (LLR > 0).tofile, "give --dtype bits"),
        ("a.u8", np.abs(LLR).astype(np.uint8).tofile, "unsigned, from 5 to 99"),
        ("a.csv", text("1" * 40_000 + "x"), "is not a number"),
        ("a.csv", text("1.5,2\n-3,4\n5,6"), "3 × 2 matrix"),
        ("a.csv", text("1.5\n-2\noops\n4"), "line 3, 'oops' is not a number"),
        ("a.csv", text("1.5,,-2"), "a cell is empty"),
        ("a.csv", text(",".join(map(str, HALVES)).replace(".", ",")), "both separators and decimal marks"),
        ("a.csv", text("only a title"), "no numbers"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_file_is_named_and_loses_no_other(name, write, cause, capsys):
    write(name)
    LLR.tofile("good.f32")
    status, out, err = decode(capsys, name, "good.f32", *FLAGS)
    assert (status, out) == (2, f"good.f32\tok\t{PSDU.hex()}\n")
    assert err.startswith(f"zoo: error: {name}: ")
    assert cause in err.splitlines()[0]


def test_flags_give_the_type_the_sign_and_the_frame(capsys):
    payload = torch.randint(2, (2, 256))
    np.save("two.npy", 1 - 2 * zoo.lte.encode(payload, 600, 2, rv=1).numpy())
    np.load("two.npy")[0].astype(np.int16).tofile("one.bin")
    flags = ["two.npy", "one.bin", "--dtype=s16", "--tbs=256", "--qm=2", "--rv=1"]
    status, out, err = decode(capsys, *flags)
    assert (status, out.count("FAILED")) == (1, 3)
    assert "opposite sign: give --sign positive-is-zero" in err
    status, out, _ = decode(capsys, *flags, "--sign=positive-is-zero")
    assert (status, out.split()[3:6]) == (0, ["two.npy[1]", "ok", np.packbits(payload[1]).tobytes().hex()])
    assert "nothing describes its frame" in decode(capsys, "two.npy")[2]
    assert "also needs --qm" in decode(capsys, "two.npy", "--tbs=256")[2]


def test_oversized_input_is_refused_before_memory_is_taken():
    for name in ("a.s8", "a.txt"):
        with Path(name).open("wb") as file:
            file.write(b"1\n\xff" * 4096)
            file.truncate(1 << 31)
    with Path("a.npy").open("wb") as file:
        np.lib.format.write_array_header_1_0(file, {"descr": "<f4", "fortran_order": False, "shape": (10**10,)})
    with zipfile.ZipFile("a.npz", "w") as archive:
        archive.write("a.npy", "llr.npy")
    with h5py.File("a.mat", "w", userblock_size=512) as file:
        file.create_dataset("llr", (10**10, 1), "f8", chunks=True)
    scipy.io.savemat("b.mat", {"llr": np.zeros(5_000_000)}, do_compression=True)
    tracemalloc.start()
    for name in ("a.s8", "a.txt", "a.npy", "a.npz", "a.mat", "b.mat"):
        with pytest.raises(ValueError, match="the limit for"):
            read(name, **WIFI)
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert peak < 1 << 28


def test_eval_counts_passes_on_recordings(capsys):
    main(["eval", "log-map:normalize=true", "--recordings", str(shared("captures/lte_noisy"))])
    assert capsys.readouterr().out.split()[-3:] == ["72", "55", "0"]


def test_a_pass_with_another_payload_than_the_known_one_is_counted():
    np.savez("a.npz", llr=LLR, psdu=np.zeros(14, np.uint8), **WIFI)
    assert zoo.recordings.score("viterbi", read("a.npz")) == {"viterbi": (1, 1, 1)}


@pytest.mark.parametrize(("folder", "wrong_signs"), [("wifi", 0.0), ("lte", 0.05)])
def test_labels_are_what_was_sent_and_whole_recordings_are_held_out(folder, wrong_signs):
    data = RecordedDataModule(shared(f"captures/{folder}"), held_out=0.3)
    ours, held = ({frame.recording for frame in side} for side in (data.training_frames, data.held_out_frames))
    assert ours and held and not ours & held
    assert "@" not in "".join(ours)
    for code, bits, llr, *_ in (*data.train_batch(0), *(group for batch in data.val_dataloader() for group in batch)):
        assert ((2 * code.encode(bits) - 1) * llr < 0).float().mean() <= wrong_signs


def test_a_frame_is_labelled_by_its_payload_or_by_its_crc_or_not_at_all():
    spoilt = np.where(np.arange(179) % 4, LLR, -LLR)
    np.savez("known.npz", llr=spoilt, psdu=np.frombuffer(PSDU, np.uint8), **WIFI)
    np.savez("passes.npz", llr=LLR, **WIFI)
    np.savez("fails.npz", llr=spoilt, **WIFI)
    known, passes = RecordedDataModule(".", held_out=0)._training
    assert torch.equal(known.bits, passes.bits)
    with pytest.raises(ValueError, match="known payload or passes"):
        RecordedDataModule("fails.npz", held_out=0)
    with pytest.raises(ValueError, match="none can be held out"):
        RecordedDataModule("known.npz")
