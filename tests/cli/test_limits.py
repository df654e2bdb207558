"""Input beyond a limit gets one line."""

import itertools

import pytest

import zoo
from tests.support.commands import refusal
from zoo.cli import main
from zoo.codes import LteTurbo
from zoo.evaluation.source import batch_blocks

EVAL = "eval viterbi --code Wifi:k=8 --ebn0-db 1"
pytestmark = pytest.mark.usefixtures("workdir")


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("calibrate viterbi --code Wifi:k=8 --blocks 1000000000", "blocks must be a whole number from 1 to"),
        (f"{EVAL} viterbi@+9999", "offset must be from -100 to 100"),
        (f"{EVAL},90 viterbi@+20", "Eb/N0 of viterbi@+20 must be from -100 to 100"),
        (f"{EVAL},1e300", "must be from -100 to 100"),
        (f"{EVAL}:2:1e-12", "at most 10,000"),
        (f"{EVAL},0:9:0.001,10:19:0.001", "at most 10,000"),
        (f"{EVAL} --channel Bursty:sigma=1e300", "at most 1,000,000"),
        (f"{EVAL} --channel Bursty:sigma=1{'0' * 400}", "sigma must be"),
        (f"{EVAL} --channel StudentT:dof=1e300", "at most 1,000,000"),
        (f"{EVAL} --channel WifiOfdm:delay_ns=1e300", "above 1,000,000"),
        (f"{EVAL} --channel WifiOfdm:training_symbols=1{'0' * 400}", "from 1 to 1000000"),
        (f"{EVAL} --channel Awgn:modulation={'[' * 5000}", "more than 64 deep"),
        (f"info viterbi:traceback={'[' * 100}{']' * 100}", "more than 64 deep"),
        ("bench viterbi --seconds 1e9", "at most 3600"),
        (f"{EVAL} --seed 1 --seed 2", "--seed is given more than once"),
        (f"{EVAL} --progress --no-progress", "--progress/--no-progress is given more than once"),
        ("decode frame.f32 --rate 1/2 --rate=3/4", "--rate is given more than once"),
        ("bench viterbi --ebn0-db 1 --ebn0-db 2", "--ebn0-db is given more than once"),
        ("publish tinyturbo-lte --to a --to b --dry-run", "--to is given more than once"),
    ],
    ids=lambda text: text[-40:],
)
def test_a_command_beyond_a_limit_gives_one_line(command, message, capsys):
    assert message in refusal(command.split(), capsys)


def test_repeated_points_add_up():
    main([*EVAL.split(), "--ebn0-db=2:3:1", "--max-blocks=1", "--out=r.json"])
    assert list(zoo.evaluation.Result.load("r.json").points) == [1, 2, 3]


def test_endless_points_are_refused_and_a_huge_block_limit_is_not():
    with pytest.raises(ValueError, match="1 to 10,000 values"):
        zoo.evaluate("viterbi", "Wifi:k=8", itertools.repeat(1))
    assert zoo.evaluate("viterbi", "Wifi:k=8", 0, max_blocks=10**30).points[0]["viterbi"].block_errors >= 100


def test_a_batch_of_a_very_low_rate_is_small():
    assert batch_blocks(LteTurbo(40, n=1 << 22)) == 16
