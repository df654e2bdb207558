"""One direction of an LSTM layer, with a vector of its units for each gate and a few blocks in registers."""

from typing import Any, NamedTuple

import numpy as np

from zoo.backends.cpu.compiler.emit import Cell, allocate, compiled, loop, vector_bytes
from zoo.backends.cpu.compiler.operands import Memory, Operand, multiply_add, select
from zoo.backends.cpu.kernels.elementary import tanh

_GATES = 4


class LstmWeights(NamedTuple):
    """As torch holds them: the gates are input, forget, candidate and output."""

    from_input: Any
    from_state: Any
    input_bias: Any
    state_bias: Any


def blocks_at_once() -> int:
    """Return how many blocks' sums fit the registers, beside one vector of weights for each gate."""
    return 6 if vector_bytes() == 64 else 3


@compiled
def run_direction(settings: None, weights: LstmWeights, backwards: Operand, inputs: Memory, outputs: Memory) -> None:
    """Map ``[blocks, steps, features]`` to one half of the ``[blocks, steps, 2 * hidden]`` outputs."""
    (blocks, steps, features), hidden, lanes = inputs.shape, weights.from_state.shape[1], vector_bytes() // 4
    tiles, rows = hidden // lanes, 1 + features + hidden
    packed = allocate(tiles * rows * _GATES, np.float32, lanes)
    cells = allocate(tiles * blocks_at_once(), np.float32, lanes)
    _pack(weights, packed, tiles, rows)

    def run_blocks(first: Operand, count: int) -> None:
        for i in loop(tiles * count):
            cells[i] = 0
        for done in loop(steps):
            step = select(backwards > 0, steps - 1 - done, done)
            places = [(first + block) * steps + step for block in range(count)]
            given = [inputs.at(place * features) for place in places]
            own = [outputs.at((2 * place + backwards) * hidden) for place in places]
            earlier = [each.at((4 * backwards - 2) * hidden) for each in own]
            for tile in loop(tiles):
                table = packed.at(tile * rows * _GATES)
                sums = [[Cell(table[gate]) for gate in range(_GATES)] for _ in range(count)]
                _accumulate(sums, table.at(_GATES), given, features)
                _accumulate(sums, table.at((1 + features) * _GATES), earlier, select(done > 0, hidden, 0))
                for block, gates in enumerate(sums):
                    entering, kept, candidate, shown = (each.value for each in gates)
                    cell = _sigmoid(kept) * cells[tile * count + block] + _sigmoid(entering) * tanh(candidate)
                    cells[tile * count + block], own[block].view(lanes)[tile] = cell, _sigmoid(shown) * tanh(cell)

    grouped = blocks // blocks_at_once() * blocks_at_once()
    for first in loop(0, grouped, blocks_at_once()):
        run_blocks(first, blocks_at_once())
    for first in loop(grouped, blocks):
        run_blocks(first, 1)


def _pack(weights: LstmWeights, packed: Memory, tiles: Operand, rows: Operand) -> None:
    """Lay the weights out as ``[tiles, rows, gates]`` vectors. The rows are the bias, the inputs and the state."""
    lanes, stride = packed.lanes, packed.lanes * _GATES
    for tile in loop(tiles):
        for gate in loop(_GATES):
            for lane in loop(lanes):
                unit, column = (
                    (gate * tiles + tile) * lanes + lane,
                    packed.at(tile * rows * _GATES + gate).view().at(lane),
                )
                column[0], column = weights.input_bias[unit] + weights.state_bias[unit], column.at(stride)
                for matrix in weights.from_input, weights.from_state:
                    for i in loop(matrix.shape[1]):
                        column[i * stride] = matrix.row(unit)[i]
                    column = column.at(matrix.shape[1] * stride)


def _accumulate(sums: list[list[Cell]], table: Memory, values: list[Memory], count: Operand) -> None:
    for i in loop(count):
        for gate in range(_GATES):
            weight = table[i * _GATES + gate]
            for own, row in zip(sums, values, strict=True):
                own[gate].value = multiply_add(weight, row[i], own[gate].value)


def _sigmoid(x: Operand) -> Operand:
    return multiply_add(tanh(x * 0.5), 0.5, 0.5)
