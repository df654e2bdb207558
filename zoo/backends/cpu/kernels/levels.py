"""What the networks ask of ``zoo.llr``. Each kernel follows the function of its name there, step by step."""

import math
from collections.abc import Callable

import numpy as np

from zoo.backends.cpu.compiler.emit import allocate, compiled, loop, vector_bytes
from zoo.backends.cpu.compiler.operands import (
    Memory,
    Operand,
    as_operand,
    clamp,
    maximum,
    minimum,
    multiply_add,
    select,
    tree,
)
from zoo.backends.cpu.kernels.activations import sigmoid
from zoo.backends.cpu.kernels.calibration import Block, MotherLayout
from zoo.backends.cpu.kernels.elementary import log
from zoo.core.inputs import CERTAIN
from zoo.llr import evidence, local_levels
from zoo.llr.calibration import SINGLE_PASS, Waterfall
from zoo.llr.local_levels import FAINTEST, WINDOW

_RUN = 4
"""A window is summed from runs of so many values."""


def as_sent(n: int, k: int = 0, fillers: int = 0) -> MotherLayout:
    """Return the layout of a block that is its own mother word."""
    return MotherLayout(np.arange(n, dtype=np.int32), np.empty(0, np.int32), n, k, fillers)


@compiled
def block_scales(estimator: str, llr: Memory, layout: MotherLayout, scales: Memory, *settings: Operand) -> None:
    """Fill ``[blocks]`` from ``[blocks, n]`` LLRs, by the estimator of that name."""
    block = _Powers(layout, SINGLE_PASS)
    for number in loop(llr.shape[0]):
        block.read(llr.row(number), llr.shape[1])
        scales[number] = _ESTIMATORS[estimator](block, *settings)


class _Powers(Block):
    """A block whose ``robust_mean`` may be that of a function of the magnitudes."""

    power: Callable[[Operand], Operand] | None = None

    def sum(self, term: Callable[[Operand], Operand]) -> Operand:
        return super().sum(lambda x: term(x) if self.power is None else self.power(term(x)))

    def mean_of(self, power: Callable[[Operand], Operand]) -> Operand:
        self.power = power
        mean, self.power = self.robust_mean(), None
        return mean


def _cutoff_factor(block: _Powers, bits: Operand) -> Operand:
    block.bits = bits
    return block.cutoff_factor(block.wanted_information(), 2 * block.finite / (block.sum(lambda x: x) + 1e-30))


def _robust_mean(block: _Powers, exponent: Operand) -> Operand:
    """The exponent is 1 or 1/2."""
    return block.mean_of(lambda x: select(exponent < 1, x.sqrt(), x))


def _typical_rms(block: _Powers) -> Operand:
    unit = block.robust_mean()
    return unit * block.mean_of(lambda x: minimum(x / unit, 1e9) * minimum(x / unit, 1e9)).sqrt()


_ESTIMATORS: dict[str, Callable[..., Operand]] = {
    "cutoff_factor": _cutoff_factor,
    "robust_mean": _robust_mean,
    "typical_rms": _typical_rms,
}


@compiled
def normalized(waterfall: Waterfall, mother: Memory, layout: MotherLayout, boost: Operand, result: Memory) -> None:
    """Fill ``[blocks, n]`` from as many LLRs."""
    block = Block(layout, waterfall)
    for number in loop(mother.shape[0]):
        given, scaled = mother.row(number), result.row(number)
        block.read(given, mother.shape[1])
        even = block.even_factor()
        factor = block.factor(even)
        is_uneven = factor.differs(even) | _has_deep_fades(block)
        limit = select(is_uneven, factor.like(waterfall.limit), CERTAIN)
        for i in loop(mother.shape[1]):
            limited = maximum(minimum(given[i] * (boost.to(np.float32) * factor), limit), -limit)
            scaled[i] = select(abs(given[i]) < CERTAIN, limited, clamp(given[i], CERTAIN))


def _has_deep_fades(block: Block) -> Operand:
    count = maximum(block.finite, 1)
    mean = maximum(block.sum(lambda x: x) / count, 1e-37)
    logarithms = block.sum(lambda x: select(x > 0, log(maximum(x / mean, 1e-30)), 0))
    return logarithms / count < -math.log(evidence.DEEP_FADE_RATIO)


@compiled
def levels(settings: None, size: Memory, layout: MotherLayout, surroundings: Memory, boosts: Memory) -> None:
    """Map ``[blocks, n]`` magnitudes to the first three ``Levels``, as ``[blocks, 3, room]``, and ``[blocks]`` boosts.

    The room is n, rounded up to whole vectors.
    """
    block, lanes, room = Block(layout, SINGLE_PASS), vector_bytes() // 4, surroundings.shape[2]
    roots, present, pairs, steps = terms = [_Windows(room) for _ in range(4)]
    for number in loop(size.shape[0]):
        block.read(size.row(number), size.shape[1])
        block.weakest = as_operand(0, np.float32)  # Then ``sureness`` is the ``spread_factor``.
        boosts[number] = block.sureness(as_operand(local_levels.UNIT, np.float32))
        values, found = block.values.view(), surroundings.at(3 * number * room)
        count = block.vectors * lanes
        for i in loop(0, count, lanes):
            value = _vector(values, i)
            roots.set(i, value.sqrt())
            present.set(i, (value > 0).to(np.float32))
        for i in loop(0, count, lanes):
            pair = present.at(i) * present.at(i - 1)
            pairs.set(i, pair)
            steps.set(i, abs(roots.at(i) - roots.at(i - 1)) * pair)
        for each in terms:
            each.add_up(count)
        for i in loop(0, count, lanes):
            sides = [
                _side(_vector(values, i), roots.at(i), *(each.sum_from(start) for each in terms))
                for start in (i - WINDOW, i + 1)
            ]
            (level, roughness, fit), (later_level, later_roughness, later_fit) = sides
            before = sigmoid(fit - later_fit)
            believed = (multiply_add(before, a - b, b) for a, b in ((level, later_level), (roughness, later_roughness)))
            for row, result in enumerate((*believed, abs(level - later_level))):
                found.at(row * room + i).view(lanes)[0] = result


def _side(
    size: Operand, root: Operand, roots: Operand, present: Operand, pairs: Operand, steps: Operand
) -> tuple[Operand, Operand, Operand]:
    """Return the logarithm of a window's level, its roughness, and how well it explains a value."""
    count = present + 1e-3
    mean = (roots + 1e-3 * root) / count + FAINTEST**0.5
    log_level = 2 * log(mean)
    return log_level, steps / ((pairs + 1e-3) * mean), log(count) - log_level - minimum(size / (mean * mean), 30)


class _Windows:
    """Values with zeros on both sides, and their sums over windows. A running sum would lose the faded parts."""

    def __init__(self, room: Operand) -> None:
        self.lanes = vector_bytes() // 4
        length = room + 3 * WINDOW + 4 * self.lanes
        self.values, self.sums = (allocate(length, np.float32).at(WINDOW) for _ in range(2))
        for i in loop(-WINDOW, length - WINDOW):
            self.values[i], self.sums[i] = 0, 0

    def at(self, place: Operand) -> Operand:
        return _vector(self.values, place)

    def set(self, place: Operand, vector: Operand) -> None:
        self.values.at(place).view(self.lanes)[0] = vector

    def add_up(self, count: Operand) -> None:
        for i in loop(-WINDOW, count, self.lanes):
            self.sums.at(i).view(self.lanes)[0] = _total(lambda j: self.at(i + j), range(_RUN))  # noqa: B023

    def sum_from(self, place: Operand) -> Operand:
        return _total(lambda j: _vector(self.sums, place + j), range(0, WINDOW, _RUN))


def _total(term: Callable[[int], Operand], numbers: range) -> Operand:
    return tree(Operand.plus, [term(number) for number in numbers])


def _vector(values: Memory, place: Operand) -> Operand:
    return values.at(place).view(vector_bytes() // 4)[0]
