"""Tail-biting convolutional codes, and the one of LTE's control channels."""

from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor

from zoo.codes.base import Code, as_codeword_length
from zoo.codes.convolutional import Convolutional
from zoo.codes.rate_matching import convolutional_index
from zoo.llr.calibration import SINGLE_PASS

_LTE_GENERATORS = ("133", "171", "165")


class TailBiting(Code):
    """A convolutional code with no tail: the encoder starts in the state in which the message leaves it.

    It is not a ``Convolutional``, whose decoders start from state zero. The mother word gives, step by step, one bit
    for each generator in order.

    Args:
        k: Message bits, at least as many as the encoder's memory.
        generators: As for ``Convolutional``, like ``pattern``.

    Examples:
        >>> TailBiting(3, ("7", "5")).encode([0, 0, 1]).int().tolist()
        [1, 0, 1, 1, 1, 1]
    """

    baselines = ("viterbi", "log-map:normalize=true")
    waterfall = SINGLE_PASS

    def __init__(self, k: int, generators: Sequence[str], pattern: str | None = None) -> None:
        self._set_shape(Convolutional(k, generators, pattern, terminated=False))
        self._freeze(k=self.k, generators=self._truncated.json_settings["generators"], pattern=self._truncated.pattern)

    def _set_shape(self, truncated: Convolutional) -> None:
        """Take the shape of the code that differs only in starting from state zero."""
        self._truncated, self.trellis = truncated, truncated.trellis
        self.k, self.steps, self.n, self.mother_length = truncated.k, truncated.k, truncated.n, truncated.mother_length
        if self.k < self.trellis.memory:
            raise ValueError(f"k must be at least the encoder's memory of {self.trellis.memory} bits, got {self.k}")

    def split(self, mother: Tensor) -> Tensor:
        """Map ``[..., mother_length]`` values to ``[..., steps, generators]``."""
        return self._truncated.split(mother)

    def _build_index(self) -> np.ndarray:
        return self._truncated.index_array

    def encode_mother(self, bits: Tensor) -> Tensor:
        memory = self.trellis.memory
        return self.trellis.encode(torch.cat([bits[:, -memory:], bits], 1), terminated=False)[:, memory:, 1:].flatten(1)


class LteTailBiting(TailBiting):
    """The 64-state code of LTE's PBCH and PDCCH, rate-matched to ``n`` bits (TS 36.212, 5.1.3.1 and 5.1.4.2).

    Args:
        k: Message bits, CRC included.
        n: Transmitted bits. Beyond ``3 * k`` they repeat.

    Examples:
        >>> code = LteTailBiting(k=40, n=1920)  # PBCH
        >>> code.encode(code.random_bits(2)).shape
        torch.Size([2, 1920])
    """

    def __init__(self, k: int, n: int) -> None:
        self._set_shape(Convolutional(k, _LTE_GENERATORS, terminated=False))
        self.n = as_codeword_length(n)
        self._freeze(k=self.k, n=self.n)

    def _build_index(self) -> np.ndarray:
        return convolutional_index(self.k, self.n)
