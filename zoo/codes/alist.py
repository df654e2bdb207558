"""MacKay's alist files of sparse matrices.

A file gives the numbers of columns and of rows, their largest weights, and the weight of each. Then it lists the ones
of each column, and those of each row, counting from 1. Zeros may pad a list to the largest weight.
"""

import numpy as np

from zoo.codes.gf2 import check_matrix_size


def alist_matrix(numbers: np.ndarray) -> np.ndarray:
    """Return the uint8 matrix of a file's numbers. Its line breaks do not matter: the weights delimit the lists."""
    if len(numbers) < 4 or numbers[:2].min() < 1:
        raise ValueError("it does not start with the numbers of columns and rows, and their largest weights")
    columns, rows = numbers[:2].tolist()
    check_matrix_size(rows, columns, "its matrix")
    column_weights, row_weights, lists = np.split(numbers[4:], [columns, columns + rows])
    if len(row_weights) < rows:
        raise ValueError(f"it ends before the weights of its {columns} columns and {rows} rows do")
    if (ones := column_weights.sum()) != row_weights.sum() or min(column_weights.min(), row_weights.min()) < 0:
        raise ValueError(f"the weights of its columns add up to {ones}, and those of its rows to {row_weights.sum()}")
    positions = lists[lists >= 0]  # Some writers pad with -1, and some count from 0.
    if len(positions) not in (ones, 2 * ones) or positions.all() or np.count_nonzero(positions) == ones:
        positions = positions[positions > 0] - 1
    if len(positions) not in (ones, 2 * ones):
        raise ValueError(f"its weights call for {2 * ones} positions, and it lists {len(positions)}")
    matrix = _from_lists(positions[:ones], column_weights, rows, "column").T.copy()
    if (matrix.sum(1) != row_weights).any():
        raise ValueError("the lists of its columns do not give the weights of its rows")
    if len(positions) > ones and (wrong := _from_lists(positions[ones:], row_weights, columns, "row") != matrix).any():
        raise ValueError(f"the list of row {wrong.any(1).argmax() + 1} disagrees with the lists of the columns")
    return matrix


def _from_lists(positions: np.ndarray, weights: np.ndarray, length: int, kind: str) -> np.ndarray:
    """Return ``[lists, length]`` bits, from lists of positions end to end."""
    owners = np.repeat(np.arange(len(weights)), weights)
    if (beyond := positions >= length).any():
        raise ValueError(f"the list of {kind} {owners[beyond][0] + 1} has a position beyond the last, {length}")
    matrix = np.zeros((len(weights), length), np.uint8)
    matrix[owners, positions] = 1
    if (repeats := matrix.sum(1) != weights).any():
        raise ValueError(f"the list of {kind} {repeats.argmax() + 1} has a position twice")
    return matrix
