"""Loops, shuffles and pointers that the kernels of networks share."""

from collections.abc import Iterator, Sequence

import numpy as np
from numba.core import cgutils

from zoo.backends.cpu.compiler.emit import Cell, repeat
from zoo.backends.cpu.compiler.operands import Memory, Operand, function, shuffle


def in_strides(count: Operand, strides: Sequence[int]) -> Iterator[tuple[Operand, int]]:
    """Cover a range at run time, in the longest strides that fit. Yield the start and the length of each."""
    start = Cell(0)
    for stride in strides:
        for _ in repeat(lambda: start.value + stride <= count):  # noqa: B023
            yield start.value, stride
            start.value += stride


def parted(joined: Operand, count: int) -> list[Operand]:
    """Undo ``join``."""
    lanes = joined.lanes // count
    return [shuffle(range(i * lanes, (i + 1) * lanes), joined) for i in range(count)]


def floats_at(address: Operand) -> Memory:
    """Return the float32 tensor at a ``data_ptr``. Python hands that over far more quickly than an array."""
    return Memory(function().builder.inttoptr(address.ir, cgutils.voidptr_t), np.float32)
