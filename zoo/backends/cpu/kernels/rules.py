"""The fused loop's extrinsic and stopping rules. They follow those of the reference back end."""

from collections.abc import Callable
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np

from zoo.algorithms.request import Request
from zoo.backends.cpu.compiler.emit import Cell, loop, when
from zoo.backends.cpu.compiler.operands import Memory, Operand, as_operand, maximum, minimum, select
from zoo.backends.cpu.kernels.arithmetic import Arithmetic
from zoo.backends.cpu.kernels.elementary import tanh
from zoo.core.inputs import as_array

RuleName: TypeAlias = Literal["factor", "weights", "correlation", "neuron"]
"""With their weights: one factor; ``[half-iterations, 3, 1 or k]`` factors on the extrinsic, systematic and prior
values; the least correlation factor; and the a, b, c, d of ``c * tanh(a * x + b) + d``."""

SIGN_RULES = (None, "sdr", "scr", "correlation")

_NO_CHECK, _NOTHING_SENT = (np.zeros(0, np.uint32), 0), np.zeros((0, 0), np.uint8)


class HalfTables(NamedTuple):
    """A half-iteration's number, its count of steps, and the LLRs of each step."""

    number: Operand
    length: Operand
    systematic: Callable[[Operand], Operand]
    prior: Callable[[Operand], Operand]
    extrinsic: Memory


class Stopping(NamedTuple):
    """When a block ends early.

    Attributes:
        rule: An index of ``SIGN_RULES``.
        syndromes: ``[k]``: a check's syndrome of each message bit alone, or empty.
        valid: What they add up to in a valid word.
        sent: ``[blocks, k]`` true bits, or empty.
    """

    rule: Any
    threshold: Any
    syndromes: Any
    valid: Any
    sent: Any

    @classmethod
    def of(cls, rule: int, threshold: float, request: Request, k: int) -> "Stopping":
        """Take the check and the true bits from a request."""
        syndromes, valid = _NO_CHECK if request.crc is None else request.crc.equations(k)
        sent = _NOTHING_SENT if request.sent is None else as_array(request.sent)
        return cls(rule, threshold, syndromes, valid, sent)

    def of_blocks(self, blocks: slice) -> "Stopping":
        return self if self.sent is _NOTHING_SENT else self._replace(sent=self.sent[blocks])

    def is_on(self) -> Operand:
        return (self.rule | self.syndromes.shape[0] | self.sent.shape[0]).differs(0)


def rule_for(
    name: RuleName | None, arithmetic: Arithmetic, weights: Memory, half: HalfTables
) -> Callable[[Operand], Operand]:
    """Return the function that gives a step's prior for the other constituent."""
    extrinsic = half.extrinsic
    if name == "neuron":
        a, b, c, d = (weights[i] for i in range(4))
        return lambda step: arithmetic.bound(c * tanh(a * extrinsic[step] + b) + d)
    if name == "weights":
        count = weights.shape[2]
        own = weights.at(3 * count * half.number)
        return lambda step: arithmetic.weighted_sum(
            [own[count * term + minimum(step, count - 1)] for term in range(3)],
            [extrinsic[step], half.systematic(step), half.prior(step)],
        )
    factor = maximum(_correlation(half), weights[0]) if name == "correlation" else weights[0]
    return lambda step: arithmetic.weighted_sum([factor], [extrinsic[step]])


def settled_lanes(
    stopping: Stopping, half: HalfTables, previous: Memory, codewords: Callable[[], Operand] | None
) -> Operand:
    """Return the mask of the lanes that the rule stops after this second half. ``previous`` is its own to use."""
    settled = Cell(0)
    with when(stopping.rule.equals(SIGN_RULES.index("sdr"))):
        settled.value = _few_differences(half.prior, half, stopping.threshold)
    with when(stopping.rule.equals(SIGN_RULES.index("scr"))):
        with when(half.number > 1):
            settled.value = _few_differences(previous.__getitem__, half, stopping.threshold)
        for step in loop(half.length):
            previous[step] = half.extrinsic[step]
    with when(stopping.rule.equals(SIGN_RULES.index("correlation"))):
        settled.value = (_correlation(half) >= stopping.threshold.to(np.float32)).mask()
        if codewords is not None:
            settled.value &= codewords()
    return settled.value


def row_passes(stopping: Stopping, logits: Memory, block: Operand) -> Operand:
    """Say whether a block's logits pass the CRC, or are the bits that were sent."""
    row, k, zero = logits.row(block), logits.shape[1], as_operand(0, np.int32)
    syndrome, ones, undecided, wrong = Cell(stopping.valid.to(np.int32)), Cell(zero), Cell(zero), Cell(zero)
    for bit in loop(stopping.syndromes.shape[0]):
        syndrome.value ^= stopping.syndromes[bit] & -(row[bit] > 0).to(np.int32)
        ones.value |= (row[bit] > 0).to(np.int32)
        undecided.value |= row[bit].equals(0).to(np.int32)
    knows = stopping.sent.shape[0] > 0
    for bit in loop(select(knows, k, 0)):
        wrong.value |= (row[bit] > 0).to(np.int32) ^ stopping.sent.row(block)[bit].to(np.int32)
    return ((syndrome.value | undecided.value).equals(0) & (ones.value > 0)) | (knows & wrong.value.equals(0))


def _few_differences(other: Callable[[Operand], Operand], half: HalfTables, share: Operand) -> Operand:
    differing, agreeing = (Cell(as_operand(0, np.int32, half.extrinsic.lanes)) for _ in range(2))
    for step in loop(half.length):
        a, b = other(step), half.extrinsic[step]
        differing.value += (select(a > 0, b, select(a < 0, -b, 0)) < 0).to(np.int32)
        agreeing.value += (select(a > 0, b, select(a < 0, -b, 0)) > 0).to(np.int32)
    allowed = (share * half.length.to(np.float64)).to(np.float32)
    return ((differing.value.to(np.float32) <= allowed) & (agreeing.value > 0)).mask()


def _correlation(half: HalfTables) -> Operand:
    cross, given_power, found_power = (Cell(as_operand(0, np.float64, half.extrinsic.lanes)) for _ in range(3))
    for step in loop(half.length):
        given, found = (half.systematic(step) + half.prior(step)).to(np.float64), half.extrinsic[step].to(np.float64)
        cross.value += given * found
        given_power.value += given * given
        found_power.value += found * found
    return (cross.value / maximum(given_power.value * found_power.value, 1e-200).sqrt()).to(np.float32)
