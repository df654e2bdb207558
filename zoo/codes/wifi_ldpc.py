"""The LDPC codes of IEEE 802.11n, which 802.11ac and ax share."""

from fractions import Fraction
from functools import cached_property, lru_cache

import numpy as np
import torch
from torch import Tensor

from zoo.codes.base import Code
from zoo.codes.quasi_cyclic import QuasiCyclicEncoder
from zoo.codes.tables import read_table
from zoo.codes.tanner import TannerGraph, matrix_of_graph
from zoo.core.inputs import as_choice, as_rate
from zoo.llr.calibration import MESSAGE_PASSING

_COLUMNS = 24


class WifiLdpc(Code):
    """One codeword of IEEE 802.11-2016, 19.3.11.7: the message, then the parity bits, with none left out or repeated.

    Args:
        n: Coded bits: 648, 1296 or 1944.
        rate: 1/2, 2/3, 3/4 or 5/6.

    Examples:
        >>> WifiLdpc(648, "5/6").k
        540
    """

    baselines = ("sum-product:normalize=true", "min-sum:normalize=true")
    waterfall = MESSAGE_PASSING

    def __init__(self, n: int, rate: str | Fraction) -> None:
        self.n = as_choice(n, "n", (648, 1296, 1944))
        rate = as_choice(str(as_rate(rate)), "rate", ("1/2", "2/3", "3/4", "5/6"))
        self.k = int(self.n * Fraction(rate))
        self._freeze(n=self.n, rate=rate)

    @cached_property
    def tanner_graph(self) -> TannerGraph:
        """The standard's prototype matrix, with a layer for each of its rows."""
        prototype = np.array([row[4:] for row in read_table("wifi_ldpc") if row[:2] == [str(self.n), self.label]], int)
        edges = np.column_stack([*np.nonzero(prototype >= 0), prototype[prototype >= 0]])
        return TannerGraph(self.n // _COLUMNS, _COLUMNS, edges, self.index_array, np.arange(self.k), np.arange(0))

    @cached_property
    def _parity_checks(self) -> np.ndarray:
        return matrix_of_graph(self.tanner_graph)

    def encode_mother(self, bits: Tensor) -> Tensor:
        return _encoder(self, bits.device)(bits)


@lru_cache(maxsize=32)
def _encoder(code: WifiLdpc, device: torch.device) -> QuasiCyclicEncoder:
    graph = code.tanner_graph
    return QuasiCyclicEncoder(graph.edges, graph.lifting, (code.n - code.k) // graph.lifting, device)
