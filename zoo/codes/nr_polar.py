"""The polar code of 5G NR (3GPP TS 38.212, 5.3.1 and 5.4.1)."""

import math
from functools import cache, cached_property
from typing import Literal

import numpy as np
from torch import Tensor

from zoo.codes.polar import PolarBase
from zoo.codes.tables import read_table
from zoo.core.devices import table
from zoo.core.inputs import CERTAIN, as_choice, as_int

MOST_CODED_BITS = 8192

_MOST_BITS = {"up": 1023, "down": 164}
_LONGEST_MOTHER = {"up": 1024, "down": 512}
_SUB_BLOCKS = 32
_PARITY_BITS, _PARITY_PERIOD = 3, 5


class NrPolar(PolarBase):
    """One NR polar code block, rate-matched by puncturing, shortening or repetition as the standard chooses.

    The CRC is part of the message, so give it to a list decoder as ``crc``. ``zoo.nr`` does that for each channel.

    Args:
        k: Message bits, the CRC included: up to 1023 on the uplink, and 164 on the downlink.
        n: Transmitted bits, up to 8192.
        link: ``"up"`` is UCI's code, with the channel interleaver, and three parity-check bits if ``k`` is 18 to 25.
            ``"down"`` is that of DCI and PBCH, whose message is interleaved so that the CRC is spread through it.

    Example:
        >>> NrPolar(56, 864, "down").mother_length, len(NrPolar(18, 108).parities)
        (512, 3)
    """

    baselines = ("scl",)

    def __init__(self, k: int, n: int, link: Literal["up", "down"] = "up") -> None:
        self.link = as_choice(link, "link", ("up", "down"))
        self.k = as_int(k, f"for link={self.link!r}, k", 1, _MOST_BITS[self.link])
        unfrozen = self.k + parity_bits(self.k, self.link)
        self.n = as_int(n, f"for k={self.k}, n", unfrozen, MOST_CODED_BITS)
        self.mother_length = self._choose_length()
        chosen = self._usable_positions()[-unfrozen:]
        checks = self._place_parity_bits(chosen) if unfrozen > self.k else []
        free = sorted(set(chosen) - set(checks))
        self.parities = tuple(
            (check, tuple(each for each in free if each < check and (check - each) % _PARITY_PERIOD == 0))
            for check in sorted(checks)
        )
        self.free = tuple(free if self.link == "up" else np.array(free)[_input_order(self.k).argsort()].tolist())
        self._freeze(k=self.k, n=self.n, link=self.link)

    def combine(self, llr: Tensor) -> Tensor:
        return super().combine(llr).index_fill(1, table(self, "_shortened", llr.device), -CERTAIN)

    @property
    def _is_punctured(self) -> bool:
        return self.n < self.mother_length and 16 * self.k <= 7 * self.n

    @cached_property
    def _buffer(self) -> np.ndarray:
        """The mother word's positions after the sub-block interleaver."""
        return np.arange(self.mother_length).reshape(_SUB_BLOCKS, -1)[_table("nr_polar_subblock")].ravel()

    @cached_property
    def _shortened(self) -> np.ndarray:
        """The mother word's positions that are zero in every word, and so not sent."""
        return self._buffer[self.mother_length if self._is_punctured else self.n :]

    @cached_property
    def mask_array(self) -> np.ndarray:
        return np.bincount(np.concatenate([self.index_array, self._shortened]), minlength=self.mother_length) > 0

    def _choose_length(self) -> int:
        above = 1 << (self.n - 1).bit_length()
        repeats_little = 16 * self.n <= 9 * above and 16 * self.k < 9 * self.n
        at_lowest_rate = 1 << (8 * self.k - 1).bit_length()
        return max(min(above >> repeats_little, at_lowest_rate, _LONGEST_MOTHER[self.link]), _SUB_BLOCKS)

    def _usable_positions(self) -> list[int]:
        """Return the positions that rate matching does not freeze, from the least reliable to the most."""
        length, frozen = self.mother_length, self._shortened
        if self._is_punctured:
            weak = 3 * length / 4 - self.n / 2 if 4 * self.n >= 3 * length else 9 * length / 16 - self.n / 4
            frozen = np.union1d(self._buffer[: length - self.n], np.arange(math.ceil(weak)))
        sequence = _table("nr_polar_sequence")
        return sequence[(sequence < length) & ~np.isin(sequence, frozen)].tolist()

    def _place_parity_bits(self, chosen: list[int]) -> list[int]:
        """Take the least reliable positions. In a long word, one is the most reliable of those of least row weight."""
        if self.n - self.k + _PARITY_BITS <= 192:
            return chosen[:_PARITY_BITS]
        return [*chosen[: _PARITY_BITS - 1], min(reversed(chosen[_PARITY_BITS:]), key=int.bit_count)]

    def _build_index(self) -> np.ndarray:
        selected = self._buffer[-self.n :] if self._is_punctured else np.resize(self._buffer, self.n)
        return selected[_triangle_order(self.n)] if self.link == "up" else selected


def parity_bits(k: int, link: str) -> int:
    """Return the number of parity-check bits, which only the shortest UCI has (6.3.1.3.1)."""
    return _PARITY_BITS if link == "up" and 18 <= k <= 25 else 0


@cache
def _table(name: str) -> np.ndarray:
    return np.array([value for _, value in read_table(name)], np.int64)


def _input_order(k: int) -> np.ndarray:
    """Return the message bit that takes each of the free positions in turn (5.3.1.1)."""
    order = _table("nr_polar_input") - (_MOST_BITS["down"] - k)
    return order[order >= 0]


def _triangle_order(n: int) -> np.ndarray:
    """Return the channel interleaver (5.4.1.3), which fills a triangle by rows and reads it by columns."""
    side = math.ceil((math.sqrt(8 * n + 1) - 1) / 2)
    _, columns = np.nonzero(np.add.outer(np.arange(side), np.arange(side)) < side)
    return columns[:n].argsort(kind="stable")
