"""Codes that are defined by a parity-check matrix or a generator matrix."""

import base64
import hashlib
import re
import zlib
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any, Literal, Self

import numpy as np
import torch
from torch import Tensor

from zoo.codes.base import Code
from zoo.codes.gf2 import check_matrix_size, multiply, null_space, row_reduce
from zoo.codes.interleavers import as_positions
from zoo.codes.matrix_files import MatrixKind, read_matrix
from zoo.codes.tanner import TannerGraph, graph_of_matrix
from zoo.codes.xor_sums import DenseProduct
from zoo.core.devices import table
from zoo.core.inputs import ArrayLike, as_bits, as_choice
from zoo.llr.calibration import MESSAGE_PASSING

_CHECKS, _GENERATOR = "parity_check_matrix", "generator_matrix"
_MATRIX_TEXT = re.compile(r"(\d{1,9})x(\d{1,9})\.([\w-]+)", re.ASCII)


class CheckedCode(Code):
    """The words that pass a matrix of checks, encoded systematically, of which any bits may be left unsent."""

    def _set_checks(
        self, checks: np.ndarray, message: Sequence[int] | None = None, punctured: Sequence[int] = ()
    ) -> None:
        """Define the code. By default the parity bits lie as far right as they go."""
        self.mother_length, self._checks = checks.shape[1], checks
        check_matrix_size(self.mother_length - len(checks), self.mother_length, "the generator matrix")
        places = np.arange(self.mother_length)
        others = places if message is None else np.setdiff1d(places, message)
        self._generator, self._message = null_space(
            checks, np.concatenate([others[::-1], np.setdiff1d(places, others)])
        )
        if message is not None:
            if sorted(message) != self._message.tolist():
                raise ValueError("the bits at the positions of message depend on each other, so they cannot hold it")
            self._generator, self._message = self._generator[np.searchsorted(self._message, message)], np.array(message)
        self.index_array = np.setdiff1d(places, punctured)
        self.k, self.n = len(self._message), len(self.index_array)
        self.generator_array = self._generator[:, self.index_array] if punctured else self._generator
        if not punctured:
            self._parity_checks = checks

    @cached_property
    def tanner_graph(self) -> TannerGraph:
        """The matrix as it was given, with a layer for each row. Dependent rows stay, since they help the decoder."""
        return replace(graph_of_matrix(self._checks, self._message), sent=self.index_array)

    @cached_property
    def _parity(self) -> np.ndarray:
        return np.setdiff1d(np.arange(self.mother_length), self._message)

    @cached_property
    def _parity_product(self) -> DenseProduct:
        return DenseProduct(self._generator[:, self._parity])

    @cached_property
    def _order(self) -> np.ndarray:
        """Where each coded bit is, among the message bits and then the parity bits."""
        return np.concatenate([self._message, self._parity]).argsort()

    def encode_mother(self, bits: Tensor) -> Tensor:
        word = torch.cat([bits.T, self._parity_product(bits.T)])
        return word.index_select(0, table(self, "_order", bits.device)).T.contiguous()


class Linear(CheckedCode):
    """The binary linear code of a parity-check matrix or a generator matrix.

    The checks may be dependent: ``k`` is the number of columns less their rank. The code's JSON and its text form hold
    the matrices themselves, compressed, so a result does not depend on any file.

    Args:
        parity_check_matrix: ``[checks, columns]`` zeros and ones: an array, a tensor, lists or a SciPy sparse matrix.
        generator_matrix: ``[k, columns]`` likewise, in its place or beside it. A word is then the message times
            it, unless ``message`` asks for a systematic encoder.
        message: The column of each message bit, or ``"first"`` or ``"last"``. With checks alone, the default is
            the first ``k`` columns that can hold a message. They are at ``tanner_graph.message``.
        punctured: The columns that are not sent.
        file: In place of the matrices, a path for ``from_file``. On the command line: ``Linear:file=code.alist``.
        alist: The same.
        holds: See ``from_file``.
        transposed: See ``from_file``.

    Examples:
        >>> hamming = Linear([[1, 1, 0, 1, 1, 0, 0], [1, 0, 1, 1, 0, 1, 0], [0, 1, 1, 1, 0, 0, 1]])
        >>> hamming.k, hamming.encode([1, 0, 0, 0]).int().tolist()
        (4, [1, 0, 0, 0, 1, 1, 0])
    """

    baselines = ("sum-product:normalize=true", "min-sum:normalize=true")
    waterfall = MESSAGE_PASSING

    _mixing: DenseProduct | None = None
    """For a generator that is not systematic, what turns a message into that of the systematic encoder."""

    def __init__(
        self,
        parity_check_matrix: ArrayLike | str | None = None,
        *,
        generator_matrix: ArrayLike | str | None = None,
        message: Sequence[int] | Literal["first", "last"] | None = None,
        punctured: Sequence[int] | None = None,
        file: str | None = None,
        alist: str | None = None,
        holds: MatrixKind | None = None,
        transposed: bool | None = None,
    ) -> None:
        has_matrix = parity_check_matrix is not None or generator_matrix is not None
        if has_matrix + (file is not None) + (alist is not None) != 1:
            raise ValueError("Linear takes either a parity_check_matrix or generator_matrix, or the path of one file")
        if has_matrix and (transposed is not None or holds is not None):
            raise ValueError("holds and transposed are for a file; give a matrix with a column for each bit")
        checks, generator = _as_matrix(parity_check_matrix, _CHECKS), _as_matrix(generator_matrix, _GENERATOR)
        if not has_matrix:
            found = read_matrix(Path(file or alist or "").expanduser(), holds, transposed)
            checks, generator = (found.matrix, None) if found.holds == "checks" else (None, found.matrix)
            punctured = found.punctured if punctured is None else punctured
        checks = _checks_of(checks, generator)
        columns = checks.shape[1]
        unsent = [] if punctured is None else sorted(_as_columns(punctured, "punctured", columns))
        self._set_checks(checks, punctured=unsent)
        if not self.k:
            raise ValueError(
                f"only the word of all zeros passes these {len(checks)} checks on {columns} bits; the matrix must have "
                "a row for each check and a column for each bit, so perhaps it is transposed"
            )
        usual, wanted = self._message.tolist(), _message_columns(message, generator, self.k, columns)
        if wanted not in (None, usual):
            self._set_checks(checks, wanted, unsent)
        elif wanted is None and generator is not None:
            self._mixing, self.generator_array = DenseProduct(generator[:, usual]), generator[:, self.index_array]
        if unsent and len(row_reduce(self.generator_array)[1]) < self.k:
            raise ValueError(
                f"with these {len(unsent)} columns punctured, different messages are sent as the same word"
            )
        self._freeze(
            parity_check_matrix=_to_text(checks),
            generator_matrix=None if self._mixing is None or generator is None else _to_text(generator),
            message=None if wanted == usual else wanted,
            punctured=unsent or None,
        )

    @classmethod
    def from_file(cls, path: str | Path, **options: Any) -> Self:
        """Read MacKay's alist format, AFF3CT's ``.qc`` with its puncturing, or rows of zeros and ones; also gzipped.

        No format says whether it holds checks or a generator. They are taken for checks, unless anything suggests a
        generator: then the error asks for ``holds``.

        Args:
            path: The file.
            options: ``holds`` is ``"checks"`` or ``"generator"``. ``transposed`` says whether the file has a row for
                each bit, where both readings give a code. ``message`` and ``punctured`` are those of ``Linear``.
        """
        return cls(file=str(path), **options)

    from_alist = from_file

    @cached_property
    def tanner_graph(self) -> TannerGraph:
        if self._mixing is not None:
            raise ValueError(
                f"belief propagation reads the message from the coded bits, and the generator of {self} does not send "
                "it as it is; give message=first, or its positions, for a systematic encoder of the same codewords"
            )
        return super().tanner_graph

    def encode_mother(self, bits: Tensor) -> Tensor:
        return super().encode_mother(bits if self._mixing is None else self._mixing(bits.T).T)

    def __repr__(self) -> str:
        digest = hashlib.sha256(np.packbits(self._checks).tobytes()).hexdigest()[:8]
        further = "".join(f", its own {name}" for name in list(self._given())[1:])
        return f"Linear(<{len(self._checks)} by {self.mother_length} matrix {digest}{further}>)"


def _checks_of(checks: np.ndarray | None, generator: np.ndarray | None) -> np.ndarray:
    """Return the checks as they were given, or else those of the generator."""
    if generator is not None:
        (k, columns), derived = generator.shape, null_space(generator)[0]
        if len(derived) != columns - k:
            raise ValueError(
                f"the {k} rows of the generator matrix must be independent, and have rank {columns - len(derived)}"
            )
        checks = derived if checks is None else checks
        if (
            checks.shape[1] != columns
            or multiply(checks, generator.T).any()
            or len(row_reduce(checks)[1]) != len(derived)
        ):
            raise ValueError(f"{_CHECKS} and {_GENERATOR} are of different codes")
    if checks is None or not checks.any():
        raise ValueError("the parity-check matrix has no ones, so it checks nothing")
    return checks


def _message_columns(message: Any, generator: np.ndarray | None, k: int, columns: int) -> list[int] | None:
    """Return where the message is to be sent as it is: where the user says, or else where a generator has it."""
    if isinstance(message, str):
        first = 0 if as_choice(message, "message", ("first", "last")) == "first" else columns - k
        return list(range(first, first + k))
    if message is not None:
        return list(as_positions(message, "message", k, columns))
    copies = None if generator is None else generator * (generator.sum(0) == 1)
    return copies.argmax(1).tolist() if copies is not None and copies.any(1).all() else None


def _as_columns(given: Any, name: str, columns: int) -> Sequence[int]:
    if not hasattr(given, "__len__") or isinstance(given, str):
        raise ValueError(f"{name} must be a list of columns, got {given!r:.40}")
    return as_positions(given, name, len(given), columns) if len(given) else ()


def _as_matrix(given: Any, name: str) -> np.ndarray | None:
    if given is None or isinstance(given, str | Path):
        return None if given is None else _from_text(str(given), name)
    if len(shape := list(getattr(given, "shape", ()))) == 2:
        check_matrix_size(shape[0], shape[1], name)
    if isinstance(given, Tensor):
        given = given.to_dense()
    matrix = as_bits(given.toarray() if hasattr(given, "toarray") else given, None, name)
    if matrix.ndim != 2:
        raise ValueError(f"{name} must have two axes, with a column for each bit; got shape {tuple(matrix.shape)}")
    return matrix.numpy(force=True).copy()


def _to_text(matrix: np.ndarray) -> str:
    """Write the shape, then in URL-safe base 64 the deflated distances between ones, row by row, as 32-bit numbers."""
    distances = np.diff(np.flatnonzero(matrix), prepend=0).astype("<u4")
    packed = base64.urlsafe_b64encode(zlib.compress(distances.tobytes())).decode().rstrip("=")
    return f"{len(matrix)}x{matrix.shape[1]}.{packed}"


def _from_text(text: str, name: str) -> np.ndarray:
    if not (parts := _MATRIX_TEXT.fullmatch(text)) or text.endswith((".alist", ".qc", ".txt", ".csv")):
        raise ValueError(
            f"{name} must be a matrix, got {text!r:.80}; for a file use Linear.from_file(path) or Linear:file=PATH"
        )
    check_matrix_size(checks := int(parts[1]), n := int(parts[2]), name)
    matrix, inflater = np.zeros((checks, n), np.uint8), zlib.decompressobj()
    try:
        distances = inflater.decompress(base64.urlsafe_b64decode(parts[3] + "=="), 4 * matrix.size + 4)
        matrix.flat[np.frombuffer(distances, "<u4").cumsum(dtype=np.int64)] = 1
    except (ValueError, IndexError, zlib.error) as error:
        raise ValueError(f"the text of the {checks} by {n} {name} is damaged ({error})") from None
    if not inflater.eof:
        raise ValueError(f"the text of the {checks} by {n} {name} is damaged (it is cut short)")
    return matrix
