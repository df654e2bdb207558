"""The turbo codes of space telemetry (CCSDS 131.0-B, section 6)."""

from fractions import Fraction

import numpy as np

from zoo.codes.base import as_message_length
from zoo.codes.trellis import Trellis
from zoo.codes.turbo import Turbo
from zoo.core.inputs import as_rate

SIZES = (1784, 3568, 7136, 8920)

_FEEDBACK, _G1, _G2, _G3 = 0o23, 0o33, 0o25, 0o37
_PRIMES = np.array([31, 37, 43, 47])  # Of the standard's eight, these sizes use the first four.

# For each rate, the generators, and which of a step's bits are sent: the input bit, the first encoder's parity bits,
# and the second's. At rate 1/2 the two encoders take turns.
_RATES = {
    "1/2": ((_G1,), "110101"),
    "1/3": ((_G1,), "111"),
    "1/4": ((_G2, _G3, _G1), "1110001"),
    "1/6": ((_G1, _G2, _G3), "1111101"),
}


class CcsdsTurbo(Turbo):
    """The 16-state turbo code of CCSDS, without the sync marker and the randomiser around it.

    It sends ``(k + 4) / rate`` bits, step by step. In the last four steps both encoders return to state zero, and the
    first one's input takes the place of the message bit.

    Args:
        k: Message bits: 1784, 3568, 7136 or 8920.
        rate: The nominal rate: 1/2, 1/3, 1/4 or 1/6.

    Examples:
        >>> CcsdsTurbo(1784).n, CcsdsTurbo(8920, "1/6").n
        (3576, 53544)
    """

    def __init__(self, k: int, rate: str | Fraction = "1/2") -> None:
        self.k, self.nominal_rate = as_message_length(k), as_rate(rate)
        if self.k not in SIZES:
            raise ValueError(f"CCSDS has turbo codes of k={', '.join(map(str, SIZES))}; got {k}")
        if self.label not in _RATES:
            raise ValueError(f"CCSDS has turbo codes of rate {', '.join(_RATES)}; got {rate!r}")
        generators, pattern = _RATES[self.label]
        self._set_shape(Trellis(generators, _FEEDBACK), _interleaver(self.k), pattern)
        self._freeze(k=self.k, rate=self.label)

    @property
    def label(self) -> str:
        return str(self.nominal_rate)

    def _build_index(self) -> np.ndarray:
        return self._punctured(self.k + self.trellis.memory)


def _interleaver(k: int) -> tuple[int, ...]:
    """Return the standard's permutation, counted from 0. The letters are the standard's, with k1 = 8."""
    k2, (pair, m) = k // 8, divmod(np.arange(k), 2)
    i, j = divmod(pair, k2)
    t = (19 * i + 1) % 4
    c = (_PRIMES[t] * j + 21 * m) % k2
    return tuple((2 * (t + 4 * c) + 1 - m).tolist())
