"""The files in which codes are published: alist, AFF3CT's quasi-cyclic form, and rows of zeros and ones."""

import gzip
import math
import re
import zlib
from pathlib import Path
from typing import Literal, NamedTuple, TypeAlias, get_args

import numpy as np

from zoo.codes.alist import alist_matrix
from zoo.codes.gf2 import check_matrix_size, row_reduce
from zoo.codes.quasi_cyclic import lifted
from zoo.core.inputs import as_choice, as_flag
from zoo.core.text import as_text, printable

MatrixKind: TypeAlias = Literal["checks", "generator"]

_LARGEST_BYTES = 1 << 28
_GZIP = b"\x1f\x8b"
_COMMENT = re.compile(r"(#(?!N/A|[A-Z/0]+[!?])|%|//).*")  # A spreadsheet's errors, such as #REF!, start none.
_EMPTY_CELL = re.compile(r'\d[ "]*([,;])[ "]*\1[ ",;]*\d')
_SEPARATOR = re.compile(r'[\s,;"\[\]\x1a]+')
_JOINED_BITS = re.compile(r"[01]{2,}")
_GENERATOR_NAME = re.compile(r"(?<![a-z])(g|gen|generator\w*|genmat\w*)(?![a-z])", re.IGNORECASE)


class MatrixFile(NamedTuple):
    """A file's uint8 matrix, with a column for each bit, what it is, and the bits that it says are not sent."""

    matrix: np.ndarray
    holds: MatrixKind
    punctured: list[int]


def read_matrix(path: Path, holds: MatrixKind | None, transposed: bool | None) -> MatrixFile:
    """Read a file of any of the formats, gzipped or not. The arguments are those of ``Linear.from_file``."""
    holds = None if holds is None else as_choice(holds, "holds", get_args(MatrixKind))
    transposed = None if transposed is None else as_flag(transposed, "transposed")
    try:
        lines = _numbers(_content(path))
        if _is_quasi_cyclic(lines):
            if transposed:
                raise ValueError("a quasi-cyclic file has a row for each check; leave out transposed")
            matrix, punctured = _quasi_cyclic(lines)
            return MatrixFile(matrix, holds or "checks", punctured)
        matrix = _rows(lines) if _are_rows(lines) else alist_matrix(np.array([x for each in lines for x in each], int))
        matrix = matrix.T.copy() if (_is_transposed(matrix, holds) if transposed is None else transposed) else matrix
        if holds is None:
            _refuse_generator(matrix, path.name)
        return MatrixFile(matrix, holds or "checks", [])
    except (ValueError, OSError, EOFError, zlib.error) as error:
        cause = getattr(error, "strerror", None) or error
        raise ValueError(f"cannot read {printable(path)} as a matrix: {cause}") from None


def _content(path: Path) -> bytes:
    with path.open("rb") as file:
        data = (gzip.GzipFile(fileobj=file) if file.peek(2).startswith(_GZIP) else file).read(_LARGEST_BYTES + 1)
    if len(data) > _LARGEST_BYTES:
        raise ValueError(f"it is larger than {_LARGEST_BYTES >> 20} MiB")
    return data


def _numbers(data: bytes) -> list[list[int]]:
    """Return the whole numbers of each line that has any."""
    if not (text := as_text(data)) and data:
        raise ValueError("it is not text")
    words = []
    for number, line in enumerate((_COMMENT.sub("", line) for line in text.splitlines()), 1):
        if _EMPTY_CELL.search(line):
            raise ValueError(f"line {number} has an empty cell between two numbers; write 0 there, or remove it")
        words.append(_SEPARATOR.sub(" ", line).split())
    lines = {number: each for number, each in enumerate(words, 1) if each}
    if all(len(each) == 1 and _JOINED_BITS.fullmatch(each[0]) for each in lines.values()):
        lines = {number: list(each[0]) for number, each in lines.items()}
    return [[_whole_number(word, number) for word in each] for number, each in lines.items()]


def _whole_number(word: str, line: int) -> int:
    try:
        if (value := float(word)).is_integer() and -1 <= value < 1 << 31:
            return int(value)
    except ValueError:
        pass
    raise ValueError(f"line {line} has {word!r:.40} where a count, a position or a bit should be")


def _are_rows(lines: list[list[int]]) -> bool:
    """An alist file starts with its number of bits, which is above 1."""
    return bool(lines) and len(lines[0]) > 1 and set(lines[0]) <= {0, 1}


def _rows(lines: list[list[int]]) -> np.ndarray:
    for number, row in enumerate(lines, 1):
        if len(row) != len(lines[0]):
            raise ValueError(f"its row {number} has {len(row)} entries, and its first has {len(lines[0])}")
        if others := set(row) - {0, 1}:
            raise ValueError(f"its first row has only zeros and ones, and its row {number} has {min(others)}")
    return np.array(lines, np.uint8)


def _is_quasi_cyclic(lines: list[list[int]]) -> bool:
    return bool(lines) and len(lines[0]) == 3 and not _are_rows(lines)


def _quasi_cyclic(lines: list[list[int]]) -> tuple[np.ndarray, list[int]]:
    """The numbers of block columns and rows and their size come first, then the shifts, then which columns are sent."""
    (columns, rows, lifting), numbers = lines[0], [value for line in lines[1:] for value in line]
    if min(lines[0]) < 1 or len(numbers) not in (rows * columns, (rows + 1) * columns):
        raise ValueError(
            f"its first line has three numbers, and a .qc file would then have {rows} rows of {columns} shifts, where "
            f"it has {len(numbers)} numbers; an alist file of a code over GF(q) starts so too, but is not read"
        )
    check_matrix_size(rows * lifting, columns * lifting, "its matrix")
    shifts, sent = np.split(np.array(numbers), [rows * columns])
    if not set(sent.tolist()) <= {0, 1}:
        raise ValueError("the line after its shifts must have a 1 for each column that is sent, and otherwise a 0")
    return lifted(shifts.reshape(rows, columns), lifting), np.flatnonzero(sent.repeat(lifting) == 0).tolist()


def _is_transposed(matrix: np.ndarray, holds: MatrixKind | None) -> bool:
    """Say whether a file with more rows than columns can only have meant the reverse."""
    rows, columns = matrix.shape
    if rows > columns and holds != "generator" and (rank := len(row_reduce(matrix)[1])) < columns:
        raise ValueError(
            f"it is either a ({columns}, {columns - rank}) code with {rows} checks or, if it lists the checks first, "
            f"a ({rows}, {rows - rank}) code; say which with transposed=false or transposed=true"
        )
    return rows > columns


def _refuse_generator(matrix: np.ndarray, name: str) -> None:
    """Every generator is also the checks of the dual code, so refuse a matrix that has any sign of being one."""
    rows, n = matrix.shape
    signs = {
        "its name suggests a generator": _GENERATOR_NAME.search(name.partition(".")[0]) is not None,
        "it starts with an identity": rows > 1 and np.array_equal(matrix[:, :rows], np.eye(rows)),
        "as checks it gives a rate below 1/2": 2 * rows > n and not _is_too_sparse_to_generate(matrix),
    }
    sign = next((sign for sign, is_there in signs.items() if is_there), None)
    if sign is not None and rows < n and len(row_reduce(matrix)[1]) == rows:
        raise ValueError(
            f"{sign}, so it is either the generator of a ({n}, {rows}) code or the checks of a ({n}, {n - rows}) code; "
            "say which with holds=generator or holds=checks"
        )


def _is_too_sparse_to_generate(matrix: np.ndarray) -> bool:
    """Its rows would be codewords. Say whether they are under half as heavy as the Gilbert-Varshamov bound allows."""
    (k, n), lightest = matrix.shape, int(matrix.sum(1).min())
    return sum(math.comb(n, weight) for weight in range(2 * lightest)).bit_length() <= n - k
