"""Permutations and sets of positions, as callers give them."""

from typing import Any

import numpy as np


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
