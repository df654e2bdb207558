"""LTE's block sizes and quadratic permutation polynomial interleavers (TS 36.212, Table 5.1.3-3)."""

import csv
from importlib.resources import files

import numpy as np

_TABLE = csv.DictReader(files("zoo.codes").joinpath("qpp.csv").read_text().splitlines())
_COEFFICIENTS = {int(row["K"]): (int(row["f1"]), int(row["f2"])) for row in _TABLE}

LTE_SIZES = tuple(_COEFFICIENTS)
"""The 188 block sizes, in ascending order."""


def qpp_interleaver(k: int) -> np.ndarray:
    """Return the permutation for one of ``LTE_SIZES``.

    Examples:
        >>> qpp_interleaver(40)[:4].tolist()
        [0, 13, 6, 19]
    """
    f1, f2 = _COEFFICIENTS[k]
    i = np.arange(k, dtype=np.int64)
    return (f1 * i + f2 * i * i) % k
