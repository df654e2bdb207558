"""The fifteen parity-check matrices on which papers on neural decoding compare their results."""

import math

import numpy as np

from zoo.codes.bch import Bch
from zoo.codes.linear import CheckedCode
from zoo.codes.polar_design import reliabilities
from zoo.codes.quasi_cyclic import lifted
from zoo.codes.tables import read_table
from zoo.core.inputs import as_choice
from zoo.llr.calibration import MESSAGE_PASSING

_SIZES = {
    "BCH": ((31, 16), (63, 36), (63, 45), (63, 51)),
    "POLAR": ((64, 32), (64, 48), (128, 64), (128, 86), (128, 96)),
    "LDPC": ((49, 24), (121, 60), (121, 70), (121, 80)),
    "MACKAY": ((96, 48),),
    "CCSDS": ((128, 64),),
}
_CODES = {f"{family}_N{n}_K{k}": (family, n, k) for family, sizes in _SIZES.items() for n, k in sizes}

_POLAR_DESIGN_ESN0_DB = 4.0
# CCSDS 231.1-O-1: the shifts of 16 by 16 circulants. Those on the diagonal have an identity added to them.
_CCSDS_SHIFTS = (
    (7, 2, 14, 6, -1, 0, 13, 0),
    (6, 15, 0, 1, 0, -1, 0, 7),
    (4, 1, 15, 14, 11, 0, -1, 3),
    (0, 1, 9, 13, 14, 1, 0, -1),
)


class Benchmark(CheckedCode):
    """A code with the very matrix that the papers on ECCT and CrossMPT use, down to the order of its rows.

    Those papers take them from the University of Kaiserslautern's Database of Channel Codes (Helmling and others).

    Args:
        name: One of ``Benchmark.names``, such as ``BCH_N63_K45``.

    Attributes:
        family: As the papers' tables name it.

    Examples:
        >>> code = Benchmark("LDPC_N49_K24")
        >>> code.k, tuple(code.parity_check_matrix.shape)
        (24, (28, 49))
    """

    names = tuple(_CODES)
    baselines = ("osd", "sum-product:normalize=true")
    waterfall = MESSAGE_PASSING

    def __init__(self, name: str) -> None:
        self.name = as_choice(name.upper() if isinstance(name, str) else name, "name", self.names)
        family, n, k = _CODES[self.name]
        self.family = {"POLAR": "Polar", "MACKAY": "MacKay"}.get(family, family)
        build = {"BCH": _bch, "POLAR": _polar, "LDPC": _array, "MACKAY": _mackay, "CCSDS": _ccsds}[family]
        self._set_checks(build(n, k).astype(np.uint8))
        self._freeze(name=self.name)


def _bch(n: int, k: int) -> np.ndarray:
    """Return the checks of ``Bch`` with the lowest power first."""
    return Bch(n, k).parity_check_matrix.flip(0, 1).numpy()


def _polar(n: int, k: int) -> np.ndarray:
    """Return the frozen columns of the polar transform with bit reversal, for a design by Bhattacharyya parameters."""
    frozen = np.sort(reliabilities(n, "bhattacharyya", _POLAR_DESIGN_ESN0_DB).argsort(kind="stable")[: n - k])
    mirrored = np.array([[int(f"{position:0{n.bit_length() - 1}b}"[::-1], 2)] for position in frozen])
    return np.arange(n) & mirrored == mirrored


def _array(n: int, k: int) -> np.ndarray:
    """Return Fan's array code over a prime p. Its first row of circulants has rank p, and each further one p - 1."""
    prime = math.isqrt(n)
    rows = (n - k - 1) // (prime - 1)
    return lifted(-np.outer(np.arange(rows), np.arange(prime)) % prime, prime)


def _mackay(n: int, k: int) -> np.ndarray:
    checks = np.zeros((n - k, n))
    checks[np.array(read_table("mackay_96_48"), int).T, np.arange(n)] = 1
    return checks


def _ccsds(n: int, k: int) -> np.ndarray:
    return lifted(np.array(_CCSDS_SHIFTS), n // len(_CCSDS_SHIFTS[0])) + np.eye(n - k, n)
