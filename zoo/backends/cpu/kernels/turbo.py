"""The turbo loop in one kernel, from a block's LLRs to its logits. It follows the reference back end.

A convolutional code is the case of one constituent and one pass. A constituent's input is a table with a row for each
step: its columns of LLRs, and then the prior that the other constituent passes to it.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from zoo.backends.cpu.compiler.emit import Cell, allocate, compiled, loop, repeat, when
from zoo.backends.cpu.compiler.operands import INDEX, Memory, Operand, as_operand, maximum, minimum, permute, select
from zoo.backends.cpu.compiler.workspace import LINE
from zoo.backends.cpu.kernels.arithmetic import Arithmetic, FixedPoint
from zoo.backends.cpu.kernels.constituents import CodedOutput, ProgramPass, UnrolledBcjr
from zoo.backends.cpu.kernels.rules import HalfTables, RuleName, Stopping, row_passes, rule_for, settled_lanes
from zoo.backends.cpu.kernels.tiles import (
    TILE_BYTES,
    first_lanes,
    has,
    read_columns,
    read_tiles,
    write_rows,
    write_tiles,
)

NEEDS_CHECKING, NEEDS_PRECISION = 1, 2
"""Bits of the kernel's result: it gave up on unchecked input, or left out blocks beyond its arithmetic's range."""

_STRAGGLER_SHARE = 4
"""Blocks that fill one in so many lanes, or fewer, are not worth a group's further iterations."""


@dataclass(frozen=True, eq=False)
class LoopVariant:
    """What a kernel is compiled for.

    Attributes:
        trellis: The constituents', or None for a program.
        rule: The extrinsic rule. None stands for a convolutional code.
        windowed: The lanes hold the windows of one block, not blocks.
        recompute: See ``UnrolledBcjr``.
        coded: It also gives the extrinsic LLR of each input value.
    """

    trellis: Any
    arithmetic: Arithmetic
    lanes: int
    rule: RuleName | None
    windowed: bool
    recompute: bool
    coded: bool


class TableLayout(NamedTuple):
    """Where a code's LLRs lie in the constituents' tables.

    Without windows, places count vectors; with them, single values.

    Attributes:
        targets: ``[n]``: the place of each LLR in the tables.
        sources: ``[k]``: which LLR is each message bit's own, or -1.
        routes: ``[2, length]``: for each of a constituent's steps, its row in the other's table.
        turns: ``[2, length, lanes]``: with windows, the lane that each lane of that row takes.
        length: The steps in a lane before the tail.
        chunk: See ``UnrolledBcjr``.
    """

    targets: Any
    sources: Any
    routes: Any
    turns: Any
    length: Any
    tail: Any
    chunk: Any
    windows: Any


class ProgramArrays(NamedTuple):
    """A polar program as ``ProgramPass`` takes it."""

    operations: Any
    outputs: Any
    registers: Any
    weights: Any
    positions: Any


class Job(NamedTuple):
    """One call's data.

    Attributes:
        iterations: ``[blocks]``: zero for a block that is to be decoded, and then its count; -1 if it is left out.
        extrinsic: Of the shape of ``llr``, for a ``coded`` kernel.
        weights: The extrinsic rule's; see ``RuleName``.
        unchecked: Give up on NaN, infinities and extreme scales. Otherwise all LLRs must be within CERTAIN.
    """

    llr: Any
    logits: Any
    extrinsic: Any
    iterations: Any
    most_iterations: Any
    weights: Any
    unchecked: Any


@compiled
def fused_loop(
    variant: LoopVariant, job: Job, layout: TableLayout, stopping: Stopping, program: ProgramArrays | None = None
) -> Operand:
    """Decode ``job.llr``."""
    kind = _Windows if variant.windowed else _IntegerBlocks if isinstance(variant.arithmetic, FixedPoint) else _Blocks
    group = kind(variant, job, layout, stopping, program)
    blocks, capacity = job.llr.shape[0], 1 if variant.windowed else variant.lanes
    cursor, taken = Cell(0), Cell(0)
    # When blocks stop early, a group's few stragglers are put off, and start again together in a second visit.
    for visit in loop(2):
        cursor.value = 0
        for _ in repeat(lambda: (cursor.value < blocks) & group.ordinary.value):
            taken.value = 0
            for _ in repeat(lambda: (cursor.value < blocks) & (taken.value < capacity)):
                with when(job.iterations[cursor.value].equals(0)):
                    taken.value += group.admit(taken.value, cursor.value).to(INDEX)
                cursor.value += 1
            with when((taken.value > 0) & group.ordinary.value):
                group.decode(taken.value, to_the_end=visit.equals(1) | (blocks <= 2 * capacity))
    return select(group.ordinary.value, group.left_out.value, NEEDS_CHECKING)


class _Group:
    """The blocks that are decoded at once."""

    def __init__(self, variant: LoopVariant, job: Job, layout: TableLayout, stopping: Stopping, program: Any) -> None:
        self.variant, self.job, self.layout, self.stopping = variant, job, layout, stopping
        self.arithmetic, self.lanes, self.turbo = variant.arithmetic, variant.lanes, variant.rule is not None
        self.columns = 2 if variant.trellis is None else variant.trellis.columns
        self.width, self.rows = self.columns + self.turbo, layout.length + layout.tail
        self.ordinary, self.left_out = Cell(layout.length > 0), Cell(0)
        self.tables = self.held((1 + self.turbo) * self.rows * self.width)
        for i in loop((1 + self.turbo) * self.rows * self.width):
            self.tables[i] = 0
        self.extrinsic, self.previous = self.held(layout.length), self.held(layout.length)
        if variant.coded:  # The extrinsic LLRs, in the places that the tables have for the LLRs.
            self.coded = self.held((1 + self.turbo) * self.rows * self.width)
        self.posterior = self.allocate_posterior()
        self.members, self.clipped = allocate(self.lanes, INDEX), allocate(self.lanes, INDEX)
        self.gains = allocate(1, np.float32, self.lanes)
        self.gains[0] = 1
        self.measure = self.arithmetic.meter(job.llr.shape[1], job.logits.shape[1])
        windows = layout.windows if variant.windowed else None
        self.siso: UnrolledBcjr | ProgramPass = (
            ProgramPass(program, self.lanes)
            if variant.trellis is None
            else UnrolledBcjr(
                variant.trellis,
                self.arithmetic,
                self.lanes,
                layout.length,
                layout.tail,
                layout.chunk,
                windows,
                variant.recompute,
            )
        )

    def held(self, count: Operand) -> Memory:
        return allocate(count, self.arithmetic.dtype, self.lanes)

    def admit(self, lane: Operand, block: Operand) -> Operand:
        """Give a block a lane, and say whether it may keep it."""
        found = self.measure(self.job.llr.row(block))
        self.ordinary.value &= found.is_ordinary() | ~self.job.unchecked
        self.members[lane] = block
        if isinstance(self.arithmetic, FixedPoint):
            gain = self.gains.view()[lane] = self.arithmetic.gain(found)
            self.clipped[lane] = (found.largest > gain.like(self.arithmetic.restored_above) / gain).to(INDEX)
        if (out_of_range := self.arithmetic.exceeds_range(found)) is not None:
            with when(out_of_range):
                self.leave_out(block)
        return self.job.iterations[block].equals(0)

    def leave_out(self, block: Operand) -> None:
        self.job.iterations[block], self.left_out.value = -1, NEEDS_PRECISION

    def decode(self, taken: Operand, to_the_end: Operand) -> None:
        """Decode the blocks in the first lanes."""
        job, running, iteration = self.job, Cell(first_lanes(taken)), Cell(0)
        self.load(taken)
        if self.turbo:
            self.exchange(as_operand(0), 0, lambda step: self.table(0)[step * self.width])
            for step in loop(self.layout.length):
                self.table(0)[step * self.width + self.columns] = 0
        for _ in repeat(lambda: running.value.differs(0)):
            for side in loop(1 + self.turbo):
                out_of_range = self.run_half(side, 2 * iteration.value + side)
                with when(out_of_range.differs(0)):
                    for lane in self.lanes_in(running.value & (out_of_range | int(self.variant.windowed))):
                        self.leave_out(self.members[lane])
                        running.value ^= lane.like(1) << lane
            iteration.value += 1
            last = iteration.value.equals(job.most_iterations)
            with when(last | self.stopping.is_on()):
                self.report(running, iteration.value, last)
                # Stragglers start again in a fuller group. That pays if few are left, and most of their work too.
                few_left = running.value.count_ones() <= self.lanes // _STRAGGLER_SHARE
                early = 2 * iteration.value < job.most_iterations
                running.value = select(few_left & early & ~to_the_end & (taken > 1), 0, running.value)

    def run_half(self, side: Operand, number: Operand) -> Operand:
        """Run one constituent, and hand its findings to the other. Return the mask of the lanes out of range."""
        name, half = self.variant.rule, self.half(side, number)
        make_rule = partial(rule_for, name, self.arithmetic, self.job.weights, half)
        # Within the pass, its arithmetic hides the cache misses of the scattered stores.
        at_once = None if name in (None, "correlation") else make_rule()

        def write(step: Operand, extrinsic: Operand) -> None:
            self.extrinsic[step] = extrinsic
            if at_once is not None:
                self.pass_to_other(side, self.columns, step, at_once(step))

        def write_coded(step: Operand, column: int, extrinsic: Operand) -> None:
            self.coded[(self.rows * side + step) * self.width + column] = extrinsic

        may_be_last = self.stopping.is_on() | (number >= (self.job.most_iterations - 1) * 2)
        coded = CodedOutput(write_coded, may_be_last) if self.variant.coded else None
        out_of_range = self.siso(number, self.reader(side), self.gains[0], write, coded)
        if name == "correlation":
            self.exchange(side, self.columns, make_rule())
        return out_of_range

    def report(self, running: Cell, iteration: Operand, last: Operand) -> None:
        """Write the logits of the running blocks, and end those that are done."""
        job, settled, before = self.job, Cell(0), running.value
        self.find_posterior()
        self.write(running.value)
        if self.turbo and not self.variant.windowed:
            with when(~last):
                half = self.half(as_operand(1), 2 * iteration - 1)
                words = self.siso.codewords if isinstance(self.siso, ProgramPass) else None
                settled.value = settled_lanes(self.stopping, half, self.previous, words)
        for lane in self.lanes_in(running.value):
            block, done = self.members[lane], Cell(last | has(settled.value, lane))
            if isinstance(self.arithmetic, FixedPoint):
                with when(self.clipped[lane].differs(0)):
                    self.restore_clipped(block, self.gains.view()[lane], self.arithmetic.restored_above)
            with when(~done.value):
                done.value = row_passes(self.stopping, job.logits, block)
            with when(done.value):
                job.iterations[block] = iteration
                running.value ^= lane.like(1) << lane
        if self.variant.coded:
            with when(before.differs(running.value)):
                self.write_extrinsic(before ^ running.value)

    def lanes_in(self, mask: Operand) -> Iterator[Operand]:
        for lane in loop(self.lanes):
            with when(has(mask, lane)):
                yield lane

    def restore_clipped(self, block: Operand, gain: Operand, steps: int) -> None:
        """Give each logit what the bit's own LLR has beyond so many steps, so that a certain bit stays certain."""
        llr, logits, limit = self.job.llr.row(block), self.job.logits.row(block), gain.like(steps) / gain
        for bit in loop(self.layout.sources.shape[0]):
            with when(self.layout.sources[bit] >= 0):
                own = llr[self.layout.sources[bit]]
                logits[bit] += own - select(abs(own) > limit, select(own > 0, limit, -limit), own)

    def table(self, side: Operand | int) -> Memory:
        return self.tables.at(self.rows * self.width * side)

    def half(self, side: Operand, number: Operand) -> HalfTables:
        own = self.table(side)
        return HalfTables(
            number,
            self.layout.length,
            lambda step: own[step * self.width],
            lambda step: own[step * self.width + self.columns],
            self.extrinsic,
        )

    def reader(self, side: Operand) -> Callable[[Operand], list[Operand]]:
        def read(step: Operand) -> list[Operand]:
            row = self.table(side).at(step * self.width)
            first = self.arithmetic.bound(row[0] + row[self.columns]) if self.turbo else row[0]
            return [first, *(row[column] for column in range(1, self.columns))]

        return read

    def find_posterior(self) -> None:
        """Fill ``posterior`` in the order of the message and, if coded, the extrinsic LLRs of the systematic bits."""
        side = as_operand(int(self.turbo))
        for step in loop(self.layout.length):
            row = self.layout.routes.row(1)[step] if self.turbo else step
            own, found = (self.turned(side, step, x) for x in (self.reader(side)(step)[0], self.extrinsic[step]))
            if self.variant.rule == "weights":
                found = self.table(0)[row * self.width + self.columns]
            if self.variant.coded and self.turbo:
                both = self.table(1)[step * self.width + self.columns] + self.extrinsic[step]
                self.coded[row * self.width] = self.arithmetic.bound(self.turned(side, step, both))
            self.keep_posterior(row, self.arithmetic.bound(own + found))

    def allocate_posterior(self) -> Memory:
        return allocate(self.layout.length, np.float32, self.lanes)

    def keep_posterior(self, row: Operand, held: Operand) -> None:
        self.posterior[row] = self.arithmetic.release(held, self.gains[0])

    def load(self, taken: Operand) -> None:
        """Put the members' LLRs in the tables."""
        raise NotImplementedError

    def exchange(self, side: Operand, column: int, value: Callable[[Operand], Operand]) -> None:
        """Put a value for each of a constituent's steps in a column of the other's table."""
        for step in loop(self.layout.length):
            self.pass_to_other(side, column, step, value(step))

    def pass_to_other(self, side: Operand, column: int, step: Operand, value: Operand) -> None:
        row = self.layout.routes.row(side)[step].to(INDEX)
        self.table(1 - side)[row * self.width + column] = self.turned(side, step, value)

    def turned(self, side: Operand, step: Operand, vector: Operand) -> Operand:
        """Return a vector of one constituent in the other's order of lanes."""
        return vector

    def write(self, wanted: Operand) -> None:
        """Copy ``posterior`` to the logits of the members in a mask."""
        raise NotImplementedError

    def write_extrinsic(self, wanted: Operand) -> None:
        """Copy ``coded`` to the extrinsic LLRs of the members in a mask."""
        raise NotImplementedError


class _Blocks(_Group):
    """A block of float32 LLRs in each lane."""

    def load(self, taken: Operand) -> None:
        for lane in loop(taken, self.lanes):
            self.members[lane] = self.members[0]

        def take(column: Operand, llr: Operand) -> None:
            self.tables[self.layout.targets[column]] = llr

        read_columns(self.job.llr, self.members, self.lanes, take, self.posterior)

    def write(self, wanted: Operand) -> None:
        write_rows(self.posterior, self.job.logits, self.members.__getitem__, wanted)

    def write_extrinsic(self, wanted: Operand) -> None:
        write_rows(self.coded, self.job.extrinsic, self.members.__getitem__, wanted, self.layout.targets)


class _IntegerBlocks(_Group):
    """A block in each lane, converted in a row of its own, so that only integers are moved into and out of lanes."""

    def __init__(self, variant: LoopVariant, job: Job, layout: TableLayout, stopping: Stopping, program: Any) -> None:
        super().__init__(variant, job, layout, stopping, program)
        # An odd number of cache lines, or all rows would compete for one cache set.
        line = LINE // np.dtype(self.arithmetic.dtype).itemsize
        stride = (maximum(job.llr.shape[1], layout.length) // line + 1 | 1) * line
        self.staged = self.held(stride).view().reshaped(as_operand(self.lanes), stride)

    def admit(self, lane: Operand, block: Operand) -> Operand:
        admitted = super().admit(lane, block)
        llr, row, gain = self.job.llr.row(block), self.staged.row(lane), self.gains.view()[lane]
        for i in loop(self.job.llr.shape[1]):
            row[i] = self.arithmetic.hold(llr[i], gain)
        return admitted

    def load(self, taken: Operand) -> None:
        def take(column: Operand, held: Operand) -> None:
            self.tables[self.layout.targets[column]] = held

        read_tiles(self.staged, self.job.llr.shape[1], self.lanes, take)

    def allocate_posterior(self) -> Memory:
        return self.held(self.layout.length + TILE_BYTES)

    def keep_posterior(self, row: Operand, held: Operand) -> None:
        self.posterior[row] = held

    def write(self, wanted: Operand) -> None:
        write_tiles(self.posterior, self.layout.length, self.staged)
        for lane in self.lanes_in(wanted):
            logits, row, gain = self.job.logits.row(self.members[lane]), self.staged.row(lane), self.gains.view()[lane]
            for i in loop(self.layout.length):
                logits[i] = self.arithmetic.release(row[i], gain)


class _Windows(_Group):
    """One block, with a window in each lane. The interleaver must take each row to a row, as LTE's does."""

    def load(self, taken: Operand) -> None:
        gain, llr, tables = self.gains.view()[0], self.job.llr.row(self.members[0]), self.tables.view()
        self.gains[0] = gain
        count, batch = self.job.llr.shape[1], self.previous.view()
        # Converted a part at a time, because that loop runs in vectors and the scattering cannot.
        for start in loop(0, count, 4 * self.lanes):
            size = minimum(count - start, 4 * self.lanes)
            for i in loop(size):
                batch[i] = self.arithmetic.hold(llr[start + i], gain)
            for i in loop(size):
                tables[self.layout.targets[start + i]] = batch[i]

    def turned(self, side: Operand, step: Operand, vector: Operand) -> Operand:
        if not self.turbo:
            return vector
        return permute(vector, self.layout.turns.view(self.lanes)[side * self.layout.length + step])

    def write(self, wanted: Operand) -> None:
        windows = self.layout.windows
        logits = self.job.logits.row(self.members[0]).reshaped(windows, self.layout.length)
        write_rows(self.posterior, logits, lambda lane: lane, first_lanes(windows))

    def write_extrinsic(self, wanted: Operand) -> None:
        row, values = self.job.extrinsic.row(self.members[0]), self.coded.view()
        for i in loop(self.job.extrinsic.shape[1]):
            row[i] = values[self.layout.targets[i]]
