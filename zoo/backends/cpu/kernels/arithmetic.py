"""The arithmetics of the trellis decoders. Each says how LLRs are held, and how path metrics are made of them."""

import math
import operator
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Any, ClassVar

import numpy as np

from zoo.backends.cpu.compiler.emit import allocate, multipliers_idle
from zoo.backends.cpu.compiler.operands import Memory, Operand, clamp, maximum, minimum, select, sum_by_multiplier, tree
from zoo.backends.cpu.kernels.elementary import log_add_exp, wide_exp, wide_log_ratio
from zoo.backends.cpu.kernels.magnitudes import Magnitudes, measure_magnitudes, rank_magnitudes
from zoo.core.inputs import CERTAIN, IMPOSSIBLE
from zoo.llr import int8, int16

_QUICK_RANGE = 256
"""Beside an LLR that is so many times the typical one, a float32 sum still keeps 16 bits of the others."""

_LARGEST_FOR_ODDS, _LARGEST_EXPONENT = 100, 220
"""An LLR, and a step's sum of them, whose odds leave float64 room for a product of three."""


@dataclass(frozen=True, eq=False)
class Arithmetic(ABC):
    """What a trellis kernel asks of an arithmetic. Unless a subclass says otherwise, metrics are logarithms.

    Attributes:
        exact: Log-MAP, or else max-log.
        dtype: That of the LLRs as they are held.
        possible: The metric of a state that is known.
        normalize_every: The steps that may pass between two calls of ``normalized``.
    """

    exact: bool = False

    dtype: ClassVar[Any]
    metric_dtype: ClassVar[Any]
    possible: ClassVar[float] = 0
    impossible: ClassVar[float]
    normalize_every: ClassVar[int] = 1

    @property
    def most_held_bytes(self) -> int:
        """Beyond so many, forward metrics are recomputed. For max-log that beats fetching them from a far cache."""
        return 1 << 23 if self.exact else 1 << 18

    @abstractmethod
    def meter(self, count: Operand, k: Operand) -> Callable[[Memory], Magnitudes]:
        """Return what measures a block of ``count`` LLRs that carry ``k`` bits. Call it outside any loop."""

    @abstractmethod
    def gain(self, block: Magnitudes) -> Operand:
        """Return the factor by which a block's LLRs are held."""

    def exceeds_range(self, block: Magnitudes) -> Operand | None:
        """Say whether a block needs the full range of ``Float32``, or return None if none ever does."""
        return None

    @abstractmethod
    def hold(self, llr: Operand, gain: Operand) -> Operand:
        """Return float32 LLRs as this arithmetic holds them."""

    @abstractmethod
    def release(self, held: Operand, gain: Operand) -> Operand:
        """Undo ``hold``."""

    def bound(self, llr: Operand) -> Operand:
        """Limit a sum of LLRs, if that can leave the range."""
        return llr

    def bound_extrinsic(self, llr: Operand) -> Operand:
        return self.bound(llr)

    def label_metric(self, llrs: Sequence[Operand], label: int) -> Operand | None:
        """Return the metric of a branch whose bit ``c`` is that of ``llrs[c]``, or None if it is always neutral."""
        return _of_ones(operator.add, llrs, label)

    def both(self, a: Operand, b: Operand | None) -> Operand:
        """Return the metric of two events together."""
        return a if b is None else a + b

    def extended(self, metric: Operand, gamma: Operand | None) -> Operand:
        """Do as ``both`` for a state's metric and a branch's, in a recursion."""
        return self.both(metric, gamma)

    def for_trellis(self, memory: int, columns: int) -> "Arithmetic":
        """Return an arithmetic with the same results, which may use what it knows of a BCJR's trellis."""
        return self

    def ratio(self, one: Operand, zero: Operand) -> Operand:
        """Return the LLR of two metrics."""
        return self.bound_extrinsic(one - zero)

    def coded_ratio(self, one: Operand, zero: Operand) -> Operand:
        """Do as ``ratio`` for a coded bit, which the trellis may fix."""
        return clamp(one - zero, CERTAIN)

    def differ(self, a: Operand, b: Operand) -> Operand:
        """Say whether two normalised metrics differ."""
        return a.differs(b)

    def merge(self, a: Operand, b: Operand, gain: Operand) -> Operand:
        """Return the metric of either of two events."""
        return maximum(a, b)

    def normalized(self, metrics: Sequence[Operand]) -> list[Operand]:
        """Take a common term from the states' metrics: by default that of state zero, which can always be reached."""
        return [metrics[0].like(0), *(metric - metrics[0] for metric in metrics[1:])]

    @abstractmethod
    def weights(self, factors: np.ndarray) -> np.ndarray:
        """Return factors as ``weighted_sum`` takes them."""

    @abstractmethod
    def weighted_sum(self, weights: Sequence[Operand], llrs: Sequence[Operand]) -> Operand:
        """Return the value of an extrinsic rule."""


class FloatingPoint(Arithmetic):
    """An arithmetic that holds LLRs as they come, in float32."""

    dtype: ClassVar[Any] = np.float32
    metric_dtype: ClassVar[Any] = np.float32
    impossible: ClassVar[float] = IMPOSSIBLE

    def meter(self, count: Operand, k: Operand) -> Callable[[Memory], Magnitudes]:
        return lambda llr: measure_magnitudes(llr, count, mean=False)

    def gain(self, block: Magnitudes) -> Operand:
        return block.largest.like(1)

    def hold(self, llr: Operand, gain: Operand) -> Operand:
        return llr

    def release(self, held: Operand, gain: Operand) -> Operand:
        return held

    def weights(self, factors: np.ndarray) -> np.ndarray:
        return np.ascontiguousarray(factors, np.float32)

    def weighted_sum(self, weights: Sequence[Operand], llrs: Sequence[Operand]) -> Operand:
        return clamp(reduce(operator.add, map(operator.mul, weights, llrs)), CERTAIN)


class Float32(FloatingPoint):
    """The arithmetic of ``bcjr``, operation for operation. A huge LLR that is right costs no precision."""

    def bound(self, llr: Operand) -> Operand:
        return clamp(llr, CERTAIN)

    def label_metric(self, llrs: Sequence[Operand], label: int) -> Operand | None:
        penalties = [minimum(llr if label >> column & 1 else -llr, 0) for column, llr in enumerate(llrs)]
        return reduce(operator.add, penalties) if penalties else None

    def merge(self, a: Operand, b: Operand, gain: Operand) -> Operand:
        return log_add_exp(a, b) if self.exact else maximum(a, b)

    def normalized(self, metrics: Sequence[Operand]) -> list[Operand]:
        best = tree(maximum, metrics)
        return [metric - best for metric in metrics]


class QuickFloat32(FloatingPoint):
    """Max-log in half the operations of ``Float32``, for a block whose LLRs are of like size.

    A metric is a sum of LLRs, less that of state zero, so a huge one would round the others away.
    """

    normalize_every: ClassVar[int] = 4

    def meter(self, count: Operand, k: Operand) -> Callable[[Memory], Magnitudes]:
        return lambda llr: measure_magnitudes(llr, count, mean=True)

    def exceeds_range(self, block: Magnitudes) -> Operand | None:
        return block.largest > _QUICK_RANGE * block.typical

    def both(self, a: Operand, b: Operand | None) -> Operand:
        return sum_by_multiplier(a, b) if b is not None and multipliers_idle() else super().both(a, b)


class FixedPoint(Arithmetic):
    """An arithmetic that scales each block, and rounds its LLRs to saturating integers.

    Attributes:
        typical: What a block's typical magnitude is scaled to.
        restored_above: A systematic LLR that is larger than this is added back to its logit in float32.
    """

    typical: ClassVar[int]
    channel_limit: ClassVar[int]
    extrinsic_limit: ClassVar[int]
    restored_above: ClassVar[int]

    def gain(self, block: Magnitudes) -> Operand:
        return block.typical.like(self.typical) / block.typical

    def hold(self, llr: Operand, gain: Operand) -> Operand:
        # Adding this leaves the nearest integer in the low bits.
        return (clamp(llr * gain, self.channel_limit) + 1.5 * 2**23).view(np.int32).to(self.dtype)

    def release(self, held: Operand, gain: Operand) -> Operand:
        return held.to(np.float32) * (gain.like(1) / gain)

    def bound_extrinsic(self, llr: Operand) -> Operand:
        return clamp(llr, self.extrinsic_limit)


class Int16(FixedPoint):
    """Saturating 16-bit integers, as in ``zoo.llr.int16``.

    Log-MAP's correction is a straight line (Valenti and Sun, 2001).
    """

    dtype: ClassVar[Any] = np.int16
    metric_dtype: ClassVar[Any] = np.int16
    impossible: ClassVar[float] = -24000
    normalize_every: ClassVar[int] = 4
    typical: ClassVar[int] = int16.TYPICAL
    channel_limit: ClassVar[int] = int16.CHANNEL_LIMIT
    extrinsic_limit: ClassVar[int] = int16.EXTRINSIC_LIMIT
    restored_above: ClassVar[int] = int16.CHANNEL_LIMIT

    def meter(self, count: Operand, k: Operand) -> Callable[[Memory], Magnitudes]:
        return lambda llr: measure_magnitudes(llr, count, mean=True, robust=True)

    def merge(self, a: Operand, b: Operand, gain: Operand) -> Operand:
        if not self.exact:
            return maximum(a, b)
        larger, reach = maximum(a, b), minimum(2.5 * gain + 2.5, int16.EXTRINSIC_LIMIT).to(np.int16)
        gap = larger - minimum(a, b)
        return larger + (select(reach > gap, reach - gap, 0) >> 2)

    def for_trellis(self, memory: int, columns: int) -> Arithmetic:
        branch = columns * int16.CHANNEL_LIMIT + int16.EXTRINSIC_LIMIT
        # Any state is reached from any other in `memory` steps. That bounds the spread, and the impossible's fall.
        extremes = (memory + self.normalize_every) * branch, memory * branch - self.impossible
        return self if self.exact or max(extremes) >= 1 << 15 else _RoomyInt16()

    def weights(self, factors: np.ndarray) -> np.ndarray:
        int16.check_factor(float(np.abs(factors).max()))
        return np.ascontiguousarray(np.rint(factors * int16.WEIGHT_UNIT), np.int16)

    def weighted_sum(self, weights: Sequence[Operand], llrs: Sequence[Operand]) -> Operand:
        # The high half of a product is one instruction. It is twice the term here, rounded down.
        doubled = [
            (((llr << 4).to(np.int32) * llr.like(weight).to(np.int32)) >> 16).to(np.int16)
            for weight, llr in zip(weights, llrs, strict=True)
        ]
        # This makes up for the rounding, but must not make anything of zeros.
        bias = 1 if len(llrs) == 1 else select(llrs[0].equals(0), llrs[0].like(1), 2)
        return self.bound_extrinsic((reduce(operator.add, doubled) + bias).signed_shift(1))


class _RoomyInt16(Int16):
    """For a trellis whose recursions cannot reach the limits of 16 bits, so that they need not saturate."""

    def extended(self, metric: Operand, gamma: Operand | None) -> Operand:
        return metric if gamma is None else metric.plus(gamma)

    def label_metric(self, llrs: Sequence[Operand], label: int) -> Operand | None:
        return _of_ones(Operand.plus, llrs, label)


class Int8(FixedPoint):
    """Max-log on saturating 8-bit integers, as in ``zoo.llr.int8``."""

    dtype: ClassVar[Any] = np.int8
    metric_dtype: ClassVar[Any] = np.int8
    possible: ClassVar[float] = int8.BEST
    impossible: ClassVar[float] = int8.WORST
    normalize_every: ClassVar[int] = int8.NORMALIZE_EVERY
    typical: ClassVar[int] = int8.TYPICAL
    channel_limit: ClassVar[int] = int8.CHANNEL_LIMIT
    extrinsic_limit: ClassVar[int] = int8.EXTRINSIC_LIMIT
    restored_above: ClassVar[int] = int8.LOGIT_LIMIT

    @property
    def most_held_bytes(self) -> int:
        return 1 << 22  # Its steps take more operations for each byte, and saturating ones.

    def meter(self, count: Operand, k: Operand) -> Callable[[Memory], Magnitudes]:
        levels = allocate(count, np.int16)
        return lambda llr: rank_magnitudes(llr, count, k, levels)

    def release(self, held: Operand, gain: Operand) -> Operand:
        return super().release(maximum(held, -int8.LOGIT_LIMIT), gain)

    def label_metric(self, llrs: Sequence[Operand], label: int) -> Operand | None:
        as_ones = [minimum(llr, 0) for llr in llrs]
        penalties = [one if label >> column & 1 else one.minus(llrs[column]) for column, one in enumerate(as_ones)]
        return reduce(operator.add, penalties) if penalties else None

    def normalized(self, metrics: Sequence[Operand]) -> list[Operand]:
        # The rise may wrap around, but no result can.
        rise = metrics[0].like(int8.BEST).minus(tree(maximum, metrics))
        return [metric.plus(rise) for metric in metrics]

    def weights(self, factors: np.ndarray) -> np.ndarray:
        return np.array([int8.weight(factors.item())], np.int16)

    def weighted_sum(self, weights: Sequence[Operand], llrs: Sequence[Operand]) -> Operand:
        (weight,), (llr,) = weights, llrs
        product = (llr.to(np.int16) * weight).plus(1 << int8.WEIGHT_BITS - 1)
        return product.signed_shift(int8.WEIGHT_BITS).to(np.int8)


class Probabilities(FloatingPoint):
    """Log-MAP on probabilities, which add without any logarithm. LLRs stay float32, and metrics are float64.

    Nothing under- or overflows while the magnitudes of a step's LLRs add up to at most ``reach``.
    """

    metric_dtype: ClassVar[Any] = np.float64
    possible: ClassVar[float] = math.exp(200)
    impossible: ClassVar[float] = 0

    def reach(self, memory: int) -> float:
        # Any state follows the likeliest one within that many steps, and float64 goes down to exp(-708).
        return min(_LARGEST_EXPONENT, 900 / (memory + 1))

    def exceeds_range(self, block: Magnitudes) -> Operand:
        return block.largest > _LARGEST_FOR_ODDS

    def odds(self, llr: Operand) -> Operand:
        """Return what ``label_metric`` takes in place of an LLR."""
        return wide_exp(clamp(llr, _LARGEST_EXPONENT))

    def label_metric(self, llrs: Sequence[Operand], label: int) -> Operand | None:
        return _of_ones(operator.mul, llrs, label)

    def both(self, a: Operand, b: Operand | None) -> Operand:
        return a if b is None else a * b

    def ratio(self, one: Operand, zero: Operand) -> Operand:
        return wide_log_ratio(one, zero)

    def coded_ratio(self, one: Operand, zero: Operand) -> Operand:
        return select(one.equals(0), -CERTAIN, select(zero.equals(0), CERTAIN, self.ratio(one, zero)))

    def differ(self, a: Operand, b: Operand) -> Operand:
        return abs(a - b) > 1e-9 * a

    def merge(self, a: Operand, b: Operand, gain: Operand) -> Operand:
        return a + b

    def normalized(self, metrics: Sequence[Operand]) -> list[Operand]:
        # A float's bits rise like its logarithm, so this is a quotient to within an eighth, and far quicker.
        total = tree(operator.add, metrics)
        wanted, found, one = (total.like(x).view(np.int64) for x in (self.possible, total, 1))
        factor = (wanted - found + one).view(np.float64)
        return [metric * factor for metric in metrics]


def _of_ones(combine: Callable[[Operand, Operand], Operand], values: Sequence[Operand], label: int) -> Operand | None:
    """Combine the values whose bit in a branch's label is 1."""
    ones = [value for column, value in enumerate(values) if label >> column & 1]
    return reduce(combine, ones) if ones else None
