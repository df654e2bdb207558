"""Files of samples, as the usual programs write them."""

import hashlib
import json
from pathlib import Path

import numpy as np
import pytest
import scipy.io.wavfile

from tests.support.commands import column, decode
from tests.support.frames import ACKS, STARTS, samples, write_sigmf
from tests.support.helpers import shared
from zoo.recordings.formats.samples import read_samples

pytestmark = pytest.mark.usefixtures("workdir")

EXPECTED, RATE = [ack.hex() for ack in ACKS], "--sample-rate=20e6"
PAIRS = samples().view(np.float32).reshape(-1, 2)
WHOLE = np.rint(PAIRS * 2**15).astype("<i2")


def sigmf_with(captures=({},), **keys):
    facts = {"core:datatype": "cf32_le", "core:sample_rate": 20e6} | {f"core:{name}": x for name, x in keys.items()}
    captures = [{f"core:{name}": x for name, x in capture.items()} for capture in captures]
    Path(write_sigmf("a", samples())).write_text(json.dumps({"global": facts, "captures": captures}))
    return "a.sigmf-meta"


FILES = {
    "a.wav": (lambda path: scipy.io.wavfile.write(path, 20_000_000, WHOLE), []),
    "float.WAV": (lambda path: scipy.io.wavfile.write(path, 20_000_000, PAIRS), []),
    "a.csv": (lambda path: np.savetxt(path, WHOLE, "%d", ","), [RATE]),
    "named.csv": (lambda path: np.savetxt(path, PAIRS, "%.5f", ",", header="I,Q", comments=""), [RATE]),
    "pairs.npy": (lambda path: np.save(path, PAIRS), [RATE]),
    "rows.npy": (lambda path: np.save(path, WHOLE.T.copy()), [RATE]),
    "columns.npy": (lambda path: np.save(path, np.asfortranarray(PAIRS)), [RATE]),
    "a.bin": (WHOLE.tofile, [RATE, "--dtype=ci16_le"]),
    "gqrx_20240501_120000_2437000000_20000000_fc.raw": (PAIRS.tofile, []),
}


@pytest.mark.parametrize("name", FILES)
def test_every_form_gives_the_frames(name, capsys):
    write, flags = FILES[name]
    write(name)
    status, out, err = decode(capsys, name, "--decoder=viterbi", *flags)
    assert (status, column(out), err) == (0, EXPECTED, "3 of 3 frames passed\n")


@pytest.mark.parametrize(
    ("keys", "warning"),
    [
        ({"datatype": "cf32"}, None),
        ({"sample_rate": 19_999_999.98}, None),
        ({"captures": [{}, {"sample_start": STARTS[0] + 100}]}, None),
        ({"sha512": hashlib.sha512(samples().tobytes()).hexdigest().upper()}, None),
        ({"sha512": "0" * 128}, "do not match its core:sha512"),
        ({"captures": [{"frequency": np.nan}]}, "core:frequency of nan is not valid"),
        ({"captures": [{"datetime": "yesterday"}]}, "core:datetime of 'yesterday' is not valid"),
    ],
    ids=range(7),
)
def test_odd_metadata_cost_no_frame(keys, warning, capsys):
    status, out, err = decode(capsys, sigmf_with(**keys), "--decoder=viterbi")
    assert (status, column(out)) == (0, EXPECTED)
    assert warning in err if warning else "warning" not in err


def test_dropped_samples_count_in_the_times():
    captures = [{"global_index": 7, "datetime": "1970-01-01T00:00:01Z"}, {"sample_start": 1000, "global_index": 21_007}]
    found = next(read_samples(Path(sigmf_with(captures)), None, None))
    assert [found.at(sample).time_ns - 10**9 for sample in (999, 1000)] == [50 * 999, 50 * 21_000]


@pytest.mark.parametrize("name", ["pairs.npy", "a.wav"])
def test_a_file_that_is_cut_short_gives_the_frames_that_are_there(name, capsys):
    FILES[name][0](name)
    content = Path(name).read_bytes()
    Path(name).write_bytes(content[: len(content) * (STARTS[2] - 250) // len(PAIRS) // 8 * 8])
    _, out, err = decode(capsys, name, "--decoder=viterbi", RATE)
    assert column(out) == EXPECTED[:2]
    assert name == "a.wav" or "it is cut short" in err


def test_pairs_without_a_sample_rate_are_asked_for_one(capsys):
    np.save("a.npy", PAIRS)
    assert "--sample-rate for I/Q samples" in decode(capsys, "a.npy")[2]


@pytest.mark.parametrize(
    "name",
    [
        *(f"{name}.sigmf-meta" for name in ("legacy", "early_path", "two_captures", "dropped", "no_endian", "near_20")),
        *("odd_field.sigmf-meta", "iq.wav", "iq.csv", "pairs.npy"),
    ],
)
def test_files_that_were_reported(name, capsys):
    folder = shared("reports/39dfea2")
    right = json.loads((folder / "right.json").read_text())
    status, out, _ = decode(capsys, folder / name, "--decoder=viterbi", *[RATE] * name.endswith(("csv", "npy")))
    assert (status, column(out)) == (0, right.get(name.split(".")[0], right["frames"]))
