"""Convolutional codes, and the one of IEEE 802.11."""

from collections.abc import Sequence
from fractions import Fraction
from functools import cached_property
from typing import Literal

import numpy as np
from torch import Tensor

from zoo.codes.base import Code, as_codeword_length, as_message_length
from zoo.codes.trellis import Trellis, as_pattern, as_trellis, kept_places
from zoo.core.inputs import as_choice, as_flag, as_rate
from zoo.llr.calibration import SINGLE_PASS

WIFI_GENERATORS = ("133", "171")
WIFI_TRELLIS = Trellis(tuple(int(taps, 8) for taps in WIFI_GENERATORS))
WIFI_PATTERNS = {"1/2": "11", "2/3": "1110", "3/4": "111001", "5/6": "1110011001"}


class Convolutional(Code):
    """A rate-1/m convolutional code, with optional puncturing.

    The mother word gives, step by step, one bit for each generator in order.

    Args:
        k: Message bits.
        generators: Octal strings. The most significant bit of the longest one taps the current input. A minus, as
            in ``"-133"``, inverts that output.
        pattern: A keep-mask such as ``"1110"``, repeated over the mother word, tail included. It may have any
            length, and a last incomplete period uses its start.
        terminated: Append the tail that returns the encoder to state zero.
        feedback: The octal taps of a recursive encoder. A generator equal to it gives the systematic bit.
        start: The encoder's first state, as far as a decoder knows: ``"zero"``, or ``"unknown"`` for a piece that is
            cut from a stream. ``encode`` starts in state zero either way.

    Examples:
        >>> Convolutional(1, ("7", "5")).encode([1]).int().tolist()
        [1, 1, 1, 0, 1, 1]
    """

    baselines = ("log-map:normalize=true", "viterbi")
    start: str = "zero"
    waterfall = SINGLE_PASS

    def __init__(
        self,
        k: int,
        generators: Sequence[str],
        pattern: str | None = None,
        terminated: bool = True,
        feedback: str | None = None,
        start: Literal["zero", "unknown"] = "zero",
    ) -> None:
        trellis, self.start = as_trellis(generators, feedback), as_choice(start, "start", ("zero", "unknown"))
        self._set_shape(k, trellis, None if pattern is None else as_pattern(pattern), terminated)
        self._freeze(
            k=self.k,
            generators=tuple("-" * (i in trellis.inverted) + f"{taps:o}" for i, taps in enumerate(trellis.generators)),
            pattern=self.pattern,
            terminated=self.terminated,
            feedback=f"{trellis.feedback:o}" if trellis.feedback else None,
            start=self.start,
        )

    def _set_shape(self, k: int, trellis: Trellis, pattern: str | None, terminated: bool) -> None:
        self.k, self.trellis, self.pattern = as_message_length(k), trellis, pattern
        self.terminated = as_flag(terminated, "terminated")
        self.steps = self.k + trellis.memory * self.terminated
        self.mother_length = self.steps * len(trellis.generators)
        kept = pattern or "1"
        periods, rest = divmod(self.mother_length, len(kept))
        self.n = periods * kept.count("1") + kept[:rest].count("1")
        if not self.n:
            raise ValueError(f"pattern={pattern!r} keeps none of the {self.mother_length} coded bits of k={self.k}")
        as_codeword_length(self.n)

    def split(self, mother: Tensor) -> Tensor:
        """Map ``[..., mother_length]`` values to ``[..., steps, generators]``."""
        return mother.unflatten(-1, (self.steps, len(self.trellis.generators)))

    @cached_property
    def with_lead_in(self) -> "Convolutional":
        """The code that sends the same after silent steps, which lead from state zero to any state."""
        memory, kept = self.trellis.memory, self.pattern or "1"
        pattern = "0" * memory * len(self.trellis.generators) + kept * -(-self.mother_length // len(kept))
        return self.with_settings(k=memory + self.k, pattern=pattern, start="zero")

    @cached_property
    def generator_array(self) -> np.ndarray:
        if self.start == "unknown":
            raise ValueError(f"{self} has no generator matrix, since its words depend on its start; try viterbi")
        return super().generator_array

    def _build_index(self) -> np.ndarray:
        return kept_places(self.pattern, self.mother_length)

    def encode_mother(self, bits: Tensor) -> Tensor:
        return self.trellis.encode(bits, self.terminated)[..., 1:].flatten(1)


class Wifi(Convolutional):
    """The 64-state code of IEEE 802.11: ``k`` bits and six zero tail bits, punctured to a nominal rate.

    ``code.rate`` is the true rate ``k / n``, a little under the nominal one.

    Examples:
        >>> Wifi(64).n, Wifi(120, rate="3/4").n
        (140, 168)
    """

    def __init__(self, k: int, rate: str | Fraction = "1/2") -> None:
        self.nominal_rate = as_rate(rate)
        if str(self.nominal_rate) not in WIFI_PATTERNS:
            raise ValueError(f"802.11 has the rates {', '.join(WIFI_PATTERNS)}; got {rate!r}")
        self._set_shape(k, WIFI_TRELLIS, WIFI_PATTERNS[self.label], terminated=True)
        self._freeze(k=self.k, rate=self.label)

    @property
    def label(self) -> str:
        return str(self.nominal_rate)
