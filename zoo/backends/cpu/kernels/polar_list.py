"""Successive cancellation with a block in each lane, and its list form with a path in each lane.

Both walk a code's tree by a table of steps. The LLRs of the current node of a size lie at that size and onwards, and a
decided code bit lies at its own position, as a float's sign bit. When paths fork, nothing is copied. A node only
reports which lane each path came from, and its parent picks lanes by that as it reads.

A path's cost is the sum of the magnitudes of the LLRs that it contradicts. Costs are never negative, so they are
compared as integers.
"""

from collections.abc import Iterator
from contextlib import AbstractContextManager
from typing import Any, NamedTuple

import numpy as np

from zoo.backends.cpu.compiler.emit import Cell, allocate, compiled, loop, repeat, vector_bytes, when
from zoo.backends.cpu.compiler.operands import (
    INDEX,
    Memory,
    Operand,
    as_operand,
    join,
    maximum,
    minimum,
    permute,
    select,
    shuffle,
)
from zoo.backends.cpu.kernels.magnitudes import measure_magnitudes
from zoo.backends.cpu.kernels.tiles import read_columns, write_rows

LEFT, RIGHT, JOIN, FROZEN, FREE, PARITY, FEED = range(7)
"""The kinds of step. A step is a row of its kind, a node's start and size, and an argument.

``LEFT`` and ``RIGHT`` make a child's LLRs, and ``JOIN`` the node's bits; their size is the child's, and their argument
is the depth. ``FROZEN`` and ``FREE`` are nodes of only such bits. If no path would fork in a ``FREE`` one, the walk
goes on at the step in its argument. ``FEED`` adds a bit to the parity sums in a mask, and ``PARITY`` reads one of them.
"""

_INFINITY, _MOST_DEPTH = 0x7F800000, 32


class Tree(NamedTuple):
    """A polar code, as arrays.

    Attributes:
        steps: ``[count, 4]``.
        index: Each LLR's place in the mother word.
        known: The mother word's LLRs before any is received.
        free: The message's positions.
    """

    steps: Any
    index: Any
    known: Any
    free: Any
    systematic: Any


class Job(NamedTuple):
    """The rows ``blocks`` of a batch, and a check's equations.

    Attributes:
        failed: The syndrome of each row's first word.
        tested: The count of each row's words that have been tested.
        unchecked: Give up and return 1 where a block is not ordinary.
    """

    llr: Any
    blocks: Any
    logits: Any
    syndromes: Any
    valid: Any
    failed: Any
    tested: Any
    unchecked: Any


class _Blocks:
    """The walk with a block in each lane."""

    def __init__(self, tree: Tree, lanes: int) -> None:
        self.tree, self.lanes, self.length = tree, lanes, tree.known.shape[0]
        self.llr, self.bits = allocate(2 * self.length, np.float32, lanes), allocate(self.length, np.int32, lanes)
        self.root, self.parities = self.llr.at(self.length), allocate(1, np.int32, lanes)

    def walk(self) -> None:
        """Decode the root's LLRs, and leave the word in which the message lies in ``bits``."""
        self._next, self.parities[0] = Cell(0), 0
        for _ in repeat(lambda: self._next.value < self.tree.steps.shape[0]):
            step = self.tree.steps.row(self._next.value)
            self._next.value += 1
            self._step(*(step[i].to(INDEX) for i in range(4)))
        half = Cell(1)
        for _ in repeat(lambda: (half.value < self.length) & ~self.tree.systematic):
            for pair in loop(self.length >> 1):
                upper = pair + (pair & -half.value)
                self.bits[upper] ^= self.bits[upper + half.value]
            half.value *= 2

    def syndrome(self, job: Job) -> Operand:
        total = Cell(as_operand(0, np.int32, self.lanes))
        for i in loop(job.syndromes.shape[0]):
            total.value ^= self.bits[self.tree.free[i]].signed_shift(31) & job.syndromes[i]
        return total.value

    def _step(self, kind: Operand, start: Operand, size: Operand, argument: Operand) -> None:
        def step_is(wanted: int) -> AbstractContextManager[None]:
            return when(kind.equals(wanted))

        own, a, b, bits = self.llr.at(size), self.llr.at(2 * size), self.llr.at(3 * size), self.bits.at(start)
        with step_is(LEFT):
            for i in loop(size):
                own[i] = minimum(maximum(a[i], b[i]), -minimum(a[i], b[i]))
        with step_is(RIGHT):
            self._leave_left(argument)
            for i in loop(size):
                own[i] = self._picked(b.at(i)) + (self._picked(a.at(i)).view(np.int32) ^ bits[i]).view(np.float32)
        with step_is(JOIN):
            for i in loop(size):
                bits[i] = self._picked(bits.at(i)) ^ bits[size + i]
            self._leave_right(argument)
        with step_is(FROZEN):
            for i in loop(size):
                bits[i] = 0
            self._pay(own, bits, size)
        with step_is(FREE):
            for i in loop(size):
                bits[i] = (own[i] > 0).to(np.int32) << 31
            self._leave_free(own, bits, size, argument)
        with step_is(PARITY):
            bits[0] = self.parities[0] >> argument.to(np.int32) << 31
            self._pay(own, bits, size)
        with step_is(FEED):
            self.parities[0] ^= bits[0].signed_shift(31) & argument.to(np.int32)

    def _picked(self, item: Memory) -> Operand:
        """Return a vector that was written before the last node was decoded, in the lanes' present order."""
        return item[0]

    def _leave_left(self, depth: Operand) -> None:
        pass

    def _leave_right(self, depth: Operand) -> None:
        pass

    def _pay(self, llr: Memory, bits: Memory, size: Operand) -> None:
        pass

    def _leave_free(self, llr: Memory, bits: Memory, size: Operand, after: Operand) -> None:
        self._next.value = after


class _Paths(_Blocks):
    """The walk with a path in each lane. A lane that holds none has an infinite cost."""

    def __init__(self, tree: Tree, lanes: int, paths: Operand) -> None:
        super().__init__(tree, lanes)
        self.lane = as_operand(0, np.int32, lanes).like(range(lanes))
        self.costs, self._is_used = Cell(self.lane), self.lane < paths.to(np.int32)
        self._origins, self._saved, self._spare = (allocate(x, np.int32, lanes) for x in (1, _MOST_DEPTH, 1))

    def walk(self) -> None:
        self.costs.value = select(self.lane.equals(0), self.lane, _INFINITY)
        super().walk()

    def first_lane(self, chosen: Operand) -> Operand:
        return select(chosen, self.lane, self.lanes).reduced("smin")

    def _picked(self, item: Memory) -> Operand:
        width = min(self.lanes, max(vector_bytes() // 4, 8))
        if self.lanes > 4 * width:
            spare = self._spare.view(dtype=item.dtype)
            for lane in loop(self.lanes):
                spare[lane] = item.view()[self._origins.view()[lane]]
            return spare.view(self.lanes)[0]
        sources, parts = list(_registers(item[0], width)), []
        for origins in _registers(self._origins[0], width):
            part = permute(sources[0], origins & width - 1)
            for number, source in enumerate(sources[1:], 1):
                part = select(origins >= number * width, permute(source, origins & width - 1), part)
            parts.append(part)
        return join(parts)

    def _leave_left(self, depth: Operand) -> None:
        self._saved[depth] = self._origins[0]

    def _leave_right(self, depth: Operand) -> None:
        self._origins[0] = self._picked(self._saved.at(depth))

    def _pay(self, llr: Memory, bits: Memory, size: Operand) -> None:
        costs = Cell(self.costs.value.view(np.float32))
        for i in loop(size):
            costs.value += maximum((llr[i].view(np.int32) ^ bits[i]).view(np.float32), 0)
        self.costs.value, self._origins[0] = costs.value.view(np.int32), self.lane

    def _leave_free(self, llr: Memory, bits: Memory, size: Operand, after: Operand) -> None:
        # Under min-sum, no bit of a wholly free node has a smaller LLR than the least of its code bits.
        least = Cell(abs(llr[0]))
        for i in loop(1, size):
            least.value = minimum(least.value, abs(llr[i]))
        forks = Cell((self.costs.value.view(np.float32) + least.value).view(np.int32))
        self._origins[0] = self.lane
        would_fork = self._would_fork(forks.value)
        self._next.value = select(would_fork, self._next.value, after)
        with when(would_fork & size.equals(1)):
            for _ in repeat(lambda: self._would_fork(forks.value)):
                self._replace_dearest(forks)
            bits[0] = self._picked(bits) ^ (self._origins[0].differs(self.lane).to(np.int32) << 31)

    def _dearest(self) -> Operand:
        return select(self._is_used, self.costs.value, 0).reduced("smax")

    def _would_fork(self, forks: Operand) -> Operand:
        return forks.reduced("smin") < self._dearest()

    def _replace_dearest(self, forks: Cell) -> None:
        """Give the dearest path's lane to the cheapest of the forks, each of which flips a path's last bit."""
        cheapest = forks.value.reduced("smin")
        source = self.first_lane(forks.value.equals(cheapest))
        target = self.first_lane(self.costs.value.equals(self._dearest()))
        is_target = self.lane.equals(target)
        self.costs.value = select(is_target, cheapest, self.costs.value)
        self._origins[0] = select(is_target, source, self._origins[0])
        forks.value = select(is_target | self.lane.equals(source), _INFINITY, forks.value)
        self.parities.view()[target] = self.parities.view()[source]


def _registers(vector: Operand, width: int) -> Iterator[Operand]:
    return (shuffle(range(start, start + width), vector) for start in range(0, vector.lanes, width))


def _decision(bit: Operand, size: Operand) -> Operand:
    return select(bit < 0, size, 0 - size)


@compiled
def cancel_blocks(lanes: int, tree: Tree, job: Job) -> Operand:
    """Fill ``logits`` with the decisions of successive cancellation, and ``failed`` with their syndromes.

    A block of zeros gets zeros, and the valid syndrome so that no list follows.
    """
    walk, count, ordinary = _Blocks(tree, lanes), job.blocks.shape[0], Cell(tree.known.shape[0] > 0)
    members, sizes, failed = allocate(lanes, INDEX), allocate(1, np.float32, lanes), allocate(1, np.int32, lanes)

    def take(column: Operand, values: Operand) -> None:
        walk.root[tree.index[column]] += values

    for first in loop(0, count, lanes):
        for lane in loop(lanes):
            members[lane] = job.blocks[minimum(first + lane, count - 1)]
            found = measure_magnitudes(job.llr.row(members[lane]), job.llr.shape[1], mean=False)
            ordinary.value &= found.is_ordinary() | ~job.unchecked
            sizes.view()[lane] = (found.largest > 0).to(np.float32)
        with when(ordinary.value):
            for i in loop(walk.length):
                walk.root[i] = tree.known[i]
            read_columns(job.llr, members, lanes, take, walk.llr)
            walk.walk()
            failed[0] = select(sizes[0] > 0, walk.syndrome(job), job.valid.to(np.int32))
            for i in loop(tree.free.shape[0]):
                walk.llr[i] = _decision(walk.bits[tree.free[i]], sizes[0])
            write_rows(walk.llr, job.logits, members.__getitem__, (first.like(1) << minimum(count - first, lanes)) - 1)
            for lane in loop(lanes):
                job.failed[members[lane]] = failed.view()[lane]
    return ~ordinary.value


@compiled
def list_blocks(lanes: int, tree: Tree, job: Job, paths: Operand) -> Operand:
    """Search each block's list by the rule in ``zoo.algorithms.lists``, and put a word that passes in ``logits``."""
    walk, ordinary = _Paths(tree, lanes, paths), Cell(paths > 0)
    mother = allocate(walk.length, np.float32)
    for number in loop(job.blocks.shape[0]):
        block = job.blocks[number]
        found = measure_magnitudes(job.llr.row(block), job.llr.shape[1], mean=False)
        ordinary.value &= found.is_ordinary() | ~job.unchecked
        with when(ordinary.value):
            for i in loop(walk.length):
                mother[i] = tree.known[i]
            for i in loop(job.llr.shape[1]):
                mother[tree.index[i]] += job.llr.row(block)[i]
            for i in loop(walk.length):
                walk.root[i] = mother[i]
            walk.walk()
            costs, syndromes = walk.costs.value, walk.syndrome(job)
            is_new = ((costs < _INFINITY) | walk.lane.equals(0)) & syndromes.differs(job.failed[block])
            passes = is_new & syndromes.equals(job.valid.to(np.int32))
            least = select(passes, costs, _INFINITY).reduced("smin")
            lane = walk.first_lane(passes & costs.equals(least))
            is_earlier = is_new & ((costs < least) | (costs.equals(least) & (walk.lane < lane)))
            earlier = is_earlier.to(np.int32).reduced("add").to(INDEX)
            is_found = (lane < lanes) & (earlier < paths - 1)
            job.tested[block] = 1 + minimum(earlier + is_found.to(INDEX), paths - 1)
            for i in loop(select(is_found, tree.free.shape[0], 0)):
                bit = walk.bits.at(tree.free[i]).view()[lane]
                job.logits.row(block)[i] = _decision(bit, (found.largest > 0).to(np.float32))
    return ~ordinary.value
