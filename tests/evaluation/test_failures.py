"""The file of failures has the first lost blocks, however the run was cut up."""

import json
from pathlib import Path

import numpy as np
import pytest

import zoo
from tests.support import foreign
from tests.support.commands import refusal
from tests.support.helpers import ROOT
from tests.support.results import saved_failures
from zoo.cli import main
from zoo.codes import Wifi
from zoo.evaluation import Failures, Result, source

CODE, SHORT = Wifi(40), "viterbi:traceback=8"
pytestmark = pytest.mark.usefixtures("workdir")


def run(path="f.npz", decoders=("viterbi", f"{SHORT}@-0.5"), ebn0_db=(2, 3), **options):
    return zoo.evaluate(decoders, CODE, ebn0_db, save_failures=path, **{"min_errors": 30} | options)


def test_the_file_has_every_lost_block_as_the_decoder_got_it():
    result, failures = run(max_failures=10**6), Failures.load("f.npz")
    assert len(failures.blocks) == 4
    for (level, label), lost in failures.blocks.items():
        counts, seen_db = result.points[level][label], level + result.decoders[label].offset_db
        batches = range(counts.blocks // source.batch_blocks(CODE))
        bits, llr = source.Source(CODE, result.channel, 0).draw(seen_db, batches)
        assert np.array_equal(bits[lost.numbers], lost.bits) and np.array_equal(llr[lost.numbers], lost.llr)
        again = failures.replay({"same": label.removesuffix("@-0.5")})[level, label]["same"]
        assert (again.blocks, again.block_errors, again.bit_errors) == (
            len(lost),
            counts.block_errors,
            counts.bit_errors,
        )


@pytest.mark.parametrize(
    "earlier",
    [
        {"max_blocks": 700, "out": "r.json"},
        {"max_blocks": 700},
        {"path": None, "out": "r.json"},
        {"max_failures": 3, "out": "r.json"},
        {"decoders": "viterbi", "out": "r.json"},
    ],
    ids=["cut short", "ahead of the counts", "asked for late", "more room", "a further decoder"],
)
def test_a_continued_file_equals_an_unbroken_one(earlier):
    run("whole.npz", max_failures=40)
    run(**{"max_failures": 40} | earlier)
    run(max_failures=40, out="r.json")
    assert saved_failures("f.npz") == saved_failures("whole.npz")
    assert max(map(len, Failures.load("f.npz").blocks.values())) == 40


def test_another_runs_file_is_refused_and_neither_file_changes():
    run()
    before = Path("f.npz").read_bytes()
    with pytest.raises(ValueError, match=r"f\.npz was made with seed 0, not 1"):
        run(seed=1, out="r.json")
    assert Path("f.npz").read_bytes() == before and not Path("r.json").exists()


def test_a_device_sends_back_its_lost_blocks(monkeypatch):
    class Signs(zoo.Decoder):
        def estimate(self, llr, code):
            return llr[:, : code.k]

    monkeypatch.setattr(source, "_DEVICE_BATCH_BITS", 1)
    with foreign.foreign_device():
        counts = run(decoders={"a": Signs()}, ebn0_db=0, device="cuda").points[0]["a"]
    assert Failures.load("f.npz").replay({"a": Signs()})[0, "a"]["a"].bit_errors == counts.bit_errors


def test_the_commands_save_and_replay_with_the_runs_crc(capsys):
    codes = ["--code=Wifi:k=40", "--code=Wifi:k=48"]
    main(["eval", "viterbi", *codes, "--crc=CRC16", "--ebn0-db=2", "--save-failures=lost", "--max-failures=20"])
    capsys.readouterr()
    first, _ = sorted(Path("lost").iterdir())
    main(["eval", "viterbi", "viterbi:paths=64", f"--replay={first}", "--ml-bound"])
    plain, listed = (line.split() for line in capsys.readouterr().out.splitlines()[-2:])
    assert plain[:5] == ["2", "viterbi", "20", "viterbi", "20"] and int(listed[4]) < 5


def test_a_run_without_errors_leaves_a_file_that_says_so(capsys):
    run(ebn0_db=20, max_blocks=16)
    main(["eval", "viterbi", "--replay=f.npz"])
    assert "No block was lost" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--save-failures=100", "must name a .npz file, and max_failures gives the number"),
        ("--save-failures=a.npz --out=a.npz", "give each its own file"),
        ("--save-failures=a.npz --max-failures=0", "at least 1"),
        ("--max-failures=5", "give that too"),
        ("--replay=f.npz", "--code is for a simulation, not for --replay"),
        ("--workers=2 --cluster=unused", "give only one"),
    ],
)
def test_flags_that_do_not_fit_are_refused(flags, message, capsys):
    assert message in refusal(["eval", "viterbi", "--code=Wifi:k=8", "--ebn0-db=0", *flags.split()], capsys)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda arrays: arrays.pop("header"), "not a fec-zoo failures file"),
        (lambda arrays: arrays.pop("llr_0"), "is damaged"),
        (lambda arrays: arrays.update(llr_0=arrays["llr_0"][1:]), "is damaged"),
        (lambda arrays: arrays.update(llr_0=arrays["llr_0"] * np.nan), "is damaged"),
        (lambda arrays: arrays.update(bits_0=np.array([print])), "is damaged"),
        (
            lambda arrays: arrays.update(header=json.dumps({"format": "fec-zoo failures", "format_version": 9})),
            "upgrade",
        ),
    ],
)
def test_a_damaged_file_is_named(change, message):
    arrays = dict(np.load(ROOT / "tests/stored_results/failures-v1.npz"))
    change(arrays)
    np.savez("f.npz", **arrays)
    with pytest.raises(ValueError, match=rf"f\.npz.*{message}"):
        Failures.load("f.npz")


def test_the_stored_file_opens_and_a_result_file_does_not():
    failures = Failures.load(ROOT / "tests/stored_results/failures-v1.npz")
    assert failures.run.code == Wifi(8) and failures.replay("viterbi")[1, "viterbi"]["viterbi"].block_errors == 5
    with pytest.raises(ValueError, match="cannot have an offset"):
        failures.replay("viterbi@-1")
    Result.save(failures.run, "r.json")
    with pytest.raises(ValueError, match="not a fec-zoo failures file"):
        Failures.load("r.json")
