"""Binary BCH codes."""

from collections.abc import Iterator
from itertools import count

import numpy as np

from zoo.codes.linear import CheckedCode
from zoo.core.inputs import as_choice, as_int
from zoo.llr.calibration import MESSAGE_PASSING

# The usual primitive polynomial of the field for each length, as in Lin and Costello's Error Control Coding.
_FIELDS = {7: 0o13, 15: 0o23, 31: 0o45, 63: 0o103, 127: 0o211, 255: 0o435, 511: 0o1021, 1023: 0o2011}
_FIELDS |= {2047: 0o4005, 4095: 0o10123}


class Bch(CheckedCode):
    """A primitive, narrow-sense binary BCH code. A word is the message and then the parity bits, highest power first.

    Each row of ``parity_check_matrix`` is a shift of the parity polynomial. The matrices that papers on neural decoding
    use are the same with the bits reversed.

    Args:
        n: Coded bits: one less than a power of two, from 7 to 4095.
        k: Message bits.

    Attributes:
        t: The number of errors that the code is designed to correct.

    Examples:
        >>> Bch(7, 4).encode([0, 0, 0, 1]).int().tolist(), Bch(63, 45).t
        ([0, 0, 0, 1, 0, 1, 1], 3)
    """

    baselines = ("osd", "min-sum:normalize=true")
    waterfall = MESSAGE_PASSING

    def __init__(self, n: int, k: int) -> None:
        n = as_choice(n, "n", _FIELDS)
        k = as_int(k, "k", 1, n)
        cosets = _cyclotomic_cosets(n)
        sizes = (n - np.cumsum([len(coset) for coset in cosets])).tolist()
        if k not in sizes:
            nearest = [size for size in sizes if size < k][:1] + [size for size in sizes if size > k][-1:]
            raise ValueError(f"no BCH code has n={n} and k={k}; the nearest k is {' or '.join(map(str, nearest))}")
        roots = set().union(*cosets[: sizes.index(k) + 1])
        self.t = (next(exponent for exponent in count(1) if exponent not in roots) - 1) // 2
        parity_polynomial = _polynomial(set(range(n)) - roots, n)
        self._set_checks(np.array([np.pad(parity_polynomial, (row, n - k - 1 - row)) for row in range(n - k)]))
        self._freeze(n=n, k=k)


def _cyclotomic_cosets(n: int) -> list[frozenset[int]]:
    """Return the sets of exponents, 0 apart, that share a minimal polynomial, in the order of their least members."""
    cosets = (frozenset((exponent << shift) % n for shift in range(n.bit_length())) for exponent in range(1, n))
    return list(dict.fromkeys(cosets))


def _polynomial(exponents: set[int], n: int) -> np.ndarray:
    """Return the binary polynomial whose roots are these powers of the primitive element, lowest power first."""
    powers = np.array(list(_field_powers(n)))
    logarithms = np.zeros(n + 1, np.int64)
    logarithms[powers] = np.arange(n)
    product = np.ones(1, np.int64)
    for exponent in exponents:
        scaled = np.where(product > 0, powers[(logarithms[product] + exponent) % n], 0)
        product = np.append(scaled, 0) ^ np.append(0, product)
    return product.astype(np.uint8)


def _field_powers(n: int) -> Iterator[int]:
    element = 1
    for _ in range(n):
        yield element
        element = element << 1 ^ _FIELDS[n] * (2 * element > n)
