"""A bidirectional LSTM layer, with a vector of its units for each gate.

A group of blocks advances together, so that each tile of weights is read from the nearest cache for all but the first.
Where there are few blocks, the products with the inputs of several steps share a tile instead.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from zoo.backends.cpu.compiler.emit import Cell, allocate, compiled, loop, vector_bytes, when
from zoo.backends.cpu.compiler.operands import INDEX, Memory, Operand, join, minimum, multiply_add, select
from zoo.backends.cpu.kernels.activations import CHAINS, sigmoid
from zoo.backends.cpu.kernels.elementary import tanh
from zoo.backends.cpu.kernels.primitives import floats_at, in_strides, parted
from zoo.backends.cpu.kernels.tiles import read_columns

_GATES = 4
_ROWS = 24
"""A row is one step of one block. So many have their sums found together."""


def rows_at_once() -> int:
    """Return how many rows' sums fit the registers, beside a vector of weights."""
    return 6 if vector_bytes() == 64 else 3


@compiled
def run_layer(settings: None, weights: Memory, inputs: Memory, outputs: Memory) -> None:
    """Map ``[blocks, steps, features]`` to ``[blocks, steps, 2 * hidden]``.

    Args:
        weights: For each direction, the addresses of torch's two matrices and two biases. Their gates are input,
            forget, candidate and output.
    """
    features, hidden, lanes = inputs.shape[2], outputs.shape[2] // 2, vector_bytes() // 4
    tiles = hidden // lanes
    counts = features * _GATES, hidden * _GATES, _GATES, _ROWS * _GATES, _ROWS
    from_input, from_state, bias, sums, cells = (allocate(count * tiles, np.float32, lanes) for count in counts)
    from_input, from_state = from_input.reshaped(tiles, features), from_state.reshaped(tiles, hidden)
    room = _Room(from_input, from_state, bias, sums, cells, allocate(_ROWS, INDEX))
    for backwards in loop(2):
        own = [floats_at(weights.row(backwards)[i]) for i in range(4)]
        _pack(own[0], from_input, room)
        _pack(own[1], from_state, room)
        for tile in loop(tiles):
            for gate in range(_GATES):
                first, second = (each.view(lanes)[gate * tiles + tile] for each in own[2:])
                bias[tile * _GATES + gate] = first + second
        _run_direction(room, backwards, inputs, outputs.at(backwards * hidden))


class _Room(NamedTuple):
    """The working memory, in vectors.

    Attributes:
        from_input: ``[tiles, features, gates]`` weights.
        from_state: ``[tiles, hidden, gates]`` weights.
        bias: ``[tiles, gates]``.
        sums: ``[rows, tiles, gates]``.
        cells: ``[blocks of a group, tiles]``.
        places: For each row, its number among all steps of all blocks.
    """

    from_input: Memory
    from_state: Memory
    bias: Memory
    sums: Memory
    cells: Memory
    places: Memory


def _run_direction(room: _Room, backwards: Operand, inputs: Memory, states: Memory) -> None:
    from_input, from_state, bias, sums, cells, places = room
    (blocks, steps, features), (tiles, hidden), onwards = inputs.shape, from_state.shape, 1 - 2 * backwards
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


def _pack(matrix: Memory, packed: Memory, room: _Room) -> None:
    """Lay a matrix out as ``[tiles, columns, gates]`` vectors."""
    (tiles, columns), lanes, units = packed.shape, packed.lanes, room.places
    matrix = matrix.reshaped(_GATES * tiles * lanes, columns)
    for tile in loop(tiles):
        for gate in loop(_GATES):
            for lane in range(lanes):
                units[lane] = (gate * tiles + tile) * lanes + lane
            table = packed.at(tile * columns * _GATES + gate)
            read_columns(matrix, units, lanes, partial(_put, table), room.cells)


def _put(table: Memory, column: Operand, vector: Operand) -> None:
    table[column * _GATES] = vector


def _add_products(sums: Memory, bias: Memory | None, packed: Memory, rows: _Rows, tiles: Operand) -> None:
    """Add to ``[rows, tiles, gates]`` sums. With a bias, they start from that."""
    columns = packed.shape[1]
    for tile in loop(tiles):
        table = packed.at(tile * columns * _GATES)
        for first, height in in_strides(rows.length, (rows_at_once(), 1)):
            given = [rows.row(first + i) for i in range(height)]
            stored = [sums.at(((first + i) * tiles + tile) * _GATES) for i in range(height)]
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


def _advance(sums: Memory, cells: Memory, states: _Rows, tiles: Operand) -> None:
    """Turn ``[rows, tiles, gates]`` sums into the next cells and states. The first gate's room takes the state."""
    for i, width in in_strides(states.length * tiles, (CHAINS, 2, 1)):
        own, cell = sums.at(i * _GATES), cells.at(i).view(width * sums.lanes)
        entering, kept, candidate, shown = (
            join([own[j * _GATES + gate] for j in range(width)]) for gate in range(_GATES)
        )
        cell[0] = multiply_add(sigmoid(kept), cell[0], sigmoid(entering) * tanh(candidate))
        for j, state in enumerate(parted(sigmoid(shown) * tanh(cell[0]), width)):
            own[j * _GATES] = state
    for row in loop(states.length):
        for tile in loop(tiles):
            states.row(row).view(sums.lanes)[tile] = sums[(row * tiles + tile) * _GATES]
