"""Quasi-cyclic LDPC codes: their matrices, and the encoding of 5G NR and 802.11n straight from the checks."""

from collections.abc import Collection, Sequence
from functools import reduce
from operator import xor

import numpy as np
import torch
from torch import Tensor

from zoo.codes.xor_sums import xor_rows

_Sum = Collection[tuple[int, int]]
"""The XOR of some blocks of Z bits, each given as its number and a cyclic shift."""


def lifted(shifts: np.ndarray, lifting: int) -> np.ndarray:
    """Return the uint8 matrix of circulants, whose row r has its one at ``r + shift``. A shift of -1 gives zeros."""
    matrix = np.zeros((shifts.shape[0], lifting, shifts.shape[1], lifting), np.uint8)
    rows, columns = (each[:, None] for each in np.nonzero(shifts >= 0))
    matrix[rows, np.arange(lifting), columns, (np.arange(lifting) + shifts[rows, columns]) % lifting] = 1
    return matrix.reshape(shifts.shape[0] * lifting, -1)


class QuasiCyclicEncoder:
    """Finds the parity bits of a matrix whose columns are the message, a dual-diagonal core, and an identity.

    The first ``core`` layers have as many parity columns. Their sum leaves the first of these alone, and each layer
    then gives the next column. Every further layer has a parity column of its own.

    Args:
        edges: Rows of (layer, column, shift), as in ``TannerGraph``.
        lifting: The size Z of the circulant blocks.
        core: The number of layers in the core.
        device: Where the messages will be.
    """

    def __init__(self, edges: np.ndarray, lifting: int, core: int, device: torch.device) -> None:
        layers: list[list[tuple[int, int]]] = [[] for _ in range(edges[-1, 0] + 1)]
        for layer, column, shift in edges.tolist():
            layers[layer].append((column, shift))
        first = int(edges[:, 1].max()) + 1 - len(layers)
        on_message = [[term for term in terms if term[0] < first] for terms in layers[:core]]
        on_parity = [{(column - first, shift) for column, shift in terms if column >= first} for terms in layers[:core]]
        extension = [[term for term in terms if term[0] < first + core] for terms in layers[core:]]
        self._syndromes = _gather_table(on_message, lifting, first).to(device)
        self._core = _gather_table(_solve_core(on_parity, lifting), lifting, core).to(device)
        self._extension = _gather_table(extension, lifting, first + core).to(device) if extension else None

    def __call__(self, message: Tensor) -> Tensor:
        """Map ``[blocks, message columns * Z]`` integers to ``[blocks, columns * Z]``, by XOR alone."""
        bits = message.T
        word = torch.cat([bits, _add_up(_add_up(bits, self._syndromes), self._core)])
        if self._extension is not None:
            word = torch.cat([word, _add_up(word, self._extension)])
        return word.T.contiguous()


def _solve_core(layers: Sequence[set[tuple[int, int]]], lifting: int) -> list[set[tuple[int, int]]]:
    """Return each parity column of the core as a sum of what the message contributes to the core's layers."""
    ((_, lone_shift),) = reduce(xor, layers)
    columns = [{(layer, -lone_shift % lifting) for layer in range(len(layers))}]
    for layer, terms in enumerate(layers[:-1]):
        total = {(layer, 0)}
        for column, shift in terms - {(layer + 1, 0)}:
            total ^= {(source, (earlier + shift) % lifting) for source, earlier in columns[column]}
        columns.append(total)
    return columns


def _gather_table(sums: Sequence[_Sum], lifting: int, sources: int) -> Tensor:
    """Return ``[terms, len(sums) * Z]``: the bits that each result adds up. Short sums take the zero after the last."""
    table = np.full((max(map(len, sums)), len(sums), lifting), sources * lifting, np.int32)
    for number, terms in enumerate(sums):
        block, shift = np.array(list(terms)).T[..., None]
        table[: len(terms), number] = block * lifting + (np.arange(lifting) + shift) % lifting
    return torch.from_numpy(table).flatten(1)


def _add_up(bits: Tensor, table: Tensor) -> Tensor:
    """Return the sums that a gather table describes, of ``[positions, blocks]`` bits."""
    return xor_rows(torch.nn.functional.pad(bits, (0, 0, 0, 1)), table)
