"""One quick look at a block's LLRs: whether they need care, and how large they typically are.

It works on the bits of their magnitudes, which as integers have the magnitudes' order and rise like their logarithm.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from zoo.backends.cpu.compiler.emit import Cell, compiled, loop, when
from zoo.backends.cpu.compiler.operands import INDEX, Memory, Operand, as_operand, maximum, minimum, select
from zoo.core.inputs import CERTAIN
from zoo.llr import int8, int16
from zoo.llr.int16 import OCTAVE, float_bits
from zoo.llr.magnitudes import SAFE_RANGE

_RUN = 1 << int16.DROPPED_BITS  # So many magnitudes, without their lowest bits, add up within 32 bits.
_SHORT_RUN = 1 << 14  # So many are counted within 16 bits.


def _magnitudes(row: Memory, count: Operand) -> Iterator[Operand]:
    for i in loop(count):
        yield row.view(dtype=np.int32)[i] & 0x7FFFFFFF


class Magnitudes(NamedTuple):
    """The largest magnitude in a block, and a typical one of those that are neither zero nor certain."""

    largest: Operand
    typical: Operand

    def is_ordinary(self) -> Operand:
        """Say whether the block has no NaN, no infinity and no extreme scale."""
        return self.largest.equals(0) | ((self.largest >= 1 / SAFE_RANGE) & (self.largest <= SAFE_RANGE))


def measure_magnitudes(row: Memory, count: Operand, mean: bool, robust: bool = False) -> Magnitudes:
    """Look at float32 LLRs.

    Args:
        mean: Find the typical one too, which is about their geometric mean.
        robust: Find it as ``int16.typical_magnitude`` does.
    """
    zero = as_operand(0, np.int32)
    largest, known, total = Cell(zero), Cell(zero), Cell(0)
    for start in loop(0, count, _RUN):
        part = Cell(zero)
        for magnitude in _magnitudes(row.at(start), minimum(count - start, _RUN)):
            largest.value = maximum(largest.value, magnitude)
            if mean:
                known.value += (magnitude > 0).to(np.int32)
                part.value += magnitude >> int16.DROPPED_BITS
        total.value += part.value.to(INDEX) << int16.DROPPED_BITS
    middle = Cell((total.value // maximum(known.value, 1).to(INDEX)).to(np.int32))
    if robust:
        zeros, headroom = count.to(np.int32) - known.value, largest.value - middle.value
        faint = _count_under(row, count, middle.value - int16.FAINT_OCTAVES * OCTAVE) - zeros
        has_outliers = (headroom > int16.OUTLIER_OCTAVES * OCTAVE) | (largest.value >= float_bits(CERTAIN))
        # Noise leaves a few faint values in an even block, but far more between those and the typical ones.
        has_fades = Cell(int16.FAINT_SHARE * faint > known.value)
        with when((faint > 0) & (headroom < 2 * OCTAVE)):
            has_fades.value |= _count_under(row, count, middle.value - 2 * OCTAVE) - zeros < 2 * faint
        with when(has_outliers | has_fades.value):
            finite = _count_under(row, count, float_bits(CERTAIN)) - zeros
            with when(has_outliers):
                middle.value = _ranked(row, count, zeros + (finite + 1) // 2)
            middle.value = _resolving(
                row, count, middle.value, _ranked(row, count, zeros + finite - finite // int16.STRONG_SHARE)
            )
    return _from_bits(largest.value, middle.value)


def rank_magnitudes(row: Memory, count: Operand, k: Operand, levels: Memory) -> Magnitudes:
    """Look at float32 LLRs as ``zoo.llr.int8`` does. ``levels`` is room for as many int16."""
    largest = Cell(as_operand(0, np.int32))
    for i in loop(count):
        magnitude = row.view(dtype=np.int32)[i] & 0x7FFFFFFF
        largest.value, levels[i] = maximum(largest.value, magnitude), (magnitude >> int8.DROPPED_BITS).to(np.int16)

    def under(level: Operand | int) -> Operand:
        total = Cell(0)
        for start in loop(0, count, _SHORT_RUN):
            part = Cell(as_operand(0, np.int16))
            for i in loop(start, minimum(start + _SHORT_RUN, count)):
                part.value = part.value.plus((levels[i] < level).to(np.int16))
            total.value += part.value.to(INDEX)
        return total.value

    zeros, uncertain, certain_level = under(1), Cell(count), float_bits(CERTAIN) >> int8.DROPPED_BITS
    with when(largest.value >> int8.DROPPED_BITS >= certain_level):
        uncertain.value = under(certain_level)
    finite = uncertain.value - zeros
    rank = zeros + minimum(maximum(count - zeros - k, finite // int8.LEAST_SHARE), finite // int8.MOST_SHARE)
    level = Cell(0)
    for bit in loop(30 - int8.DROPPED_BITS, -1, -1):
        higher = level.value | (bit.like(1) << bit)
        level.value = select(under(higher.to(np.int16)) <= rank, higher, level.value)
    return _from_bits(largest.value, select(finite > 0, level.value << int8.DROPPED_BITS, 0).to(np.int32))


def _from_bits(largest: Operand, typical: Operand) -> Magnitudes:
    usable = select(typical > float_bits(int16.LEAST_TYPICAL), typical, float_bits(1.0))
    return Magnitudes(largest.view(np.float32), usable.view(np.float32))


def _count_under(row: Memory, count: Operand, level: Operand | int) -> Operand:
    found = Cell(as_operand(0, np.int32))
    for magnitude in _magnitudes(row, count):
        found.value += (magnitude < level).to(np.int32)
    return found.value


def _ranked(row: Memory, count: Operand, rank: Operand) -> Operand:
    """Find the magnitude that is so many from the smallest, to a sixteenth of an octave, by bisection."""
    level = Cell(rank.like(0))
    for bit in loop(30, int16.RANK_BITS - 1, -1):
        higher = level.value | (rank.like(1) << bit.to(np.int32))
        level.value = select(_count_under(row, count, higher) < rank, higher, level.value)
    return level.value


def _resolving(row: Memory, count: Operand, middle: Operand, strong: Operand) -> Operand:
    """Move a typical magnitude so that the block's strong values saturate if they are sure, and only then.

    True LLRs at a high SNR have twice their mean for a variance, so the strong ones tell how large an LLR of 1 is.
    """
    _, mean, variance = _scatter(row, count, strong, int16.WIDE_REACH)
    # That reach may span several levels of a fade. Values that lie far closer together than chance are one of them.
    members, close_mean, close_variance = _scatter(row, count, strong, int16.CLOSE_REACH)
    is_one_level = (members >= int16.LEAST_MEMBERS) & (close_variance < int16.TIGHT_SCATTER**2)
    mean, variance = select(is_one_level, close_mean, mean), select(is_one_level, close_variance, variance)
    one = (variance / (2 + 2 * mean) * strong.view(np.float32)).view(np.int32)
    lowest = minimum(strong - 3 * OCTAVE, one + 2 * OCTAVE)
    # Values without any scatter are hard decisions or known bits, and tell nothing.
    return select(variance > int16.LEAST_VARIANCE, minimum(maximum(middle, lowest), one + 3 * OCTAVE), middle)


def _scatter(row: Memory, count: Operand, level: Operand, reach: int) -> tuple[Operand, Operand, Operand]:
    """Count the magnitudes near a level, and return the mean and the variance of their relative offsets from it."""
    zero, inverse = as_operand(0, np.float32), as_operand(1, np.float32) / level.view(np.float32)
    members, total, squares = Cell(zero), Cell(zero), Cell(zero)
    for magnitude in _magnitudes(row, count):
        is_near = abs(magnitude - level) < reach
        offset = select(is_near, magnitude.view(np.float32) * inverse - 1, zero)
        members.value += is_near.to(np.int32).to(np.float32)
        total.value += offset
        squares.value += offset * offset
    mean = total.value / members.value
    return members.value, mean, squares.value / members.value - mean * mean


@compiled
def typical_magnitudes(settings: None, llr: Memory, typical: Memory) -> None:
    """Fill ``[blocks]`` from ``[blocks, n]`` LLRs."""
    for block in loop(llr.shape[0]):
        typical[block] = measure_magnitudes(llr.row(block), llr.shape[1], mean=True, robust=True).typical
