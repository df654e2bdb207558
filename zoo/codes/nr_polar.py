"""The polar code of 5G NR (3GPP TS 38.212, 5.3.1 and 5.4.1)."""

import math
from collections.abc import Sequence
from functools import cache, cached_property
from typing import Literal

import numpy as np
from torch import Tensor

from zoo.codes.crc import Crc, MaskedCrc, as_crc
from zoo.codes.interleavers import as_positions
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

    By default the CRC is part of the message, so give it to a list decoder as ``crc``. ``zoo.nr`` does that.

    Args:
        k: Message bits, the CRC included: up to 1023 on the uplink, and 164 on the downlink.
        n: Transmitted bits, up to 8192.
        link: ``"up"`` is UCI's code, with the channel interleaver, and three parity-check bits if ``k`` is 18 to 25.
            ``"down"`` is that of DCI and PBCH, whose message is interleaved so that the CRC is spread through it.
        crc: A CRC that the encoder attaches itself, so that ``k`` leaves its bits out. A list decoder then takes them
            as parity bits: it needs no ``crc``, and detects no errors.
        frozen: The frozen positions of the mother word, in place of the standard's and of its parity-check bits.

    Examples:
        >>> NrPolar(56, 864, "down").mother_length, len(NrPolar(18, 108).parities)
        (512, 3)
    """

    baselines = ("scl",)

    def __init__(
        self,
        k: int,
        n: int,
        link: Literal["up", "down"] = "up",
        *,
        crc: Crc | str | None = None,
        frozen: Sequence[int] | None = None,
    ) -> None:
        self.link, self.crc = as_choice(link, "link", ("up", "down")), None if crc is None else as_crc(crc)
        if isinstance(self.crc, MaskedCrc):
            raise ValueError("a masked CRC cannot be part of a linear code; attach it to the message yourself")
        width = self.crc.width if self.crc else 0
        self.k = as_int(k, f"for link={self.link!r}, k", 1, _MOST_BITS[self.link] - width)
        self._input_bits = self.k + width
        parity_count = parity_bits(self._input_bits, self.link)
        unfrozen = self._input_bits + (parity_count if frozen is None else 0)
        self.n = as_int(n, f"for k={self.k}, n", unfrozen, MOST_CODED_BITS)
        self.mother_length = self._choose_length()
        standard = self._usable_positions()[-unfrozen:]
        chosen = standard if frozen is None else self._all_but(frozen)
        checks = self._place_parity_bits(chosen) if unfrozen > self._input_bits else []
        inputs = sorted(set(chosen) - set(checks))
        parities = [
            (check, tuple(each for each in inputs if each < check and (check - each) % _PARITY_PERIOD == 0))
            for check in checks
        ]
        if self.link == "down":
            inputs = np.array(inputs)[_input_order(self._input_bits).argsort()].tolist()
        self.free = tuple(inputs[: self.k])
        self.parities = tuple(sorted(parities + self._crc_parities(inputs[self.k :])))
        is_standard = frozen is None or (not parity_count and set(chosen) == set(standard))
        others = None if is_standard else tuple(sorted(set(range(self.mother_length)) - set(chosen)))
        self._freeze(k=self.k, n=self.n, link=self.link, crc=self.crc and self.crc.to_spec(), frozen=others)

    def combine(self, llr: Tensor) -> Tensor:
        return super().combine(llr).index_fill(1, table(self, "_shortened", llr.device), -CERTAIN)

    @property
    def _is_punctured(self) -> bool:
        return self.n < self.mother_length and 16 * self._input_bits <= 7 * self.n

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
        repeats_little = 16 * self.n <= 9 * above and 16 * self._input_bits < 9 * self.n
        at_lowest_rate = 1 << (8 * self._input_bits - 1).bit_length()
        return max(min(above >> repeats_little, at_lowest_rate, _LONGEST_MOTHER[self.link]), _SUB_BLOCKS)

    def _usable_positions(self) -> list[int]:
        """Return the positions that rate matching does not freeze, from the least reliable to the most."""
        length, frozen = self.mother_length, self._shortened
        if self._is_punctured:
            weak = 3 * length / 4 - self.n / 2 if 4 * self.n >= 3 * length else 9 * length / 16 - self.n / 4
            frozen = np.union1d(self._buffer[: length - self.n], np.arange(math.ceil(weak)))
        sequence = _table("nr_polar_sequence")
        return sequence[(sequence < length) & ~np.isin(sequence, frozen)].tolist()

    def _all_but(self, frozen: Sequence[int]) -> list[int]:
        """Check the ``frozen`` positions, and return the others."""
        given = as_positions(frozen, "frozen", self.mother_length - self._input_bits, self.mother_length)
        if missing := set(self._shortened.tolist()) - set(given):
            raise ValueError(f"frozen must hold position {min(missing)}, which rate matching shortens")
        return sorted(set(range(self.mother_length)) - set(given))

    def _crc_parities(self, positions: list[int]) -> list[tuple[int, tuple[int, ...]]]:
        """Return the position of each bit of the CRC, with those of the message bits whose sum it is."""
        if self.crc is None:
            return []
        syndromes = self.crc.equations(self._input_bits)[0][: self.k]
        sums = (self.free_array[syndromes >> shift & 1 > 0] for shift in reversed(range(self.crc.width)))
        parities = [(position, tuple(terms.tolist())) for position, terms in zip(positions, sums, strict=True)]
        if any(term > position for position, terms in parities for term in terms):
            raise ValueError(f"the downlink's interleaver is made for CRC24C, and does not suit {self.crc.label}")
        return parities

    def _place_parity_bits(self, chosen: list[int]) -> list[int]:
        """Take the least reliable positions. In a long word, one is the most reliable of those of least row weight."""
        if self.n - self._input_bits + _PARITY_BITS <= 192:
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
