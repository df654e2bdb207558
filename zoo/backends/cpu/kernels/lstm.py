"""One direction of an LSTM layer, with a vector of its units for each gate.

A group of blocks advances together, so that each tile of weights is read from the nearest cache for all but the first.
Where there are few blocks, the products with the inputs of several steps share a tile instead.
"""

from typing import Any, NamedTuple

import numpy as np

from zoo.backends.cpu.compiler.emit import Cell, allocate, compiled, loop, repeat, vector_bytes, when
from zoo.backends.cpu.compiler.operands import INDEX, Memory, Operand, minimum, multiply_add, select
from zoo.backends.cpu.kernels.elementary import tanh
from zoo.backends.cpu.kernels.tiles import read_columns

_GATES = 4
_ROWS = 24
"""A row is one step of one block. So many have their sums found together."""


class LstmWeights(NamedTuple):
    """As torch holds them: the gates are input, forget, candidate and output."""

    from_input: Any
    from_state: Any
    input_bias: Any
    state_bias: Any


def rows_at_once() -> int:
    """Return how many rows' sums fit the registers, beside a vector of weights."""
    return 6 if vector_bytes() == 64 else 3


@compiled
def run_direction(settings: None, weights: LstmWeights, backwards: Operand, inputs: Memory, outputs: Memory) -> None:
    """Map ``[blocks, steps, features]`` to one half of the ``[blocks, steps, 2 * hidden]`` outputs."""
    (blocks, steps, features), hidden, lanes = inputs.shape, weights.from_state.shape[1], vector_bytes() // 4
    tiles, onwards = hidden // lanes, 1 - 2 * backwards
    from_input, from_state = _packed(weights.from_input, tiles), _packed(weights.from_state, tiles)
    bias, sums = (allocate(rows * tiles * _GATES, np.float32, lanes) for rows in (1, _ROWS))
    cells, places = allocate(_ROWS * tiles, np.float32, lanes), allocate(_ROWS, INDEX)
    for tile in loop(tiles):
        for gate in range(_GATES):
            first, second = (each.view(lanes)[gate * tiles + tile] for each in weights[2:])
            bias[tile * _GATES + gate] = first + second
    states = outputs.at(backwards * hidden)

    for group in loop(0, blocks, _ROWS):
        count = minimum(blocks - group, _ROWS)
        span = count.like(_ROWS) // count
        for i in loop(count * tiles):
            cells[i] = 0
        for start in loop(0, steps, span):
            stop = minimum(start + span, steps)
            for done in loop(start, stop):
                step = select(backwards > 0, steps - 1 - done, done)
                for block in loop(count):
                    places[(done - start) * count + block] = (group + block) * steps + step
            _add_products(sums, bias, from_input, _Rows(inputs, features, places, (stop - start) * count), tiles)
            for done in loop(start, stop):
                own, now = sums.at((done - start) * count * tiles * _GATES), places.at((done - start) * count)
                with when(done > 0):
                    earlier = _Rows(states.at(-2 * onwards * hidden), 2 * hidden, now, count)
                    _add_products(own, None, from_state, earlier, tiles)
                _advance(own, cells, _Rows(states, 2 * hidden, now, count), tiles)


class _Rows(NamedTuple):
    """``length`` rows of a matrix, whose numbers are in ``places``."""

    values: Memory
    stride: Operand
    places: Memory
    length: Operand

    def row(self, number: Operand) -> Memory:
        return self.values.at(self.places[number] * self.stride)


def _packed(matrix: Memory, tiles: Operand) -> Memory:
    """Lay a matrix out as ``[tiles, columns, gates]`` vectors."""
    lanes, columns = vector_bytes() // 4, matrix.shape[1]
    packed, spare = (allocate(count, np.float32, lanes) for count in (tiles * columns * _GATES, 1))
    units = allocate(lanes, INDEX)
    for tile in loop(tiles):
        for gate in loop(_GATES):
            for lane in range(lanes):
                units[lane] = (gate * tiles + tile) * lanes + lane
            table = packed.at(tile * columns * _GATES + gate)
            read_columns(matrix, units, lanes, lambda i, vector: table.__setitem__(i * _GATES, vector), spare)  # noqa: B023
    return packed.reshaped(tiles, columns)


def _add_products(sums: Memory, bias: Memory | None, packed: Memory, rows: _Rows, tiles: Operand) -> None:
    """Add to ``[rows, tiles, gates]`` sums. With a bias, they start from that."""
    columns = packed.shape[1]
    for tile in loop(tiles):
        table, first = packed.at(tile * columns * _GATES), Cell(0)
        for height in rows_at_once(), 1:
            for _ in repeat(lambda: first.value + height <= rows.length):  # noqa: B023
                given = [rows.row(first.value + i) for i in range(height)]
                stored = [sums.at(((first.value + i) * tiles + tile) * _GATES) for i in range(height)]
                starts = stored if bias is None else [bias.at(tile * _GATES)] * height
                totals = [[Cell(start[gate]) for gate in range(_GATES)] for start in starts]
                for i in loop(columns):
                    for gate in range(_GATES):
                        weight = table[i * _GATES + gate]
                        for own, row in zip(totals, given, strict=True):
                            own[gate].value = multiply_add(weight, row[i], own[gate].value)
                for target, own in zip(stored, totals, strict=True):
                    for gate in range(_GATES):
                        target[gate] = own[gate].value
                first.value += height


def _advance(sums: Memory, cells: Memory, states: _Rows, tiles: Operand) -> None:
    """Turn the sums into cells and states, in short loops, of which a CPU overlaps several turns."""
    for i in loop(states.length * tiles):
        gates = sums.at(i * _GATES)
        for gate in range(_GATES):
            gates[gate] = tanh(gates[gate]) if gate == 2 else _sigmoid(gates[gate])
    for row in loop(states.length):
        state = states.row(row).view(sums.lanes)
        for tile in loop(tiles):
            i = row * tiles + tile
            entering, kept, candidate, shown = (sums[i * _GATES + gate] for gate in range(_GATES))
            cell = multiply_add(kept, cells[i], entering * candidate)
            cells[i], state[tile] = cell, shown * tanh(cell)


def _sigmoid(x: Operand) -> Operand:
    return multiply_add(tanh(x * 0.5), 0.5, 0.5)
