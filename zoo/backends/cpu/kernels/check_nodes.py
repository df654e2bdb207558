"""The check nodes of belief propagation. They follow the rules in ``zoo.algorithms.belief_propagation``.

A check first takes in each of its edges, and then gives each edge its message.
"""

import math
from collections.abc import Callable
from typing import Any, Literal, TypeAlias

import numpy as np

from zoo.algorithms.belief_propagation import LARGEST_EXACT_MESSAGE, NUMBER_FORMATS
from zoo.backends.cpu.compiler.emit import Cell, allocate, loop
from zoo.backends.cpu.compiler.operands import Memory, Operand, as_operand, maximum, minimum, multiply_add, select
from zoo.backends.cpu.kernels.elementary import exp_negative, log

CheckRuleName: TypeAlias = Literal["sum-product", "min-sum", "offset", "two-minima"]
"""``"offset"`` is min-sum in int8 with a scale of 1, which needs no wider arithmetic."""

FACTOR_UNIT = 1 << 14
"""An integer rule's factor of 1. Its other weights are LLRs in the steps of int16."""

_INT8_SHIFT = round(math.log2(NUMBER_FORMATS["int8"].step / NUMBER_FORMATS["int16"].step))


def update_checks(
    rule: CheckRuleName, weights: Memory, degree: Operand, incoming: Callable[[Operand], Operand], room: Memory
) -> Callable[[Operand, Operand], Operand]:
    """Take in a vector of checks, and return the function from an edge's number and its input to its message.

    Args:
        weights: The rule's for this iteration and layer.
        incoming: Gives an edge's input. It is called once for each.
        room: From ``working_room``.
    """
    zero = as_operand(0, room.dtype, room.lanes)
    node = _SumProduct(zero, room) if rule == "sum-product" else _Minima(zero, rule)
    # A message is negative if an even number of the other inputs are positive.
    signs = Cell(select((degree & 1).equals(0), _sign_bits(zero), -1))
    for edge in loop(degree):
        llr = incoming(edge)
        signs.value ^= _sign_bits(llr)
        node.take(edge, abs(llr))
    magnitude_of, all_signs = node.finish(degree, weights), signs.value

    def message(edge: Operand, llr: Operand) -> Operand:
        magnitude = magnitude_of(edge, abs(llr))
        return select((all_signs ^ _sign_bits(llr)) < 0, zero.minus(magnitude), magnitude)

    return message


def working_room(largest_degree: Operand, dtype: Any, lanes: int) -> Memory:
    """Allocate what ``update_checks`` needs."""
    return allocate(2 * largest_degree, dtype, lanes)


class _Minima:
    """Min-sum keeps the two least magnitudes, and the rule on two minima keeps three."""

    def __init__(self, zero: Operand, rule: CheckRuleName) -> None:
        self._rule = rule
        self._name = "float32" if zero.is_real else f"int{zero.element.width}"
        largest = zero.like(NUMBER_FORMATS[self._name].largest_message)
        self._least = [Cell(largest) for _ in range(3 if rule == "two-minima" else 2)]

    def take(self, edge: Operand, magnitude: Operand) -> None:
        for cell in self._least:
            cell.value, magnitude = minimum(cell.value, magnitude), maximum(cell.value, magnitude)

    def finish(self, degree: Operand, weights: Memory) -> Callable[[Operand, Operand], Operand]:
        least = [cell.value for cell in self._least]
        found = self._outgoing(least, weights)

        def magnitude_of(edge: Operand, own: Operand) -> Operand:
            result = found[-1]
            for place in reversed(range(len(least) - 1)):
                result = select(own.equals(least[place]), found[place], result)
            return result

        return magnitude_of

    def _outgoing(self, least: list[Operand], weights: Memory) -> list[Operand]:
        """Return the magnitudes for the edges that brought each of the least ones. All others get the last."""
        if self._rule == "offset":
            steps = _narrowed(weights[1] - 1)  # Rounded as the difference would be.
            return [maximum(x - steps, 0) for x in reversed(least)]
        wide = [x.to(np.int16) << _INT8_SHIFT for x in least] if self._name == "int8" else least
        if self._rule == "min-sum":
            found = [maximum(_times(weights[0], x) - weights[1], 0) for x in reversed(wide)]
        else:
            found = [_two_minima(weights, wide[x], wide[y]) for x, y in ((1, 2), (0, 2), (0, 1))]
        return [_narrowed(x) for x in found] if self._name == "int8" else found


class _SumProduct:
    """Works on the probabilities that the inputs' signs are wrong, where p and q together give p + q − 2pq."""

    def __init__(self, zero: Operand, room: Memory) -> None:
        self._room, self._zero, self._so_far = room, zero, Cell(zero)

    def take(self, edge: Operand, magnitude: Operand) -> None:
        odds = exp_negative(-minimum(magnitude, LARGEST_EXACT_MESSAGE))
        wrong = odds / (odds + 1)
        self._room[2 * edge], self._room[2 * edge + 1] = wrong, self._so_far.value
        self._so_far.value = _either(self._so_far.value, wrong)

    def finish(self, degree: Operand, weights: Memory) -> Callable[[Operand, Operand], Operand]:
        self._so_far.value = self._zero
        for edge in loop(degree - 1, -1, -1):
            wrong, others = self._room[2 * edge], _either(self._room[2 * edge + 1], self._so_far.value)
            self._room[2 * edge] = log((1 - others) / maximum(others, math.exp(-LARGEST_EXACT_MESSAGE)))
            self._so_far.value = _either(self._so_far.value, wrong)
        return lambda edge, own: self._room[2 * edge]


def _narrowed(wide: Operand) -> Operand:
    return ((wide + (1 << _INT8_SHIFT - 1)) >> _INT8_SHIFT).to(np.int8)


def _either(p: Operand, q: Operand) -> Operand:
    return multiply_add(q, 1 - 2 * p, p)


def _two_minima(weights: Memory, x: Operand, y: Operand) -> Operand:
    gain, depth, slope, offset, floor = (weights[i] for i in range(5))
    lowered = x - maximum(x.like(depth) - _times(slope, y - x), 0) - offset
    return _times(gain, maximum(lowered, _times(floor, x)))


def _times(factor: Operand, x: Operand) -> Operand:
    if x.is_real:
        return x * factor
    # The high half of a product is one instruction.
    return (((x << 2).to(np.int32) * x.like(factor).to(np.int32)) >> 16).to(np.int16)


def _sign_bits(llr: Operand) -> Operand:
    """Return an integer whose sign is that of the LLR."""
    return llr.view(np.int32) if llr.is_real else llr
