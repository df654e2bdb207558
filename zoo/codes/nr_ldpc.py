"""The LDPC code of 5G NR (3GPP TS 38.212, 5.3.2 and 5.4.2)."""

from collections.abc import Mapping, Sequence
from fractions import Fraction
from functools import cache, cached_property, lru_cache
from typing import Any

import numpy as np
import torch
from torch import Tensor

from zoo.codes.base import Code, as_codeword_length
from zoo.codes.quasi_cyclic import QuasiCyclicEncoder
from zoo.codes.tables import read_table
from zoo.codes.tanner import TannerGraph
from zoo.core.inputs import CERTAIN, as_choice, as_int
from zoo.llr.calibration import MESSAGE_PASSING

MOST_BITS = {1: 8448, 2: 3840}
"""The longest message of each base graph."""

QM_CHOICES = (1, 2, 4, 6, 8, 10)

_LIFTING_SETS = {
    odd << power: number
    for number, odd in enumerate((2, 3, 5, 7, 9, 11, 13, 15))
    for power in range(8)
    if odd << power <= 384
}
LIFTINGS = tuple(sorted(_LIFTING_SETS))
"""The 51 lifting sizes of Table 5.3.2-1, in ascending order."""

_MESSAGE_COLUMNS = {1: 22, 2: 10}
_BUFFER_COLUMNS = {1: 66, 2: 50}
_RV_COLUMNS = {1: (0, 17, 33, 56), 2: (0, 13, 25, 43)}  # Where each version starts in a full buffer.
_PUNCTURED_COLUMNS = 2
_CORE_LAYERS = 4


class NrLdpcMother(Code):
    """The mother code: the message, the filler bits, and the parity bits up to the last block column that is sent.

    Attributes:
        base_graph: 1 or 2.
        lifting: The size Z of the circulant blocks.
    """

    baselines = ("sum-product:normalize=true", "min-sum:normalize=true")
    waterfall = MESSAGE_PASSING
    base_graph: int
    lifting: int

    @cached_property
    def mother_length(self) -> int:
        return (_MESSAGE_COLUMNS[self.base_graph] + self._layers) * self.lifting

    @cached_property
    def tanner_graph(self) -> TannerGraph:
        """The base graph, lifted, without the last layers if none of their parity bits is sent."""
        return TannerGraph(
            lifting=self.lifting,
            columns=self.mother_length // self.lifting,
            edges=_edges(self.base_graph, self.lifting, self._layers),
            sent=self.index_array,
            message=np.arange(self.k),
            zeros=np.arange(self.k, self._padded_length),
        )

    def combine(self, llr: Tensor) -> Tensor:
        mother = super().combine(llr).clone()
        mother[:, self.k : self._padded_length] = -CERTAIN
        return mother

    def received(self, llr: Tensor) -> Tensor:
        return super().combine(llr)

    @property
    def _padded_length(self) -> int:
        """The standard's K: the message and its filler bits."""
        return _MESSAGE_COLUMNS[self.base_graph] * self.lifting

    @cached_property
    def _layers(self) -> int:
        return max(int(self.index_array.max()) // self.lifting + 1 - _MESSAGE_COLUMNS[self.base_graph], _CORE_LAYERS)

    @cached_property
    def mask_array(self) -> np.ndarray:
        mask = np.bincount(self.index_array, minlength=self.mother_length) > 0
        mask[self.k : self._padded_length] = True
        return mask

    def encode_mother(self, bits: Tensor) -> Tensor:
        encoder = _encoder(self.base_graph, self.lifting, self._layers, bits.device)
        return encoder(torch.nn.functional.pad(bits, (0, self._padded_length - self.k)))


class NrLdpc(NrLdpcMother):
    """One NR code block: the LDPC encoder of 5.3.2, and the bit selection and interleaving of 5.4.2.

    Args:
        k: Message bits, any CRC included, up to 8448. The filler bits that follow them are not counted.
        n: Transmitted bits.
        rv: The redundancy version, 0 to 3.
        base_graph: 1 or 2. By default the choice of 7.2.2 for a payload of ``k`` bits at rate ``k / n``.
        lifting: The size Z of the circulant blocks. By default the choice of 5.2.2.
        n_cb: The length of a limited circular buffer, filler bits counted.
        qm: Interleave the output for symbols of this many bits. 1 leaves it in the buffer's order.

    Examples:
        >>> code = NrLdpc(256, 512)
        >>> code.base_graph, code.lifting, NrLdpc(8448, 10138).base_graph
        (2, 32, 1)
    """

    def __init__(
        self,
        k: int,
        n: int,
        rv: int = 0,
        *,
        base_graph: int | None = None,
        lifting: int | None = None,
        n_cb: int | None = None,
        qm: int = 1,
    ) -> None:
        self.k = as_int(k, "k", 1, MOST_BITS[1])
        self.n = as_codeword_length(n)
        self.rv = as_int(rv, "rv", 0, 3)
        self.qm = as_choice(qm, "qm", QM_CHOICES)
        if self.n % self.qm:
            raise ValueError(f"n must be a multiple of qm={self.qm}, got {self.n}")
        usual_graph = 1 if self.k > MOST_BITS[2] else choose_base_graph(self.k, self.rate)
        self.base_graph = usual_graph if base_graph is None else as_int(base_graph, "base_graph", 1, 2)
        if self.k > MOST_BITS[self.base_graph]:
            raise ValueError(f"base graph 2 takes at most {MOST_BITS[2]} message bits, got k={self.k}")
        usual_lifting = _choose_lifting(self.k, self.base_graph)
        self.lifting = usual_lifting if lifting is None else as_choice(lifting, "lifting", LIFTINGS)
        if self.k > self._padded_length:
            raise ValueError(
                f"base graph {self.base_graph} with lifting={self.lifting} takes at most {self._padded_length} "
                f"message bits, got k={self.k}"
            )
        full = _BUFFER_COLUMNS[self.base_graph] * self.lifting
        self.n_cb = full if n_cb is None else min(as_int(n_cb, "n_cb", 1), full)
        punctured = _PUNCTURED_COLUMNS * self.lifting
        if self.k <= punctured and punctured + self.n_cb <= self._padded_length:
            raise ValueError(f"a circular buffer of n_cb={self.n_cb} holds only filler bits at k={self.k}; enlarge it")
        self._freeze(
            k=self.k,
            n=self.n,
            rv=self.rv,
            base_graph=None if self.base_graph == usual_graph else self.base_graph,
            lifting=None if self.lifting == usual_lifting else self.lifting,
            n_cb=None if self.n_cb == full else self.n_cb,
            qm=self.qm,
        )

    @property
    def label(self) -> str:
        return f"{self.rate} rv{self.rv}" if self.rv else str(self.rate)

    def _build_index(self) -> np.ndarray:
        graph, lifting = self.base_graph, self.lifting
        start = _RV_COLUMNS[graph][self.rv] * self.n_cb // (_BUFFER_COLUMNS[graph] * lifting) * lifting
        turn = np.roll(_PUNCTURED_COLUMNS * lifting + np.arange(self.n_cb), -start)
        turn = turn[(turn < self.k) | (turn >= self._padded_length)]
        return np.resize(turn, (self.qm, self.n // self.qm)).T.ravel()


class NrHarq(NrLdpcMother):
    """Several transmissions of one code block as one code, whose word is theirs end to end.

    Examples:
        >>> NrHarq([NrLdpc(256, 300), NrLdpc(256, 200, rv=2)]).n
        500
    """

    def __init__(self, transmissions: Sequence[NrLdpc | Mapping[str, Any]]) -> None:
        self.transmissions = tuple(NrLdpc.of(code) for code in transmissions)
        shapes = {(code.k, code.base_graph, code.lifting) for code in self.transmissions}
        if len(shapes) != 1:
            raise ValueError(
                f"transmissions must be one or more with the same k, base_graph and lifting, got {sorted(shapes)}"
            )
        self.k, self.base_graph, self.lifting = shapes.pop()
        self.n = as_codeword_length(sum(code.n for code in self.transmissions))
        self._freeze(transmissions=self.transmissions)

    def _build_index(self) -> np.ndarray:
        return np.concatenate([code.index_array for code in self.transmissions])


def choose_base_graph(size: int, rate: Fraction) -> int:
    """Return the base graph for a payload of ``size`` bits at a target code rate (7.2.2)."""
    return 2 if size <= 292 or (size <= 3824 and rate <= Fraction(67, 100)) or rate <= Fraction(1, 4) else 1


def _choose_lifting(k: int, base_graph: int) -> int:
    """Return the smallest lifting that fits ``k`` bits into the columns that 5.2.2 allows them."""
    columns = 22 if base_graph == 1 else 10 if k > 640 else 9 if k > 560 else 8 if k > 192 else 6
    return next(lifting for lifting in LIFTINGS if columns * lifting >= k)


@cache
def _base_graph(number: int) -> np.ndarray:
    """Return rows of a layer, a column, and the shift for each of the eight sets of liftings."""
    return np.array(read_table(f"nr_ldpc_bg{number}"), np.int64)


def _edges(base_graph: int, lifting: int, layers: int) -> np.ndarray:
    table = _base_graph(base_graph)
    table = table[table[:, 0] < layers]
    return np.column_stack([table[:, :2], table[:, 2 + _LIFTING_SETS[lifting]] % lifting])


@lru_cache(maxsize=64)
def _encoder(base_graph: int, lifting: int, layers: int, device: torch.device) -> QuasiCyclicEncoder:
    return QuasiCyclicEncoder(_edges(base_graph, lifting, layers), lifting, _CORE_LAYERS, device)
