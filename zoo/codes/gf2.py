"""Linear algebra over GF(2), on NumPy arrays of zeros and ones."""

import numpy as np

MOST_MATRIX_ENTRIES = 1 << 28


def check_matrix_size(rows: int, columns: int, name: str) -> None:
    """Refuse a dense matrix that would take more than 1 GiB as float32."""
    if rows * columns > MOST_MATRIX_ENTRIES:
        raise ValueError(
            f"{name} would be {rows} by {columns}, which is too large: the limit is {MOST_MATRIX_ENTRIES:,} entries"
        )


def pack_rows(matrix: np.ndarray) -> np.ndarray:
    """Map ``[rows, columns]`` bits to ``[rows, words]`` uint64: column ``c`` is bit ``c % 64`` of word ``c // 64``."""
    packed = np.packbits(matrix.astype(bool, copy=False), axis=1, bitorder="little")
    return np.ascontiguousarray(np.pad(packed, ((0, 0), (0, -packed.shape[1] % 8)))).view("<u8")


def unpack_rows(packed: np.ndarray, columns: int) -> np.ndarray:
    """Undo ``pack_rows``, giving uint8."""
    return np.unpackbits(np.ascontiguousarray(packed).view(np.uint8), axis=1, count=columns, bitorder="little")


def multiply(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """Return the uint8 product of two matrices."""
    packed = pack_rows(right)
    product = np.zeros((len(left), packed.shape[1]), packed.dtype)
    for row, chosen in zip(product, left, strict=True):
        row[:] = np.bitwise_xor.reduce(packed[chosen != 0], axis=0)
    return unpack_rows(product, right.shape[1])


def row_reduce(matrix: np.ndarray, order: np.ndarray | None = None) -> tuple[np.ndarray, np.ndarray]:
    """Bring a matrix to reduced row echelon form by Gauss-Jordan elimination.

    Args:
        matrix: ``[rows, columns]`` bits. The rows need not be independent.
        order: The columns that may be pivots, the most wanted first. By default all, from the left.

    Returns:
        The ``[rank, columns]`` uint8 rows that have a pivot, and their ``[rank]`` pivot columns, an identity.

    Examples:
        >>> reduced, pivots = row_reduce(np.array([[1, 1, 0], [0, 1, 1], [1, 0, 1]]))
        >>> reduced.tolist(), pivots.tolist()
        ([[1, 0, 1], [0, 1, 1]], [0, 1])
    """
    packed = pack_rows(matrix)
    octets, free = packed.view(np.uint8), np.ones(len(packed), bool)
    pivot_rows: list[int] = []
    pivots: list[int] = []
    for column in range(matrix.shape[1]) if order is None else order.tolist():
        if len(pivots) == len(packed):
            break
        ones = np.flatnonzero(octets[:, column // 8] & (1 << column % 8))
        if len(candidates := ones[free[ones]]):
            row = candidates[0]
            packed[ones[ones != row]] ^= packed[row]
            free[row] = False
            pivot_rows.append(row)
            pivots.append(column)
    return unpack_rows(packed[pivot_rows], matrix.shape[1]), np.array(pivots, np.int64)


def null_space(matrix: np.ndarray, order: np.ndarray | None = None) -> tuple[np.ndarray, np.ndarray]:
    """Return a basis of the words that are orthogonal to every row: checks from a generator, or the reverse.

    Args:
        matrix: ``[rows, columns]`` bits.
        order: A permutation of the columns, as for ``row_reduce``. The last tend to be the free ones.

    Returns:
        The ``[columns - rank, columns]`` uint8 basis, and the free columns, ascending, which form an identity in it.

    Examples:
        >>> null_space(np.array([[1, 1, 0], [0, 1, 1]]))[0].tolist()
        [[1, 1, 1]]
    """
    reduced, pivots = row_reduce(matrix, order)
    free = np.setdiff1d(np.arange(matrix.shape[1]), pivots)
    basis = np.zeros((len(free), matrix.shape[1]), np.uint8)
    basis[np.arange(len(free)), free] = 1
    basis[:, pivots] = reduced[:, free].T
    return basis, free
