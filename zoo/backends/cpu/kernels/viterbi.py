"""The Viterbi algorithm on whole frames, unrolled for one trellis: with a block in each lane, or a state.

States are numbered here with their bits reversed, so that j and j + S/2 lead to 2j and 2j + 1. Both kernels map
``[blocks, n]`` LLRs to ``[blocks, k]`` decisions of ±1, or zeros for a block of zeros. ``index`` is each LLR's place in
the mother word. If ``unchecked``, they give up and return 1 where a block is not ordinary.
"""

import operator
from collections.abc import Sequence
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np

from zoo.backends.cpu.compiler.emit import Cell, allocate, compiled, loop, when
from zoo.backends.cpu.compiler.operands import (
    INDEX,
    Memory,
    Operand,
    as_operand,
    join,
    maximum,
    minimum,
    select,
    shuffle,
    tree,
)
from zoo.backends.cpu.kernels.arithmetic import Arithmetic, FixedPoint
from zoo.backends.cpu.kernels.tiles import read_columns, write_rows


@dataclass(frozen=True, eq=False)
class ViterbiVariant:
    """What a kernel is compiled for."""

    trellis: Any
    arithmetic: Arithmetic
    terminated: bool
    lanes: int


def takes(trellis: Any) -> bool:
    """Say whether a trellis's decisions fit a word, and its metrics 16 bits."""
    return 4 <= trellis.states <= 64 and trellis.memory * len(trellis.generators) <= 24


@compiled
def viterbi_frames(variant: ViterbiVariant, llr: Memory, logits: Memory, index: Memory, unchecked: Operand) -> Operand:
    """Decode one frame at a time. A step's decisions are one word: those of the even states, then of the odd."""
    trellis, arithmetic, n = variant.trellis, variant.arithmetic, llr.shape[1]
    steps = logits.shape[1] + trellis.memory * variant.terminated
    length, ordinary = steps * len(trellis.generators), Cell(steps > 0)
    mother, held = allocate(length, arithmetic.dtype), allocate(n, arithmetic.dtype)
    decisions, final = allocate(steps, np.int64), allocate(1, arithmetic.dtype, trellis.states)
    measure = arithmetic.meter(n, logits.shape[1])
    for i in loop(length):
        mother[i] = 0
    for block in loop(llr.shape[0]):
        found = measure(llr.row(block))
        ordinary.value &= found.is_ordinary() | ~unchecked
        with when(ordinary.value):
            gain, whole = arithmetic.gain(found), n.equals(length)
            for target, condition in ((mother, whole), (held, ~whole)):
                for i in loop(select(condition, n, 0)):
                    target[i] = arithmetic.hold(llr.row(block)[i], gain)
            for i in loop(select(whole, 0, n)):
                mother[index[i]] = held[i]
            final[0] = _select_paths(variant, mother, steps, decisions)
            last = as_operand(0) if variant.terminated else _best_state(trellis, final.view(), 1)
            _trace(trellis, decisions, steps, last, (found.largest > 0).to(np.float32), logits, block)
    return ~ordinary.value


def _reversed(state: int, memory: int) -> int:
    return int(f"{state:0{memory}b}"[::-1], 2)


def _labels(trellis: Any, parity: int, branch: int) -> list[int]:
    """Return the label of one of the two branches into each even or odd state."""
    return [int(trellis.arriving[_reversed(j, trellis.memory), branch, 1]) for j in range(parity, trellis.states, 2)]


def _select_paths(variant: ViterbiVariant, mother: Memory, steps: Operand, decisions: Memory) -> Operand:
    """Add, compare and select. Return the last metrics."""
    trellis, arithmetic = variant.trellis, variant.arithmetic
    states, outputs, half = trellis.states, len(trellis.generators), trellis.states // 2
    labels = 1 << outputs
    metrics = Cell(as_operand(0, arithmetic.dtype, states).like([0] + [arithmetic.impossible] * (states - 1)))
    for step in loop(steps):
        terms = []
        for column in range(outputs):
            # The labels repeat along the vector, so that each lane finds its own nearby.
            llr = mother[step * outputs + column].splat(max(half, labels))
            bits = [label >> column & 1 for label in range(llr.lanes)]
            signs = llr.like([2 * bit - 1 for bit in bits])
            terms.append(minimum(llr * signs, 0) if llr.is_real else llr & llr.like([-bit for bit in bits]))
        gammas = reduce(operator.add, terms)
        sources = [shuffle(range(start, start + half), metrics.value) for start in (0, half)]
        choices, survivors = [], []
        for parity in (0, 1):
            first, second = (
                source + shuffle([j & -labels | x >> 1 for j, x in enumerate(_labels(trellis, parity, branch))], gammas)
                for branch, source in enumerate(sources)
            )
            choices.append(second > first)
            survivors.append(maximum(first, second))
        decisions[step] = join(choices).mask()
        metrics.value = shuffle([j // 2 + j % 2 * half for j in range(states)], *survivors)
        if isinstance(arithmetic, FixedPoint):
            with when((step & arithmetic.normalize_every - 1).equals(0)):
                metrics.value -= shuffle([0] * states, metrics.value)
        else:
            metrics.value -= _largest(maximum(*survivors), states)
    return metrics.value


def _largest(vector: Operand, lanes: int) -> Operand:
    while vector.lanes > 2:
        half = vector.lanes // 2
        vector = maximum(shuffle(range(half), vector), shuffle(range(half, 2 * half), vector))
    return shuffle([0] * lanes, maximum(vector, shuffle([1, 0], vector)))


def _best_state(trellis: Any, metrics: Memory, stride: int) -> Operand:
    """Return the best state, and of equals the first in the trellis's own numbering."""
    best, found = metrics[0], as_operand(0)
    for j in (_reversed(state, trellis.memory) for state in range(1, trellis.states)):
        found, best = select(metrics[j * stride] > best, j, found), maximum(best, metrics[j * stride])
    return found


def _input_bit(trellis: Any, order: Sequence[int], place: Operand, branch: Operand) -> Operand:
    """Return the input bit of a branch into the state ``order[place]``."""
    labels = trellis.arriving[[_reversed(j, trellis.memory) for j in order], :, 1]
    words = [sum((label & 1) << i for i, label in enumerate(column)) for column in labels.T.tolist()]
    zero, one = (as_operand(int(np.uint64(word).view(np.int64))) for word in words)
    return select(branch.differs(0), one, zero) >> place & 1


def _trace(
    trellis: Any, decisions: Memory, steps: Operand, last: Operand, size: Operand, logits: Memory, block: Operand
) -> None:
    half, place, k = trellis.states // 2, Cell((last & 1) * (trellis.states // 2) | last >> 1), logits.shape[1]
    order = [*range(0, trellis.states, 2), *range(1, trellis.states, 2)]
    row, signs = logits.row(block), logits.row(block).view(dtype=np.int32)
    for start, stop, is_message in ((steps, k, False), (k, 0, True)):
        for step in loop(start - 1, stop - 1, -1):
            branch = decisions[step] >> place.value & 1
            if is_message:
                signs[step] = _input_bit(trellis, order, place.value, branch).to(np.int32)
            place.value = (place.value & 1) * half | (place.value & half - 1) >> 1 | branch * (half // 2)
    for step in loop(k):
        row[step] = select(signs[step] > 0, size, 0 - size)


@compiled
def viterbi_batch(variant: ViterbiVariant, llr: Memory, logits: Memory, index: Memory, unchecked: Operand) -> Operand:
    """Decode with a block in each lane. A word of decisions holds those of states 2j and 2j + 1, for all lanes."""
    trellis, arithmetic, lanes, (blocks, n) = variant.trellis, variant.arithmetic, variant.lanes, llr.shape
    k, states = logits.shape[1], trellis.states
    steps, ordinary = k + trellis.memory * variant.terminated, Cell(n > 0)
    mother, metrics = (allocate(x, arithmetic.dtype, lanes) for x in (steps * len(trellis.generators), 2 * states))
    decisions = allocate(steps * (states // 2), f"i{lanes // 4}")
    signs, gains, sizes = (allocate(count, np.float32, lanes) for count in (k, 1, 1))
    members, paths, measure = allocate(lanes, INDEX), allocate(lanes, INDEX), arithmetic.meter(n, k)
    for i in loop(steps * len(trellis.generators)):
        mother[i] = 0

    def take(column: Operand, values: Operand) -> None:
        mother[index[column]] = arithmetic.hold(values, gains[0])

    for first in loop(0, blocks, lanes):
        for lane in loop(lanes):
            members[lane] = minimum(first + lane, blocks - 1)
            found = measure(llr.row(members[lane]))
            ordinary.value &= found.is_ordinary() | ~unchecked
            gains.view()[lane] = arithmetic.gain(found)
            sizes.view()[lane] = (found.largest > 0).to(np.float32)
        with when(ordinary.value):
            read_columns(llr, members, lanes, take, signs)
            final = _select_in_lanes(variant, mother, steps, metrics, decisions)
            for lane in loop(lanes):
                paths[lane] = 0 if variant.terminated else _best_state(trellis, final.view().at(lane), lanes)
            _trace_lanes(trellis, decisions, steps, paths, k, signs)
            for step in loop(k):
                signs[step] = select(signs.view(lanes, np.int32)[step] > 0, sizes[0], 0 - sizes[0])
            write_rows(signs, logits, members.__getitem__, (first.like(1) << minimum(blocks - first, lanes)) - 1)
    return ~ordinary.value


def _word_order(lanes: int) -> list[int]:
    """Return which of two states' lanes each bit of a word is for: the order in which x86 packs two vectors."""
    run = min(lanes, 8) if lanes < 32 else lanes
    return [start + side * lanes + i for start in range(0, lanes, run) for side in (0, 1) for i in range(run)]


def _select_in_lanes(
    variant: ViterbiVariant, mother: Memory, steps: Operand, metrics: Memory, decisions: Memory
) -> Memory:
    """Add, compare and select, between the two halves of ``metrics``. Return the last ones."""
    trellis, arithmetic, quantized = variant.trellis, variant.arithmetic, isinstance(variant.arithmetic, FixedPoint)
    states, outputs, half = trellis.states, len(trellis.generators), trellis.states // 2
    for state in range(states):
        metrics[state] = arithmetic.impossible if state else 0
    best, labels = Cell(metrics[0]), [[_labels(trellis, parity, branch) for branch in (0, 1)] for parity in (0, 1)]
    for step in loop(steps):
        old, new = metrics.at((step & 1) * states), metrics.at((~step & 1) * states)
        llrs = [mother[step * outputs + column] for column in range(outputs)]
        gammas = [arithmetic.label_metric(llrs, label) for label in range(1 << outputs)]
        if quantized:  # Exact sums can be normalised through the few branch metrics.
            gammas = [arithmetic.both(-old[0], gamma) for gamma in gammas]
        tops = []
        for j in range(half):
            sources = [old[j + offset] if quantized else old[j + offset] - best.value for offset in (0, half)]
            choices = []
            for parity, (upper, lower) in enumerate(labels):
                first, second = (
                    arithmetic.both(sources[0], gammas[upper[j] >> 1]),
                    arithmetic.both(sources[1], gammas[lower[j] >> 1]),
                )
                tops.append(maximum(first, second))
                new[2 * j + parity] = tops[-1]
                choices.append(second > first)
            decisions[step * half + j] = shuffle(_word_order(variant.lanes), *choices).mask().to(decisions.dtype)
            tops = [tree(maximum, tops)]
        best.value = tops[0]
    return metrics.at((steps & 1) * states)


def _trace_lanes(trellis: Any, decisions: Memory, steps: Operand, paths: Memory, k: Operand, bits: Memory) -> None:
    """Follow each lane's path back from its state in ``paths``, four lanes at a time so that their waits overlap."""
    half, lanes, order = trellis.states // 2, bits.lanes, _word_order(bits.lanes)
    run = order.index(lanes)
    for lane in loop(0, lanes, 4):
        states, shift = [Cell(paths[lane + i]) for i in range(4)], lane + (lane & -run)
        for step in loop(steps - 1, -1, -1):
            # A tail's bits land on the last message bit's place, which comes after them.
            found = bits.at(minimum(step, k - 1)).view(dtype=np.int32).at(lane)
            for i, state in enumerate(states):
                word = decisions.at(step * half)[state.value >> 1].to(INDEX)
                branch = word >> shift + i + (state.value & 1) * run & 1
                found[i] = _input_bit(trellis, range(trellis.states), state.value, branch).to(np.int32)
                state.value = state.value >> 1 | branch * half
