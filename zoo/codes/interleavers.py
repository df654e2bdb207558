"""Permutations and sets of positions: as callers give them, and 802.11's."""

from typing import Any

import numpy as np

# The data subcarriers in 20 MHz, and the interleaver's columns.
_WIFI_STANDARDS = {"a": (48, 16), "n": (52, 13)}


def as_positions(given: Any, name: str, count: int, length: int) -> tuple[int, ...]:
    """Return ``count`` distinct positions below ``length``, from any sequence or array."""
    array = np.asarray(sorted(given) if isinstance(given, set | frozenset) else given)
    need = f"{name} must be {count} distinct whole numbers from 0 to {length - 1}"
    if array.shape != (count,) or (count and array.dtype.kind not in "iu"):
        raise ValueError(f"{need}, got {given!r:.80} of shape {array.shape}")
    values, counts = np.unique(array, return_counts=True)
    wrong = (values < 0) | (values >= length) | (counts > 1)
    if wrong.any():
        raise ValueError(f"{need}, got {values[wrong][0]}{' more than once' if counts[wrong][0] > 1 else ''}")
    return tuple(array.tolist())


def as_permutation(given: Any, k: int) -> tuple[int, ...]:
    """Return an interleaver."""
    return as_positions(given, "interleaver", k, k)


def wifi_interleaver(standard: str, bits_per_symbol: int) -> np.ndarray:
    """Return where each coded bit of an OFDM symbol is sent (IEEE 802.11-2020, 17.3.5.7 and 19.3.11.8)."""
    subcarriers, columns = _WIFI_STANDARDS[standard]
    size, axis = subcarriers * bits_per_symbol, max(bits_per_symbol // 2, 1)
    coded = np.arange(size)
    spread = size // columns * (coded % columns) + coded // columns
    return spread // axis * axis + (spread - columns * spread // size) % axis
