"""Codes that are defined by a parity-check matrix."""

import base64
import hashlib
import re
import zlib
from functools import cached_property
from pathlib import Path
from typing import Any, Self

import numpy as np
import torch
from torch import Tensor

from zoo.codes.alist import read_alist
from zoo.codes.base import Code
from zoo.codes.gf2 import check_matrix_size, null_space
from zoo.codes.tanner import TannerGraph, graph_of_matrix
from zoo.codes.xor_sums import DenseProduct
from zoo.core.devices import table
from zoo.core.inputs import ArrayLike, as_bits
from zoo.llr.calibration import MESSAGE_PASSING

_NAME = "parity_check_matrix"
_MATRIX_TEXT = re.compile(r"(\d{1,9})x(\d{1,9})\.([\w-]+)", re.ASCII)


class CheckedCode(Code):
    """The words that pass a matrix of checks, encoded systematically, with the parity bits as far right as they go."""

    def _set_checks(self, checks: np.ndarray) -> None:
        self.n, self._parity_checks = checks.shape[1], checks
        check_matrix_size(self.n - len(checks), self.n, "the generator matrix")
        self.generator_array, self._message = null_space(checks, np.arange(self.n)[::-1])
        self.k = len(self._message)

    @cached_property
    def tanner_graph(self) -> TannerGraph:
        """The matrix as it was given, with a layer for each row. Dependent rows stay, since they help the decoder."""
        return graph_of_matrix(self._parity_checks, self._message)

    @cached_property
    def _parity(self) -> np.ndarray:
        return np.setdiff1d(np.arange(self.n), self._message)

    @cached_property
    def _parity_product(self) -> DenseProduct:
        return DenseProduct(self.generator_array[:, self._parity])

    @cached_property
    def _order(self) -> np.ndarray:
        """Where each coded bit is, among the message bits and then the parity bits."""
        return np.concatenate([self._message, self._parity]).argsort()

    def encode_mother(self, bits: Tensor) -> Tensor:
        word = torch.cat([bits.T, self._parity_product(bits.T)])
        return word.index_select(0, table(self, "_order", bits.device)).T.contiguous()


class Linear(CheckedCode):
    """The binary linear code of a parity-check matrix. Its rows may be dependent: ``k`` is ``n`` less their rank.

    The message is the first ``k`` coded bits if the checks allow that. In any case it is at ``tanner_graph.message``.
    The code's JSON and its text form hold the matrix itself, compressed, so a result does not depend on any file.

    Args:
        parity_check_matrix: ``[checks, n]`` zeros and ones, as an array, a tensor, lists or a SciPy sparse matrix.
        alist: In its place, the path of an alist file. On the command line that is ``Linear:alist=code.alist``.
        transposed: See ``from_alist``.

    Example:
        >>> hamming = Linear([[1, 1, 0, 1, 1, 0, 0], [1, 0, 1, 1, 0, 1, 0], [0, 1, 1, 1, 0, 0, 1]])
        >>> hamming.k, hamming.encode([1, 0, 0, 0]).int().tolist()
        (4, [1, 0, 0, 0, 1, 1, 0])
    """

    baselines = ("sum-product:normalize=true", "min-sum:normalize=true")
    waterfall = MESSAGE_PASSING

    def __init__(
        self,
        parity_check_matrix: ArrayLike | str | None = None,
        *,
        alist: str | None = None,
        transposed: bool | None = None,
    ) -> None:
        if (parity_check_matrix is None) == (alist is None):
            raise ValueError(f"Linear takes either a {_NAME} or alist, the path of a file")
        if alist is None and transposed is not None:
            raise ValueError(f"transposed is for an alist file; give {_NAME} with a row for each check")
        checks = _as_matrix(parity_check_matrix) if alist is None else read_alist(Path(alist).expanduser(), transposed)
        if not checks.any():
            raise ValueError(f"the parity-check matrix, of shape {checks.shape}, has no ones, so it checks nothing")
        self._set_checks(checks)
        if not self.k:
            raise ValueError(
                f"only the word of all zeros passes these {len(checks)} checks on {self.n} bits; the matrix must have "
                "a row for each check and a column for each bit, so perhaps it is transposed"
            )
        self._freeze(parity_check_matrix=_to_text(checks))

    @classmethod
    def from_alist(cls, path: str | Path, *, transposed: bool | None = None) -> Self:
        """Read MacKay's alist format, with or without the zeros that pad its short lists.

        Args:
            path: The file.
            transposed: Whether the file starts with the checks, where the format starts with the bits. It is needed
                only if the first size is the smaller and both readings give a code.
        """
        return cls(alist=str(path), transposed=transposed)

    def __repr__(self) -> str:
        digest = hashlib.sha256(np.packbits(self._parity_checks).tobytes()).hexdigest()[:8]
        return f"Linear(<{len(self._parity_checks)} by {self.n} matrix {digest}>)"


def _as_matrix(given: Any) -> np.ndarray:
    if isinstance(given, str | Path):
        return _from_text(str(given))
    if len(shape := list(getattr(given, "shape", ()))) == 2:
        check_matrix_size(shape[0], shape[1], _NAME)
    if isinstance(given, Tensor):
        given = given.to_dense()
    matrix = as_bits(given.toarray() if hasattr(given, "toarray") else given, None, _NAME)
    if matrix.ndim != 2:
        raise ValueError(f"{_NAME} must have the two axes [checks, n], got shape {tuple(matrix.shape)}")
    return matrix.numpy(force=True).copy()


def _to_text(matrix: np.ndarray) -> str:
    """Write the shape, then in URL-safe base 64 the deflated distances between ones, row by row, as 32-bit numbers."""
    distances = np.diff(np.flatnonzero(matrix), prepend=0).astype("<u4")
    packed = base64.urlsafe_b64encode(zlib.compress(distances.tobytes())).decode().rstrip("=")
    return f"{len(matrix)}x{matrix.shape[1]}.{packed}"


def _from_text(text: str) -> np.ndarray:
    if not (parts := _MATRIX_TEXT.fullmatch(text)) or text.endswith(".alist"):
        raise ValueError(
            f"{_NAME} must be a matrix, got {text!r:.80}; for a file use Linear.from_alist(path) or Linear:alist=PATH"
        )
    check_matrix_size(checks := int(parts[1]), n := int(parts[2]), _NAME)
    matrix, inflater = np.zeros((checks, n), np.uint8), zlib.decompressobj()
    try:
        distances = inflater.decompress(base64.urlsafe_b64decode(parts[3] + "=="), 4 * matrix.size + 4)
        matrix.flat[np.frombuffer(distances, "<u4").cumsum(dtype=np.int64)] = 1
    except (ValueError, IndexError, zlib.error) as error:
        raise ValueError(f"the text of the {checks} by {n} {_NAME} is damaged ({error})") from None
    if not inflater.eof:
        raise ValueError(f"the text of the {checks} by {n} {_NAME} is damaged (it is cut short)")
    return matrix
