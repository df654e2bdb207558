"""The systematic turbo polar code."""

from collections.abc import Sequence
from fractions import Fraction
from functools import cached_property
from typing import Literal

import numpy as np
import torch
from torch import Tensor

from zoo.codes.interleavers import as_permutation
from zoo.codes.polar import Polar, as_power_of_two
from zoo.codes.turbo import ParallelCode
from zoo.core.devices import table
from zoo.core.inputs import as_choice, as_rate
from zoo.llr.calibration import ITERATIVE

_LONGEST = 1 << 12


class TurboPolar(ParallelCode):
    """Two systematic (2k, k) polar codes of Bhattacharyya construction, the second behind an interleaver.

    It sends the message, the first code's parity bits, and then the second's.

    Args:
        k: Message bits, a power of two.
        rate: ``"1/3"``, or ``"1/2"``, which sends half of each code's parity bits.
        design_ebn0_db: The constituent's, at its own rate of 1/2.
        interleaver: A permutation of ``range(k)``, or a name. ``"quadratic"`` is ``i (i + 1) / 2`` modulo ``k``.
            ``"matched"`` pairs the bits that change the fewest parity bits of one code with those that change the
            most of the other.
        puncturing: Which parity bits rate 1/2 leaves out: the first half, the last half, or every other one.

    Attributes:
        constituent: The polar code.

    Examples:
        >>> TurboPolar(64).n, TurboPolar(128, rate="1/2").n
        (192, 256)
    """

    baselines = ("scan:scale=0.7",)
    waterfall = ITERATIVE

    def __init__(
        self,
        k: int,
        rate: str | Fraction = "1/3",
        design_ebn0_db: float = 2.0,
        interleaver: Literal["matched", "quadratic"] | Sequence[int] = "matched",
        puncturing: Literal["first", "last", "alternate"] = "first",
    ) -> None:
        self.k = as_power_of_two(k, "k", 4, _LONGEST)
        if str(as_rate(rate)) not in ("1/3", "1/2"):
            raise ValueError(f"a turbo polar code has rate 1/3 or 1/2, got {rate!r}")
        self.n, self.mother_length = int(self.k / as_rate(rate)), 3 * self.k
        self.constituent = Polar(self.k, 2 * self.k, design_ebn0_db=design_ebn0_db)
        if isinstance(interleaver, str):
            self._order = as_choice(interleaver, "interleaver", ("matched", "quadratic"))
        else:
            self._order = as_permutation(interleaver, self.k)
        self._puncturing = as_choice(puncturing, "puncturing", ("first", "last", "alternate"))
        if self.n == self.mother_length and self._puncturing != "first":
            raise ValueError(f"puncturing={puncturing!r} is for rate 1/2; rate 1/3 sends every bit")
        self._freeze(
            k=self.k,
            rate=str(self.rate),
            design_ebn0_db=float(design_ebn0_db),
            interleaver=self._order,
            puncturing=self._puncturing,
        )

    @cached_property
    def positions(self) -> np.ndarray:
        """``[k, 2]``: where a constituent's word has each message bit, and each parity bit."""
        return np.stack([self.constituent.free, self.constituent.frozen], 1)

    @cached_property
    def slots_array(self) -> np.ndarray:
        message, first, second = np.arange(3 * self.k).reshape(3, self.k)
        return np.stack([np.stack([message, first], 1), np.stack([self._permutation(), second], 1)])

    def _permutation(self) -> np.ndarray:
        if not isinstance(self._order, str):
            return np.array(self._order)
        quadratic = np.arange(self.k).cumsum() % self.k
        if self._order == "quadratic":
            return quadratic
        weights = self.constituent.encode(torch.eye(self.k)).sum(1).numpy()
        order = np.empty(self.k, np.int64)
        order[np.argsort(weights, kind="stable")] = np.lexsort((quadratic, -weights))
        return order

    def _build_index(self) -> np.ndarray:
        message, first, second = np.arange(3 * self.k).reshape(3, self.k)
        if self.n < self.mother_length:
            early, late = slice(self.k // 2), slice(self.k // 2, None)
            kept = {"alternate": (slice(0, None, 2), slice(1, None, 2)), "first": (late, late), "last": (early, early)}
            first, second = first[kept[self._puncturing][0]], second[kept[self._puncturing][1]]
        return np.concatenate([message, first, second])

    def _encode_constituent(self, bits: Tensor) -> Tensor:
        return self.constituent.encode_mother(bits)[:, table(self, "positions", bits.device)]
