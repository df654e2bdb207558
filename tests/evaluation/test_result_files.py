"""A result file never loses counts, and never mixes those of different decoders."""

import errno
import itertools
import json
import os
import shlex
import shutil
import signal
from pathlib import Path

import pytest
import torch

import zoo
from tests.support.helpers import ROOT
from zoo.cli import main
from zoo.codes import CRC16, LteTurbo
from zoo.codes.crc import MaskedCrc
from zoo.evaluation import Result
from zoo.evaluation.source import batch_blocks

CODE = LteTurbo(40)
pytestmark = pytest.mark.usefixtures("workdir")


class Edited(zoo.Decoder):
    """Stands for a class whose source changes between runs: no setting shows what ``rule`` does."""

    rule = staticmethod(lambda llr: llr[:, :40])

    def estimate(self, llr, code):
        return self.rule(llr)


def run(rule=Edited.rule, ebn0_db=0, **options):
    decoder = Edited()
    decoder.rule = rule
    return zoo.evaluate({"mine": decoder}, CODE, ebn0_db, out="r.json", **options)


def edit_file(change):
    content = json.loads(Path("r.json").read_text())
    change(content)
    Path("r.json").write_text(json.dumps(content))


def test_a_second_run_on_the_same_file_is_refused_and_the_first_loses_nothing(workdir):
    def with_a_second_run(llr):
        with pytest.raises(ValueError, match="another run is writing"):
            run(ebn0_db=1)
        return llr[:, :40]

    assert run(with_a_second_run) == Result.load("r.json")
    assert run(ebn0_db=1).points.keys() == {0, 1}
    assert [path.name for path in workdir.iterdir()] == ["r.json"]


def test_sigterm_saves_the_counts():
    calls = []

    def terminated(llr):
        calls.append(None)
        if len(calls) == 3:
            assert callable(signal.getsignal(signal.SIGTERM)), "the signal would end the tests"
            os.kill(os.getpid(), signal.SIGTERM)
        return llr[:, :40]

    before = signal.signal(signal.SIGTERM, signal.SIG_DFL)
    try:
        with pytest.raises(SystemExit, match="143"):
            run(terminated, min_errors=10**6)
    finally:
        assert signal.signal(signal.SIGTERM, before) is signal.SIG_DFL
    assert Result.load("r.json").points[0]["mine"].blocks == 2 * batch_blocks(CODE)


def one_more_error(llr):
    decisions = llr[:, :40].sign()
    decisions[100, 0] *= -1
    return decisions


@pytest.mark.parametrize(
    ("before", "after", "ebn0_db"),
    [
        (Edited.rule, lambda llr: -llr[:, :40], 0),
        (Edited.rule, lambda llr: llr[:, :40] + 0.1 * llr[:, 44:84], 20),  # Neither makes an error.
        (lambda llr: llr[:, :40].sign(), one_more_error, 0),
    ],
)
def test_an_edited_decoder_is_noticed(before, after, ebn0_db, workdir):
    run(before, ebn0_db, max_blocks=500)
    saved = (workdir / "r.json").read_bytes()
    with pytest.raises(ValueError, match="mine no longer gives the results"):
        run(after, ebn0_db, max_blocks=500)
    assert (workdir / "r.json").read_bytes() == saved


def test_other_rounding_or_a_decoders_own_randomness_is_no_edit(workdir):
    run()
    assert len(run(lambda llr: llr[:, :40] * (1 + 1e-6), 1).points) == 2
    (workdir / "r.json").unlink()
    for level in 0, 1:
        result = run(lambda llr: llr[:, :40] + torch.randn(len(llr), 40), level)
    assert len(result.points) == 2


def test_a_file_without_a_first_batch_is_checked_by_a_whole_point():
    run()
    edit_file(lambda content: content.pop("first_batch"))
    with pytest.raises(ValueError, match="no longer gives"):
        run(lambda llr: -llr[:, :40])
    edit_file(lambda content: content["points"][0]["counts"].update(seconds=3600))
    with pytest.warns(UserWarning, match="taken on trust"):
        run()


@pytest.mark.parametrize(
    "change",
    [
        lambda content: content["points"][0]["counts"].update(blocks=0),
        lambda content: content["points"][0]["counts"].update(iterations="many"),
        lambda content: content["points"][0].update(decoder="another"),
        lambda content: content["first_batch"].update(margins={}),
    ],
)
def test_a_damaged_file_is_named(change):
    run()
    edit_file(change)
    with pytest.raises(ValueError, match=r"r\.json is damaged"):
        Result.load("r.json")


def test_every_decoder_that_can_use_the_crc_gets_it():
    decoders = {"plain": "max-log-map", "asks": "max-log-map:stop=crc", "cannot": Edited()}
    plain, asks, _ = zoo.evaluate(decoders, CODE, 3, crc=CRC16, max_blocks=200).points[3].values()
    assert plain.iterations == asks.iterations < 2 * 200


def test_a_crcs_mask_is_kept_in_the_file_and_in_its_command():
    settings = {"max_blocks": 200, "out": "r.json"}
    result = zoo.evaluate("max-log-map", CODE, 3, crc="CRC16^0x5", **settings)
    assert Result.load("r.json").crc == result.crc == MaskedCrc(CRC16.polynomial, 5)
    assert result.points[3]["max-log-map"].mean_iterations < 2
    main([*shlex.split(result.command())[1:], "--out=again.json"])
    assert Result.load("again.json") == result
    with pytest.raises(ValueError, match=r"was made with crc .*mask=5"):
        zoo.evaluate("max-log-map", CODE, 3, crc=CRC16, **settings)


def test_counts_with_and_without_the_crc_are_not_mixed(workdir):
    settings = {"crc": CRC16, "max_blocks": 200, "out": "r.json"}
    result = zoo.evaluate({"max-log-map": "max-log-map:crc=false"}, CODE, 3, **settings)
    assert result.points[3]["max-log-map"].mean_iterations == 6
    with pytest.raises(ValueError, match=r"was not given the CRC.* name that decoder max-log-map:crc=false"):
        zoo.evaluate("max-log-map", CODE, 4, **settings)
    main([*shlex.split(Result.load("r.json").command())[1:], "--out=again.json"])
    assert Result.load("again.json") == result


@pytest.mark.parametrize(("version", "with_crc"), [(1, False), (2, True)])
def test_a_stored_file_with_a_crc_continues_as_it_was_made(version, with_crc):
    shutil.copy(ROOT / f"tests/stored_results/crc-v{version}.json", "r.json")
    stored = Result.load("r.json")
    assert stored.decoders["max-log-map"].with_crc == with_crc
    main([*shlex.split(stored.command())[1:], "--ebn0-db=3", "--out=r.json"])
    points = Result.load("r.json").points
    assert points[2] == stored.points[2]
    assert (points[3]["max-log-map"].mean_iterations == 6) != with_crc


def test_a_file_is_written_through_a_link_and_keeps_its_mode(workdir):
    zoo.evaluate("max-log-map", CODE, 0, out="real.json")
    (workdir / "real.json").chmod(0o600)
    (workdir / "link.json").symlink_to("real.json")
    zoo.evaluate("max-log-map", CODE, 1, out="link.json")
    assert (workdir / "link.json").is_symlink() and (workdir / "real.json").stat().st_mode & 0o777 == 0o600
    assert Result.load("real.json").points.keys() == {0, 1}


def test_on_a_full_disk_the_points_are_printed_and_the_file_is_named(capsys, monkeypatch):
    writes = itertools.count()

    def fill_up(_):
        if next(writes):
            raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "fsync", fill_up)
    with pytest.raises(SystemExit, match="2"):
        main(["eval", "max-log-map", "--code=LteTurbo:k=40", "--ebn0-db=0,1", "--out=r.json", "--no-progress"])
    out, err = capsys.readouterr()
    assert [line.split()[0] for line in out.splitlines()[-2:]] == ["0", "1"]
    assert "No space left on device: 'r.json'" in err


@pytest.mark.parametrize("own", [torch.Generator(), None], ids=["its own", "the global one"])
def test_a_channel_that_draws_from_another_generator_is_refused(own):
    class Wayward(zoo.channels.Channel):
        def __call__(self, sent, *, ebn0_db, rate, generator=None):
            return 2 * sent - 1 + torch.randn(sent.shape, generator=own)

    with pytest.raises(ValueError, match="Wayward gave different noise in two calls"):
        zoo.evaluate("max-log-map", CODE, 0, Wayward())


def test_a_result_prints_as_its_table():
    heading, columns, _, row = repr(zoo.evaluate({"1.50": "log-map"}, CODE, 0, max_blocks=16)).splitlines()
    assert str(CODE) in heading and columns.split()[-2:] == ["BER", "BLER"] and row.split()[:3] == ["0", "1.50", "16"]
