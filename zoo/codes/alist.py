"""MacKay's alist files of sparse matrices.

A file gives the numbers of columns and of rows, their largest weights, and the weight of each. Then it lists the ones
of each column, and those of each row, counting from 1. Zeros may pad a list to the largest weight.
"""

import re
from pathlib import Path

import numpy as np

from zoo.codes.gf2 import check_matrix_size, row_reduce
from zoo.core.inputs import as_flag
from zoo.core.text import as_text, printable

_LARGEST_BYTES = 1 << 28
_COMMENT = re.compile(r"(#|%|//).*")
_SEPARATOR = re.compile(r'[\s,;"\x1a]+')


def read_alist(path: Path, transposed: bool | None) -> np.ndarray:
    """Return a file's ``[checks, n]`` uint8 parity-check matrix. ``transposed`` says that it lists the checks first."""
    transposed = None if transposed is None else as_flag(transposed, "transposed")
    try:
        with path.open("rb") as file:
            data = file.read(_LARGEST_BYTES + 1)
        if len(data) > _LARGEST_BYTES:
            raise ValueError(f"it is larger than {_LARGEST_BYTES >> 20} MiB")
        matrix = _matrix(_numbers(data))
        return matrix.T.copy() if (_is_transposed(matrix) if transposed is None else transposed) else matrix
    except (ValueError, OSError) as error:
        cause = error.strerror if isinstance(error, OSError) else error
        raise ValueError(f"cannot read {printable(path)} as an alist file: {cause}") from None


def _numbers(data: bytes) -> np.ndarray:
    """Return the file's whole numbers. Where its lines break does not matter, since the weights delimit the lists."""
    if not (text := as_text(data)) and data:
        raise ValueError("it is not text")
    lines = []
    for number, line in enumerate(text.splitlines(), 1):
        if words := _SEPARATOR.sub(" ", _COMMENT.sub("", line)).split():
            lines.append([_whole_number(word, number) for word in words])
    if lines and len(lines[0]) == 3:
        raise ValueError("its first line has three numbers, as for a code over GF(q), and only binary codes are read")
    if lines and len(lines[0]) > 2 and all(value in (0, 1) for value in lines[0]):
        raise ValueError("it holds the matrix itself; load it, as with numpy.loadtxt, and pass it to Linear")
    return np.array([value for line in lines for value in line], np.int64)


def _whole_number(word: str, line: int) -> int:
    try:
        if (value := float(word)).is_integer() and -1 <= value < 1 << 31:
            return int(value)
    except ValueError:
        pass
    raise ValueError(f"line {line} has {word!r:.40} where a count or a position should be")


def _matrix(numbers: np.ndarray) -> np.ndarray:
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


def _is_transposed(matrix: np.ndarray) -> bool:
    """Say whether a file with more rows than columns can only have meant the reverse."""
    rows, columns = matrix.shape
    if rows > columns and (rank := len(row_reduce(matrix)[1])) < columns:
        raise ValueError(
            f"it is either a ({columns}, {columns - rank}) code with {rows} checks or, if it lists the checks first, "
            f"a ({rows}, {rows - rank}) code; say which with transposed=false or transposed=true"
        )
    return rows > columns
