"""Straight-line programs of LLR operations, into which a polar decoder's tree is unrolled.

An operation is a row (kind, target, first, second, length), which acts on ``length`` consecutive registers. No
register is written twice. The input comes first in the registers, then as many zeros, then as many certain zero bits.
"""

from dataclasses import dataclass

import numpy as np

CHECK = 0
"""The weight times the min-sum LLR of the parity of two bits."""
SUM = 1
"""The first LLR plus the weight times the second."""
DECIDE = 2
"""The first LLR made certain."""


@dataclass(frozen=True, eq=False)
class PolarProgram:
    """A finished program.

    Attributes:
        operations: ``[operations, 5]``.
        tags: ``[operations, 2]`` numbers by which the program's author can tell them apart.
        outputs: The registers that hold the result.
        registers: How many there are in all.
    """

    operations: np.ndarray
    tags: np.ndarray
    outputs: np.ndarray
    registers: int


class Writer:
    """Collects the operations of a program.

    Attributes:
        unknown: Where a run of zero LLRs starts.
        zero_bits: Where a run of certain zero bits starts.
    """

    def __init__(self, inputs: int) -> None:
        self.unknown, self.zero_bits, self._used = inputs, 2 * inputs, 3 * inputs
        self._rows: list[tuple[int, ...]] = []

    def reserve(self, length: int) -> int:
        """Return the start of fresh registers."""
        self._used += length
        return self._used - length

    def emit(
        self, kind: int, first: int, second: int, length: int, target: int | None = None, tag: tuple[int, int] = (0, 0)
    ) -> int:
        """Add an operation and return where its result starts."""
        target = self.reserve(length) if target is None else target
        self._rows.append((kind, target, first, second, length, *tag))
        return target

    def finish(self, outputs: list[int]) -> PolarProgram:
        """Return the program."""
        rows = np.array(self._rows, np.int64).reshape(-1, 7)
        return PolarProgram(rows[:, :5].copy(), rows[:, 5:].copy(), np.array(outputs, np.int64), self._used)
