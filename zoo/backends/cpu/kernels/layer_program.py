"""Running a ``LayerProgram``, with neighbouring positions in the lanes of a vector.

One compilation serves every network. Each weight is read where torch holds it, and put in all lanes.
"""

import inspect
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from zoo.algorithms.layer_program import Operation
from zoo.backends.cpu.compiler.emit import Cell, allocate, compiled, loop, vector_bytes, when
from zoo.backends.cpu.compiler.operands import (
    INDEX,
    Memory,
    Operand,
    as_operand,
    join,
    maximum,
    minimum,
    multiply_add,
    select,
    tree,
)
from zoo.backends.cpu.kernels import activations
from zoo.backends.cpu.kernels.elementary import log, tanh
from zoo.backends.cpu.kernels.primitives import floats_at, in_strides, parted

_LINE = 16
"""The floats of a cache line."""
_TILES = {4: (3, 2, 1), 1: (8, 2, 1)}
"""For so many outputs of a product, the counts of vectors whose sums are kept in registers."""


class Call(NamedTuple):
    """A program's tables and sizes, and what it is to run on.

    Attributes:
        weights: The address of each weight tensor.
        inputs: ``[inputs, 5]``: the address of each, and its strides from block to block, from position to position,
            and along two axes of features.
        outputs: ``[features, blocks, positions]``.
        piece: The positions of a block that are taken at once.
    """

    steps: Any
    operands: Any
    rows: int
    uniform_rows: int
    reach: int
    weights: Any
    inputs: Any
    outputs: Any
    piece: int


@compiled
def run_pieces(settings: None, call: Call, first: Operand, stop: Operand) -> None:
    """Run the program on a range of pieces, which are numbered through all blocks."""
    machine, positions = _Machine(call), call.outputs.shape[2]
    per_block = (positions + call.piece - 1) // call.piece
    for number in loop(first, stop):
        block = number // per_block
        start = (number - block * per_block) * call.piece
        machine.run(block, start, minimum(positions - start, call.piece))


class _Machine:
    """The rows, each with a margin on both sides. The uniform ones lie before them, and are one vector long."""

    def __init__(self, call: Call) -> None:
        self.call, self.lanes = call, vector_bytes() // 4
        margin = _rounded_up(as_operand(call.reach), _LINE)
        # An odd number of cache lines, so that the rows fall in different sets of the cache.
        stride = (_rounded_up(as_operand(call.piece), _LINE) + 2 * margin) | _LINE
        before = as_operand(call.uniform_rows) * _LINE
        self.room = allocate(before + stride * call.rows, np.float32).at(before)
        self.offsets = allocate(call.operands.shape[0], INDEX)
        for i in loop(call.operands.shape[0]):
            row, shift = (call.operands.row(i)[column].to(INDEX) for column in range(2))
            self.offsets[i] = select(row < 0, row * _LINE, row * stride + margin + shift)

    def run(self, block: Operand, start: Operand, length: Operand) -> None:
        self.block, self.start, self.length = block, start, length
        special = {
            Operation.CONSTANT: self.constant,
            Operation.WEIGHT: self.weight,
            Operation.LOAD: self.load,
            Operation.STORE: self.store,
            Operation.MEAN: self.mean,
            Operation.LARGEST: self.largest,
            Operation.PRODUCT: self.product,
        }
        for number in loop(self.call.steps.shape[0]):
            self.step = self.call.steps.row(number)
            operation, self.operands = self.step[0], self.offsets.at(self.step[1])
            for each in Operation:
                with when(operation.equals(each)):
                    special[each]() if each in special else self.each_position(_FUNCTIONS[each])

    def setting(self, number: int) -> Operand:
        return self.step[4 + number].to(INDEX)

    def row(self, operand: Operand | int) -> Memory:
        return self.room.at(self.operands[operand])

    def positions(self) -> Operand:
        """Return how many the step's first operand has."""
        return select(self.operands[0] < 0, 1, self.length)

    def vectors(self) -> Operand:
        return (self.positions() + self.lanes - 1) // self.lanes

    def set_uniform(self, value: Operand) -> None:
        self.row(0).view(self.lanes)[0] = value

    def constant(self) -> None:
        self.set_uniform(self.step[4].view(np.float32))

    def weight(self) -> None:
        self.set_uniform(floats_at(self.call.weights[self.setting(0)])[self.setting(1)])

    def load(self) -> None:
        given, row = self.call.inputs.row(self.setting(0)), self.row(0)
        indices = self.block, select(self.operands[0] < 0, 0, self.start), self.setting(1), self.setting(2)
        source = floats_at(given[0]).at(tree(Operand.plus, [i * given[1 + axis] for axis, i in enumerate(indices)]))
        count, stride = self.positions(), given[2]
        row.view(self.lanes)[self.vectors() - 1] = source[0]  # The spare lanes, and all those of a uniform row.
        for i in loop(count):
            row[i] = source[i * stride]

    def store(self) -> None:
        (_, blocks, positions), row = self.call.outputs.shape, self.row(0)
        target = self.call.outputs.at((self.setting(0) * blocks + self.block) * positions + self.start)
        for i in loop(self.length):
            target[i] = row[i]

    def mean(self) -> None:
        self.set_uniform(self.folded(Operand.plus, 0.0) / self.length.to(np.float32))

    def largest(self) -> None:
        self.set_uniform(self.folded(maximum, -math.inf))

    def folded(self, combine: Callable[[Operand, Operand], Operand], neutral: float) -> Operand:
        row, wide = self.row(1), activations.CHAINS * self.lanes
        whole, total = self.length & -wide, Cell(as_operand(neutral, np.float32, wide))
        for i in loop(0, whole, wide):
            total.value = combine(total.value, row.at(i).view(wide)[0])
        rest = Cell(tree(combine, parted(total.value, activations.CHAINS)))
        for i in loop(whole, self.length, self.lanes):
            is_inside = as_operand(0, np.int32, self.lanes).like(range(self.lanes)) < (self.length - i).to(np.int32)
            rest.value = combine(rest.value, select(is_inside, row.at(i).view(self.lanes)[0], neutral))
        return tree(combine, [rest.value.lane(lane) for lane in range(self.lanes)])

    def pad(self, operand: Operand, reach: Operand, is_circular: Operand) -> None:
        """Continue a row beyond both its ends."""
        row = self.row(operand)
        with when(is_circular):
            for i in loop(reach):
                row[self.length + i], row[-1 - i] = row[i], row[self.length - 1 - i]
        with when(~is_circular):
            for i in loop(reach):
                row[self.length + i], row[-1 - i] = 0, 0

    def product(self) -> None:
        outputs, done, taps = self.step[2].to(INDEX), as_operand(0), self.setting(3)
        with when(taps > 1):
            for middle in loop(outputs + taps // 2, outputs + self.step[3].to(INDEX), taps):
                self.pad(middle, self.operands[middle] - self.operands[middle - taps // 2], self.setting(4) > 0)
        for height, widths in _TILES.items():
            stop = outputs & -height
            for vector, width in in_strides(self.vectors(), widths):
                for output in loop(done, stop, height):
                    self.tile(output, height, vector * self.lanes, width)
            done = stop

    def tile(self, first: Operand, height: int, position: Operand, width: int) -> None:
        """Find ``height`` outputs of a product, at ``width`` vectors of positions."""
        outputs, depth, here = self.step[2].to(INDEX), self.step[3].to(INDEX), self.room.at(position)
        matrix = floats_at(self.call.weights[self.setting(0)]).at(self.setting(1) + first * depth)
        sums = [[Cell(as_operand(0, np.float32, self.lanes)) for _ in range(width)] for _ in range(height)]
        with when(self.setting(2) >= 0):
            bias = floats_at(self.call.weights[self.setting(2)]).at(first)
            for output, own in enumerate(sums):
                for total in own:
                    total.value = bias[output]
        for i in loop(depth):
            row = here.at(self.operands[outputs + i]).view(self.lanes)
            values = [row[vector] for vector in range(width)]
            for output, own in enumerate(sums):
                weight = matrix.at(output * depth)[i]
                for total, value in zip(own, values, strict=True):
                    total.value = multiply_add(value, weight, total.value)
        for output, own in enumerate(sums):
            row = here.at(self.operands[first + output]).view(self.lanes)
            for vector, total in enumerate(own):
                row[vector] = total.value

    def each_position(self, apply: Callable[..., Operand]) -> None:
        numbers = range(1, 1 + len(inspect.signature(apply).parameters))
        inputs = [(self.row(number).view(self.lanes), (self.operands[number] >= 0).to(INDEX)) for number in numbers]
        output = self.row(0).view(self.lanes)
        for i, width in in_strides(self.vectors(), (activations.CHAINS, 1)):
            result = apply(*(join([row.at(i * step)[j * step] for j in range(width)]) for row, step in inputs))
            output.at(i).view(result.lanes)[0] = result


def _rounded_up(count: Operand, multiple: int) -> Operand:
    return (count + multiple - 1) & -multiple


# A NaN in the first operand of a limit stays.
_FUNCTIONS: dict[Operation, Callable[..., Operand]] = {
    Operation.COPY: lambda x: x,
    Operation.ADD: lambda a, b: a + b,
    Operation.SUBTRACT: lambda a, b: a - b,
    Operation.MULTIPLY: lambda a, b: a * b,
    Operation.DIVIDE: lambda a, b: a / b,
    Operation.ADD_PRODUCT: lambda total, a, b: multiply_add(a, b, total),
    Operation.MINIMUM: lambda a, b: minimum(b, a),
    Operation.MAXIMUM: lambda a, b: maximum(b, a),
    Operation.AT_LEAST: lambda a, b: (a >= b).to(np.float32),
    Operation.EQUAL: lambda a, b: a.equals(b).to(np.float32),
    Operation.WHERE: lambda condition, a, b: select(condition > 0, a, b),
    Operation.ABS: abs,
    Operation.SIGN: lambda x: (x > 0).to(np.float32) - (x < 0).to(np.float32),
    Operation.SQRT: Operand.sqrt,
    Operation.EXP: lambda x: activations.exp(x, limit=80),
    Operation.LOG: log,
    Operation.TANH: lambda x: select(x.equals(x), tanh(x), x),
    Operation.SIGMOID: activations.sigmoid,
    Operation.SOFTPLUS: activations.softplus,
    Operation.SILU: activations.silu,
    Operation.ELU: activations.elu,
    Operation.GELU: activations.gelu,
}
