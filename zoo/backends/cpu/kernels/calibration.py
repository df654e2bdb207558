"""Bringing each block to the waterfall of its code. It follows ``zoo.llr.calibration`` step by step, and by its names.

Where that sums doubts, this sums what is left of each bit, so that unknown values count for nothing.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from zoo.backends.cpu.compiler.emit import Cell, allocate, compiled, loop, repeat, vector_bytes, when
from zoo.backends.cpu.compiler.operands import Memory, Operand, as_operand, clamp, maximum, minimum, select, shuffle
from zoo.backends.cpu.kernels.elementary import exp_negative, log
from zoo.core.inputs import CERTAIN
from zoo.llr import calibration, evidence, magnitudes
from zoo.llr.calibration import Waterfall


class MotherLayout(NamedTuple):
    """Where a code's transmitted bits lie in its mother word.

    Attributes:
        places: ``[n]`` int32.
        known: The int32 places of the bits that are known beforehand.
        length: The end of the last of either.
    """

    places: Any
    known: Any
    length: int
    k: int
    fillers: int


@compiled
def calibrate(waterfall: Waterfall, llr: Memory, layout: MotherLayout, calibrated: Memory) -> Operand:
    """Rescale ``[blocks, n]`` finite float32 LLRs. Return 0 if surely none of the blocks has deep fades."""
    block, may_fade = Block(layout, waterfall), Cell(as_operand(0) > 0)
    for number in loop(llr.shape[0]):
        block.read(llr.row(number), llr.shape[1])
        factor = block.factor(block.even_factor())
        may_fade.value |= _rescale(llr.row(number), llr.shape[1], factor, calibrated.row(number))
    return may_fade.value


class Block:
    """The ``finite_magnitudes`` of one mother word, in whole vectors with zeros after them."""

    def __init__(self, layout: MotherLayout, waterfall: Waterfall) -> None:
        self.layout, self.waterfall, self.lanes = layout, waterfall, vector_bytes() // 4
        self.vectors = (as_operand(layout.length) + self.lanes - 1) // self.lanes
        self.room = self.vectors + -(-waterfall.apart // self.lanes)
        self.values, self.strong, self.roots = (allocate(self.room, np.float32, self.lanes) for _ in range(3))
        for i in loop(self.vectors, self.room):
            self.strong[i], self.roots[i] = 0, 0
        self.fillers = as_operand(layout.fillers).to(np.float32)
        self.message = as_operand(layout.k).to(np.float32) - self.fillers
        self.bits = calibration.BITS_IN_WATERFALL * self.message + 2 * self.fillers

    def read(self, llr: Memory, count: Operand) -> None:
        places, known, mother = self.layout.places, self.layout.known, self.values.view()
        for i in loop(self.room):
            self.values[i] = 0
        for i in loop(count):
            mother[places[i]] += llr[i]
        for i in loop(known.shape[0]):
            mother[known[i]] = CERTAIN
        certain, finite = (Cell(as_operand(0, np.int32, self.lanes)) for _ in range(2))
        largest, weakest = (Cell(as_operand(start, np.float32, self.lanes)) for start in (0, CERTAIN))
        for i in loop(self.vectors):
            is_certain = abs(self.values[i]) >= CERTAIN
            self.values[i] = size = select(is_certain, 0, abs(self.values[i]))
            certain.value += is_certain.to(np.int32)
            finite.value += (size > 0).to(np.int32)
            largest.value = maximum(largest.value, size)
            weakest.value = minimum(weakest.value, select(size > 0, size, CERTAIN))
        self.certain, self.finite = (each.value.reduced("add").to(np.float32) for each in (certain, finite))
        self.largest, self.weakest = _across(maximum, largest.value), _across(minimum, weakest.value)

    def sum(self, term: Callable[[Operand], Operand]) -> Operand:
        return self.total(lambda i: term(self.values[i]))

    def total(self, vector: Callable[[Operand], Operand]) -> Operand:
        total = Cell(as_operand(0, np.float32, self.lanes))
        for i in loop(self.vectors):
            total.value += vector(i)
        return _across(Operand.plus, total.value)

    def count(self, holds: Callable[[Operand], Operand]) -> Operand:
        total = Cell(as_operand(0, np.int32, self.lanes))
        for i in loop(self.vectors):
            total.value += holds(self.values[i]).to(np.int32)
        return total.value.reduced("add").to(np.float32)

    def count_above(self, level: Operand | float) -> Operand:
        return self.count(lambda x: x > level)

    def ranked(self, rank: Operand) -> Operand:
        """Return the magnitude that is so many from the largest, by bisection on its bits."""
        level = Cell(as_operand(0, np.int32))
        for bit in loop(30, -1, -1):
            higher = level.value | (level.value.like(1) << bit.to(np.int32))
            reach = self.count(lambda x: x.view(np.int32) >= higher)  # noqa: B023
            level.value = select(reach > _floor(rank), higher, level.value)
        return level.value.view(np.float32)

    def information(self, factor: Operand) -> Operand:
        """Return the bits that the block counts for at a scale."""
        return self.sum(lambda x: 1 - _doubt(_decay(x * factor)))

    def factor(self, even: Operand) -> Operand:
        """Return the block's scale: its ``even_factor``, unless its magnitudes are too uneven for that."""
        waterfall, wanted = self.waterfall, self.wanted_information()
        (low, high), factor = waterfall.band, Cell(even)
        faded = self.count(lambda x: x * even > calibration.FAINT_LLR) < (1 - waterfall.faded_share) * self.finite
        uneven = Cell(self.sureness(even) > select(faded, even.like(waterfall.surest), 6.0))
        with when(~uneven.value):
            # The information grows with the scale, so only one end of the band can lie on the wrong side.
            lacks = self.total(self.strong.__getitem__) < wanted
            at_end = self.information(even / select(lacks, select(faded, even.like(low), 0.75 * low), high))
            uneven.value = (lacks & (at_end < wanted)) | (~lacks & (at_end > wanted))
        with when(uneven.value):
            cutoff = self.cutoff_factor(wanted, even)
            factor.value = cutoff * maximum(self.sureness(cutoff), waterfall.confidence)
        return factor.value

    def robust_mean(self) -> Operand:
        limit, count = Cell(self.largest), Cell(self.finite)
        has_outliers = 2 * self.count_above(self.largest / magnitudes.OUTLIER) <= self.finite
        has_erasures = self.count_above(magnitudes.ERASED * self.largest) < (1 - magnitudes.PART) * self.finite
        with when(has_outliers | has_erasures):
            strong = self.ranked(magnitudes.PART * self.finite)
            strong = select(self.count_above(1.002 * strong) > _floor(magnitudes.PART / 2 * self.finite), strong, 0)
            kept = self.count_above(magnitudes.ERASED * strong)
            count.value = select(kept < (1 - magnitudes.PART) * self.finite, kept, self.finite)
            # The median takes long to find, and matters only if it limits any value.
            with when(self.count_above(self.largest / magnitudes.OUTLIER) <= _floor(count.value / 2)):
                limit.value = magnitudes.OUTLIER * maximum(
                    self.ranked(count.value / 2), magnitudes.LOWEST_LEVEL * strong
                )
        mean = self.sum(lambda x: minimum(x, limit.value)) / maximum(count.value, 1)
        return select(mean > 0, mean, 1)

    def even_factor(self) -> Operand:
        waterfall, informed = self.waterfall, maximum(self.finite + self.certain - 2 * self.fillers, 1)
        rate = self.message / informed
        factor = _at_rate(waterfall.rates, waterfall.magnitudes, rate) / self.robust_mean()
        flips = _at_rate(waterfall.rates, waterfall.sign_errors, rate)
        allowed = flips + waterfall.spreads * (flips * (0.27 - flips) / informed).sqrt()
        boost, earlier, rounds = Cell(rate.like(1)), Cell(rate.like(0)), Cell(0)
        for _ in repeat(lambda: (rounds.value < calibration.BOOST_ROUNDS) & boost.value.differs(earlier.value)):
            earlier.value, rounds.value = boost.value, rounds.value + 1
            predicted = self.sum(lambda x: select(x > 0, _chance_of_error(x * factor * earlier.value), 0)) / informed
            boost.value = minimum(maximum(earlier.value * predicted / allowed, 1), calibration.MAX_BOOST)
        return factor * select(boost.value > 1, _exp(waterfall.overshoot * log(boost.value)), 1)

    def wanted_information(self) -> Operand:
        """Return what ``doubt_allowed`` leaves of the block's length."""
        least, marked = evidence.LEAST_SHARE * self.bits, self.count_above(0.9999 * self.largest)
        are_known = marked.equals(self.count_above(self.largest / 64)) & (marked < 1.25 * self.bits)
        return minimum(maximum(self.bits - self.certain, select(are_known, marked, 0) + least), 0.95 * self.finite)

    def cutoff_factor(self, wanted: Operand, guess: Operand) -> Operand:
        """Find the cell in which the bisection ends, by ever longer steps from a guess and then by halves."""
        cell, reach = 2 * evidence.CUTOFF_OCTAVES[-1], round(evidence.CUTOFF_OCTAVES[0] / evidence.CUTOFF_OCTAVES[-1])
        low, high, stride = Cell(guess.like(-reach)), Cell(guess.like(reach)), Cell(guess.like(1))
        place = Cell(_floor(clamp(log(maximum(guess, 1e-37)) * (1 / math.log(2) / cell), reach - 1)))
        for _ in repeat(lambda: high.value - low.value > 1):
            too_small = self.information(_exp(place.value * (cell * math.log(2)))) < wanted
            low.value = select(too_small, place.value, low.value)
            high.value = select(too_small, high.value, place.value)
            step = minimum(stride.value, _floor((high.value - low.value) / 2))
            place.value, stride.value = select(too_small, low.value + step, high.value - step), 2 * stride.value
        factor = Cell(select(self.finite > 0, _exp((low.value + 0.5) * (cell * math.log(2))), 1))
        for _ in loop(2):
            information, slope = (Cell(as_operand(0, np.float32, self.lanes)) for _ in range(2))
            for i in loop(self.vectors):
                information.value += 1 - _doubt(_decay(scaled := self.values[i] * factor.value))
                slope.value += _slope(scaled)
            lacking = wanted - _across(Operand.plus, information.value)
            factor.value *= _exp(clamp(lacking / (_across(Operand.plus, slope.value) + 1e-3), 0.1))
        return factor.value

    def sureness(self, factor: Operand) -> Operand:
        """Also leave in ``strong`` what each value counts for at this scale."""
        for i in loop(self.vectors):
            scaled = minimum(self.values[i] * factor, CERTAIN)
            self.strong[i], self.roots[i] = 1 - _doubt(_decay(scaled)), scaled.sqrt()
        strong, roots = (each.view().at(self.waterfall.apart).view(self.lanes) for each in (self.strong, self.roots))
        sums = [Cell(as_operand(0, np.float32, self.lanes)) for _ in range(3)]
        for i in loop(self.vectors):
            step = abs(roots[i] - self.roots[i])
            contrast = step / (roots[i] + self.roots[i] + 1e-9)
            alike = minimum(maximum(minimum(1e6 * contrast - 1, 3 - 4 * contrast), 0), 1)
            pair = strong[i] * self.strong[i] * alike
            for total, term in zip(sums, (pair, pair * step, pair * (1 - strong[i])), strict=True):
                total.value += term
        pairs, steps, doubts = (_across(Operand.plus, each.value) for each in sums)
        measured = 0.8 * pairs / (steps + 1e-3)
        spread = minimum(maximum(measured * measured - 6 * doubts / (pairs + 1e-3), 1), 1e5)
        return minimum(spread, factor.like(2) / maximum(self.weakest * factor, 1e-6))


def _rescale(llr: Memory, count: Operand, factor: Operand, calibrated: Memory) -> Operand:
    """Write a block, and say whether ``has_deep_fades`` may hold.

    A float's bits, read as an integer, are a little below its logarithm, so this errs towards a fade.
    """
    lanes = vector_bytes() // 4
    sums = {width: [Cell(as_operand(0, np.float32, width)) for _ in range(3)] for width in (lanes, 1)}
    for width, i in _vectors_then_rest(count, lanes):
        value = llr.at(i).view(width)[0]
        scaled = select(abs(value) < CERTAIN, clamp(value * factor, CERTAIN), value)
        calibrated.at(i).view(width)[0] = scaled
        size = abs(scaled)
        octaves = size.view(np.int32).to(np.float32) * 2.0**-23 - 127
        for total, term in zip(sums[width], (size.like(1), size, octaves), strict=True):
            total.value += select((size > 0) & (size < CERTAIN), term, 0)
    known, total, octaves = (_across(Operand.plus, a.value) + b.value for a, b in zip(*sums.values(), strict=True))
    return (known > 0) & (math.log(2) * octaves / known < log(total / known / evidence.DEEP_FADE_RATIO) + 0.01)


def _vectors_then_rest(count: Operand, lanes: int) -> Iterator[tuple[int, Operand]]:
    yield from ((lanes, i) for i in loop(0, count & -lanes, lanes))
    yield from ((1, i) for i in loop(count & -lanes, count))


def _across(combine: Callable[..., Operand], vector: Operand) -> Operand:
    """Combine a vector's lanes into one number."""
    while (half := vector.lanes // 2) > 1:
        vector = combine(shuffle(range(half), vector), shuffle(range(half, 2 * half), vector))
    return combine(vector.lane(0), vector.lane(1))


def _at_rate(rates: Sequence[float], values: Sequence[float], rate: Operand) -> Operand:
    found = rate.like(values[0])
    for i in range(len(rates) - 1):
        found += minimum(maximum((rate - rates[i]) / (rates[i + 1] - rates[i]), 0), 1) * (values[i + 1] - values[i])
    return found


def _floor(value: Operand) -> Operand:
    return value.to(np.int32).to(np.float32)


def _exp(x: Operand) -> Operand:
    falling = exp_negative(-abs(x))
    return select(x > 0, x.like(1) / falling, falling)


def _decay(magnitude: Operand) -> Operand:
    return exp_negative(minimum(magnitude, evidence.SURE) * -0.5)


def _doubt(decay: Operand) -> Operand:
    return 2 * decay / (1 + decay * decay)


def _slope(magnitude: Operand) -> Operand:
    """Return how fast the doubt falls with the logarithm of the scale."""
    decay = _decay(magnitude)
    return _doubt(decay) * minimum(magnitude, evidence.SURE) * 0.5 * (1 - decay * decay) / (1 + decay * decay)


def _chance_of_error(magnitude: Operand) -> Operand:
    odds = exp_negative(-minimum(magnitude, 60))
    return odds / (1 + odds)
