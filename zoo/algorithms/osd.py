"""The description of a search by ordered statistics, and its result."""

import math
from dataclasses import dataclass
from typing import NamedTuple

from torch import Tensor


@dataclass(frozen=True)
class OsdSearch:
    """Which codewords ordered-statistics decoding (OSD) tries, and how many of them it keeps.

    The basis is the k independent positions with the strongest beliefs; among equals, the first. Each candidate takes
    the beliefs' signs there, flips a few of them, and is re-encoded.

    Attributes:
        spans: ``spans[i]`` is among how many of the basis's weakest bits every choice of ``i + 1`` flips is tried. The
            textbook's order 2 is ``(k, k)``.
        keep: The length of the list of the likeliest candidates.
    """

    spans: tuple[int, ...]
    keep: int = 1

    def patterns(self, k: int) -> int:
        """Return the number of candidates that one basis gives."""
        return 1 + sum(math.comb(min(span, k), flips) for flips, span in enumerate(self.spans, 1))


class Candidates(NamedTuple):
    """Different codewords for each block, the likeliest first.

    Attributes:
        words: ``[blocks, keep, n]`` truth values.
        costs: ``[blocks, keep]`` float64 sums of the magnitudes of the LLRs that a word contradicts. Where there were
            too few candidates, the cost is infinite and the word means nothing.
    """

    words: Tensor
    costs: Tensor
