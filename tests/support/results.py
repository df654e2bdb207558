"""Results with made-up counts."""

from zoo.channels import Awgn
from zoo.codes import LteTurbo
from zoo.evaluation import Counts, Failures, Result
from zoo.evaluation.result import Entry, Limits


def made_up(errors, k=40, seed=0, blocks=10_000):
    """Return a result with these block errors of each decoder, at 0, 1, 2 dB and so on. Each has one wrong bit."""
    entries = {label: Entry(label, {}, None, 0.0, label) for label in errors}
    points = {
        float(level): {label: Counts(blocks, blocks * k, n, n, n) for label, n in zip(errors, row, strict=True)}
        for level, row in enumerate(zip(*errors.values(), strict=True))
    }
    return Result(LteTurbo(k), Awgn(), seed, entries, Limits(100, blocks, "all"), points)


RESULT = made_up({"log-map": [3000, 200, 5, 0], "tinyturbo-lte": [4000, 500, 30, 1]})


def saved_failures(path):
    """Return the blocks of a file of failures in a form that can be compared."""
    return {key: [each.tolist() for each in vars(lost).values()] for key, lost in Failures.load(path).blocks.items()}
