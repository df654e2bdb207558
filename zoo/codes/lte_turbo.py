"""The turbo code of 3GPP TS 36.212."""

import math
from bisect import bisect
from collections.abc import Mapping, Sequence
from fractions import Fraction
from functools import cached_property, lru_cache
from typing import Any, Literal

import numpy as np
from torch import Tensor

from zoo.codes.base import as_codeword_length
from zoo.codes.qpp import LTE_SIZES, qpp_interleaver
from zoo.codes.rate_matching import buffer_length, rate_matching_index
from zoo.codes.trellis import Trellis
from zoo.codes.turbo import TrellisTurbo
from zoo.core.inputs import CERTAIN, as_choice, as_int, as_rate

LTE_TRELLIS = Trellis(generators=(0o15,), feedback=0o13)


class LteMother(TrellisTurbo):
    """The mother code: the streams d0, d1 and d2, of ``k + 4`` bits each, end to end."""

    trellis = LTE_TRELLIS

    def _set_size(self, k: int, fillers: int) -> None:
        self.k = as_int(k, "k", 1)
        if self.k not in LTE_SIZES:
            above = bisect(LTE_SIZES, self.k)
            nearest = " or ".join(map(str, LTE_SIZES[max(above - 1, 0) : above + 1]))
            raise ValueError(f"k={self.k} is not an LTE block size; the nearest is {nearest}")
        self.fillers = as_int(fillers, "fillers", 0, self.k - 1)
        self.mother_length = 3 * self.k + 12

    @property
    def slots_array(self) -> np.ndarray:
        return _lte_slots(self.k)

    @cached_property
    def mask_array(self) -> np.ndarray:
        mask = np.bincount(self.index_array, minlength=self.mother_length) > 0
        mask.reshape(3, -1)[:2, : self.fillers] = True
        return mask

    def combine(self, llr: Tensor) -> Tensor:
        mother = super().combine(llr)
        if self.fillers:
            mother = mother.clone()
            # Fillers leave the first encoder in state zero, so its parity bits are known too.
            mother.unflatten(1, (3, self.k + 4))[:, :2, : self.fillers] = -CERTAIN
        return mother


class LteTurbo(LteMother):
    """One LTE code block: the turbo encoder of 5.1.3.2 and, given ``rate`` or ``n``, the rate matching of 5.1.4.1.

    Args:
        k: One of the 188 block sizes from 40 to 6144, fillers and CRC included.
        rate: Match the output to ``k / rate`` bits, rounded up.
        n: Match the output to this many bits. With neither, all ``3k + 12`` are sent.
        rv: The redundancy version, 0 to 3.
        fillers: How many leading message bits are fillers. They must be 0, and rate matching skips them.
        n_cb: The length of a limited circular buffer, dummy positions counted.
        layout: The order without rate matching: d0, d1, d2 end to end, or d0[0] d1[0] d2[0] d0[1] and so on.

    Examples:
        >>> LteTurbo(120).n, LteTurbo(120, rate="1/2").n, LteTurbo(40, rate="3/4").n
        (372, 240, 54)
    """

    def __init__(
        self,
        k: int,
        rate: str | Fraction | None = None,
        *,
        n: int | None = None,
        rv: int = 0,
        fillers: int = 0,
        n_cb: int | None = None,
        layout: Literal["streams", "interleaved"] = "streams",
    ) -> None:
        self._set_size(k, fillers)
        if rate is not None and n is not None:
            raise ValueError(f"give rate or n, not both; got rate={rate!r} and n={n!r}")
        if rate is not None:
            n = math.ceil(self.k / as_rate(rate))
        self.rate_matched = n is not None
        self.n = self.mother_length if n is None else as_codeword_length(n)
        self.rv = as_int(rv, "rv", 0, 3)
        full = buffer_length(self.k)
        self.n_cb = full if n_cb is None else min(as_int(n_cb, "n_cb", 1), full)
        self.layout = as_choice(layout, "layout", ("streams", "interleaved"))
        if not self.rate_matched and (self.rv or n_cb is not None):
            raise ValueError(f"rv={self.rv} and n_cb={n_cb} belong to rate matching; give rate or n as well")
        if self.rate_matched and self.layout != "streams":
            raise ValueError(f"layout={layout!r} is for the code without rate matching; leave out rate and n")
        rate_matching_index(self.k, 1, self.rv, self.fillers, self.n_cb)  # Refuses an empty buffer.
        self._freeze(
            k=self.k,
            n=self.n if self.rate_matched else None,
            rv=self.rv,
            fillers=self.fillers,
            n_cb=None if self.n_cb == full else self.n_cb,
            layout=self.layout,
        )

    @property
    def label(self) -> str:
        return f"{self.rate} rv{self.rv}" if self.rv else str(self.rate)

    def _build_index(self) -> np.ndarray:
        if self.rate_matched:
            return rate_matching_index(self.k, self.n, self.rv, self.fillers, self.n_cb)
        streams = np.arange(self.mother_length)
        return streams if self.layout == "streams" else streams.reshape(3, -1).T.ravel()


class LteHarq(LteMother):
    """Several transmissions of one code block as one code, whose word is theirs end to end.

    Examples:
        >>> LteHarq([LteTurbo(40, n=50), LteTurbo(40, n=60, rv=2)]).n
        110
    """

    def __init__(self, transmissions: Sequence[LteTurbo | Mapping[str, Any]]) -> None:
        self.transmissions = tuple(LteTurbo.of(code) for code in transmissions)
        sizes = {(code.k, code.fillers) for code in self.transmissions}
        if len(sizes) != 1:
            raise ValueError(f"transmissions must be one or more with the same k and fillers, got {transmissions!r}")
        self._set_size(*sizes.pop())
        self.n = as_codeword_length(sum(code.n for code in self.transmissions))
        self._freeze(transmissions=self.transmissions)

    def _build_index(self) -> np.ndarray:
        return np.concatenate([code.index_array for code in self.transmissions])


@lru_cache(maxsize=32)
def _lte_slots(k: int) -> np.ndarray:
    streams = np.arange(3 * (k + 4)).reshape(3, k + 4)
    first = np.stack([streams[0, :k], streams[1, :k]], axis=1)
    second = np.stack([qpp_interleaver(k), streams[2, :k]], axis=1)
    # The twelve tail bits, in the order in which they are made, are dealt to the three streams in turn.
    tails = streams[:, k:].T.reshape(2, 3, 2)
    return np.concatenate([np.stack([first, second]), tails], axis=1)
