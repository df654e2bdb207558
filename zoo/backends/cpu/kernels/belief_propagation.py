"""Belief propagation on a quasi-cyclic graph in one kernel, from a block's LLRs to its logits.

A block column holds its Z variables for a group of blocks, the blocks varying fastest, so a circulant's shift is an
offset. That serves one frame of a large lifting as well as a batch of a matrix with no structure. A column is stored
twice, end to end, so that a vector can start anywhere in it. Each layer writes it back in its own rotation.
"""

from typing import Any, NamedTuple

import numpy as np

from zoo.algorithms.belief_propagation import NUMBER_FORMATS
from zoo.backends.cpu.compiler.emit import Cell, allocate, compiled, loop, repeat, when
from zoo.backends.cpu.compiler.operands import INDEX, Memory, Operand, as_operand, clamp, minimum
from zoo.backends.cpu.kernels.check_nodes import CheckRuleName, update_checks, working_room
from zoo.backends.cpu.kernels.magnitudes import measure_magnitudes
from zoo.backends.cpu.kernels.rules import Stopping, row_passes


class GraphVariant(NamedTuple):
    """What a kernel is compiled for."""

    rule: CheckRuleName
    precision: str
    flooding: bool
    lanes: int


class GraphLayout(NamedTuple):
    """Where a graph's variables lie in memory. A place is that of a group's first block, in single values.

    Attributes:
        first_edges: ``[layers + 1]``: where each layer starts among the edges.
        edges: ``[edges, 3]``: where an edge's column starts, where its first check reads it after the layers before,
            and where it does between two iterations.
        inputs: The place of each input LLR.
        zeros: Those of the variables that are known to be zero.
        outputs: Those of the message bits.
        blocks: The blocks in a group, a power of two that divides the lanes.
        length: The values in a column, which is the lifting times ``blocks``.
        stride: The distance between two columns.
    """

    first_edges: Any
    edges: Any
    inputs: Any
    zeros: Any
    outputs: Any
    blocks: Any
    length: Any
    stride: Any
    columns: Any
    largest_degree: Any


class GraphJob(NamedTuple):
    """One call's data.

    Attributes:
        beliefs: For the final belief in each input, or empty.
        weights: The rule's ``[iterations or 1, layers or 1, count]``.
        unchecked: Give up on NaN, infinities and extreme scales.
    """

    llr: Any
    logits: Any
    beliefs: Any
    iterations: Any
    most_iterations: Any
    weights: Any
    unchecked: Any


@compiled
def propagate(variant: GraphVariant, job: GraphJob, layout: GraphLayout, stopping: Stopping) -> Operand:
    """Decode ``job.llr``, or give up and return 1. A ``stopping.rule`` of 1 stops a block at a zero syndrome."""
    group, ordinary = _LaneGroup(variant, job, layout), Cell(layout.length > 0)
    for first in loop(0, job.llr.shape[0], layout.blocks):
        count = minimum(job.llr.shape[0] - first, layout.blocks)
        for block in loop(first, first + count):
            ordinary.value &= (
                measure_magnitudes(job.llr.row(block), job.llr.shape[1], mean=False).is_ordinary() | ~job.unchecked
            )
        with when(ordinary.value):
            group.load(first, count)
            group.iterate(first, count, stopping)
    return ~ordinary.value


class _LaneGroup:
    """The blocks that are decoded at once."""

    def __init__(self, variant: GraphVariant, job: GraphJob, layout: GraphLayout) -> None:
        self.variant, self.job, self.layout, self.lanes = variant, job, layout, variant.lanes
        self.dtype, self.numbers = np.dtype(variant.precision), NUMBER_FORMATS[variant.precision]
        self.layers, self.vectors = layout.first_edges.shape[0] - 1, (layout.length + self.lanes - 1) // self.lanes
        self.size = layout.columns * layout.stride
        self.beliefs, self.earlier = (
            allocate(self.size, self.dtype),
            allocate(self.size * int(variant.flooding), self.dtype),
        )
        self.messages = allocate(layout.edges.shape[0] * self.vectors, self.dtype, self.lanes)
        self.others = allocate(layout.largest_degree * self.vectors, self.dtype, self.lanes)
        self.seen, self.held = (
            allocate(layout.largest_degree, self.dtype, self.lanes),
            allocate(job.llr.shape[1], self.dtype),
        )
        self.room = working_room(layout.largest_degree, self.dtype, self.lanes)

    def load(self, first: Operand, count: Operand) -> None:
        layout, beliefs = self.layout, self.beliefs
        for i in loop(self.size):
            beliefs[i] = 0
        for i in loop(layout.edges.shape[0] * self.vectors):
            self.messages[i] = 0
        for block in loop(count):
            # Converted first, because that loop runs in vectors and the scattering cannot.
            for i in loop(self.job.llr.shape[1]):
                self.held[i] = self.hold(self.job.llr.row(first + block)[i])
            for i in loop(self.job.llr.shape[1]):
                beliefs.at(block)[layout.inputs[i]] = self.held[i]
            for i in loop(layout.zeros.shape[0]):
                beliefs.at(block)[layout.zeros[i]] = -self.numbers.largest_belief - (self.dtype.kind == "i")
        for start in loop(0, self.size, layout.stride):
            for i in loop(self.vectors * self.lanes):
                beliefs[start + layout.length + i] = beliefs[start + i]

    def hold(self, llr: Operand) -> Operand:
        if self.dtype.kind == "f":
            return llr
        # Adding this leaves the nearest integer in the low bits.
        limited = clamp(llr * (1 / self.numbers.step) + 0.5, self.numbers.largest_belief + 0.5) - 0.5
        return (limited + 1.5 * 2**23).view(np.int32).to(self.dtype)

    def iterate(self, first: Operand, count: Operand, stopping: Stopping) -> None:
        job, iteration, left = self.job, Cell(0), Cell(count)
        for _ in repeat(lambda: left.value > 0):
            if self.variant.flooding:
                for i in loop(self.size):
                    self.earlier[i] = self.beliefs[i]
            for layer in loop(self.layers):
                self.update_layer(iteration.value, layer)
            iteration.value += 1
            last, failed = iteration.value.equals(job.most_iterations), Cell(-1)
            with when(stopping.rule.equals(1) & ~last):
                failed.value = self.failed_blocks()
            reads_logits = (stopping.syndromes.shape[0] | stopping.sent.shape[0]).differs(0)
            for block in loop(count):
                done = Cell(last | (failed.value >> block & 1).equals(0))
                with when((done.value | reads_logits) & job.iterations[first + block].equals(0)):
                    self.write(job.logits, first, block, self.layout.outputs)
                    with when(~done.value):
                        done.value = row_passes(stopping, job.logits, first + block)
                    with when(done.value):
                        self.write(job.beliefs, first, block, self.layout.inputs)
                        job.iterations[first + block] = iteration.value
                        left.value -= 1

    def update_layer(self, iteration: Operand, layer: Operand) -> None:
        first, degree, edges = self.edges_of(layer)
        rows, per_row, count = self.job.weights.shape
        weights = self.job.weights.at((minimum(iteration, rows - 1) * per_row + minimum(layer, per_row - 1)) * count)
        for vector in loop(self.vectors):
            messages, others = self.messages.at(first * self.vectors + vector * degree), self.others.at(vector * degree)
            self.update_vector(weights, degree, edges, vector * self.lanes, messages, others)
        # Only now, because the columns turn as they are written back.
        for vector in loop(self.vectors):
            column, updated = self.beliefs.at(vector * self.lanes), self.others.at(vector * degree)
            for edge in loop(degree):
                start, belief = edges[3 * edge].to(INDEX), updated[edge]
                for copy in (start, start + self.layout.length):
                    column.at(copy).view(self.lanes)[0] = belief

    def update_vector(
        self, weights: Memory, degree: Operand, edges: Memory, offset: Operand, messages: Memory, beliefs: Memory
    ) -> None:
        """Update a vector of a layer's checks, and leave their variables' new beliefs in ``beliefs``."""
        seen = self.seen if self.variant.flooding else beliefs

        def incoming(edge: Operand) -> Operand:
            beliefs[edge] = self.beliefs.at(offset).at(edges[3 * edge + 1]).view(self.lanes)[0] - messages[edge]
            if self.variant.flooding:
                seen[edge] = self.earlier.at(offset).at(edges[3 * edge + 2]).view(self.lanes)[0] - messages[edge]
            return seen[edge]

        message_of = update_checks(self.variant.rule, weights, degree, incoming, self.room)
        for edge in loop(degree):
            others, message = beliefs[edge], message_of(edge, seen[edge])
            beliefs[edge] = updated = others + message
            # What saturation has cut off must not be taken away later.
            messages[edge] = message if self.dtype.kind == "f" else updated.minus(others)

    def edges_of(self, layer: Operand) -> tuple[Operand, Operand, Memory]:
        first, stop = (self.layout.first_edges[layer + i].to(INDEX) for i in (0, 1))
        return first, stop - first, self.layout.edges.at(3 * first)

    def failed_blocks(self) -> Operand:
        """Return the mask of the blocks that fail a check, or have an undecided variable."""
        false = as_operand(0, self.dtype, self.lanes) > 0
        failed, odd = Cell(false), Cell(false)
        for layer in loop(self.layers):
            _, degree, edges = self.edges_of(layer)
            for vector in loop(self.vectors):
                odd.value = false
                for edge in loop(degree):
                    belief = self.beliefs.at(vector * self.lanes).at(edges[3 * edge + 2]).view(self.lanes)[0]
                    odd.value ^= belief > 0
                    failed.value |= belief.equals(0)
                failed.value |= odd.value
        mask, width = Cell(failed.value.mask()), Cell(self.lanes // 2)
        for _ in repeat(lambda: width.value >= self.layout.blocks):
            mask.value |= mask.value >> width.value
            width.value >>= 1
        return mask.value

    def write(self, target: Memory, first: Operand, block: Operand, places: Memory) -> None:
        row = target.row(first + block)
        for i in loop(target.shape[1]):
            belief = self.beliefs.at(block)[places[i]].to(np.float32)
            row[i] = (
                clamp(belief, self.numbers.largest_belief) if self.dtype.kind == "f" else belief * self.numbers.step
            )
