"""Where the fused loop keeps each of a code's LLRs."""

from functools import lru_cache
from typing import Any

import numpy as np

from zoo.backends.cpu.kernels.turbo import TableLayout
from zoo.codes.turbo import ParallelCode


@lru_cache(maxsize=256)
def count_windows(code: Any, lanes: int, multiple: int) -> int:
    """Return the most windows that a block can be cut into, or 1.

    They are equal, a ``multiple`` of steps, and long enough for paths to merge. An interleaver must take the bits at
    one place in all windows to one place.
    """
    for count in range(min(lanes, code.k // max(32, 4 * code.trellis.states)), 1, -1):
        if (
            code.k % (count * multiple) == 0
            and not np.ptp(_order(code).reshape(count, -1) % (code.k // count), 0).any()
        ):
            return count
    return 1


@lru_cache(maxsize=32)
def make_layout(
    code: Any, lanes: int, windows: int, chunk: int, dtype: Any, combined: bool, prior: bool
) -> TableLayout:
    """Lay out the transmitted LLRs or, if they are ``combined``, the mother word and a convolutional code's prior."""
    k, turbo, length = code.k, isinstance(code, ParallelCode), code.k // windows
    if turbo:
        slots = code.slots_array
    else:
        inputs = code.mother_length + np.arange(code.steps)
        slots = np.column_stack([inputs, np.arange(code.mother_length).reshape(code.steps, -1)])[None]
    sides, steps, columns = slots.shape
    lane = np.minimum(np.arange(steps) // length, windows - 1)
    row = np.arange(steps) - lane * length
    place = np.empty(code.mother_length + steps, np.int32)
    for side in reversed(range(sides)):  # A bit that both constituents have goes to the first.
        cells = (side * (length + steps - k) + row[:, None]) * (columns + turbo) + np.arange(columns)
        place[slots[side]] = cells * (lanes if windows > 1 else 1) + lane[:, None]
    index = np.arange(code.mother_length + k * (prior and not turbo)) if combined else code.index_array
    sources = np.full(len(place), -1, np.int32)
    sources[index] = np.arange(len(index))
    others = np.stack([_order(code).argsort(), _order(code)])
    turns = np.tile(np.arange(lanes, dtype=f"i{np.dtype(dtype).itemsize}"), (2, length * (turbo and windows > 1), 1))
    if turns.size:
        turns[[[0], [1]], row[:k], lane[others]] = lane[:k]
    routes = np.ascontiguousarray(row[others[:, :length]], np.int32)
    return TableLayout(place[index], sources[slots[0, :k, 0]], routes, turns, length, steps - k, chunk, windows)


def _order(code: Any) -> np.ndarray:
    return code.slots_array[1, : code.k, 0] if isinstance(code, ParallelCode) else np.arange(code.k)
