"""What every code is."""

from fractions import Fraction
from functools import cached_property

import numpy as np
import torch
from torch import Tensor

from zoo.inputs import ArrayLike, as_bits, rows, saturate
from zoo.value import Value


class Code(Value):
    """A mother code and an index map that says which of its bits are sent, in what order and how often.

    Attributes:
        k: Message bits in a block.
        n: Transmitted bits in a block.
        fillers: Leading message bits that are known to be zero.
        mother_length: Bits in a word of the mother code.
        binary: Whether ``encode`` gives bits. A learned code gives real symbols.
    """

    k: int
    n: int
    mother_length: int
    fillers: int = 0
    binary: bool = True

    @property
    def rate(self) -> Fraction:
        """The true rate, which Eb/N0 uses: unknown message bits over transmitted bits, tail included."""
        return Fraction(self.k - self.fillers, self.n)

    @property
    def index(self) -> Tensor:
        """``[n]``: the position in the mother word of each transmitted bit."""
        return torch.tensor(self._index)

    @property
    def mask(self) -> Tensor:
        """``[mother_length]``: true where a bit of the mother word is sent or known."""
        return torch.tensor(self._mask)

    @property
    def label(self) -> str:
        """A short name for the rate, as used in the names of metrics."""
        return str(self.rate)

    def encode(self, bits: ArrayLike) -> Tensor:
        """Map ``[..., k]`` bits to the ``[..., n]`` transmitted bits, as float32 zeros and ones."""
        message = as_bits(bits, self.k, owner=self)
        if message[..., : self.fillers].any():
            raise ValueError(f"the first {self.fillers} bits are fillers for {self} and must be 0")
        mother = self._encode_mother(rows(message))
        return mother[:, self.index.to(mother.device)].float().reshape(*message.shape[:-1], self.n)

    def random_bits(self, blocks: int, generator: torch.Generator | None = None) -> Tensor:
        """Draw ``[blocks, k]`` messages, as float32 zeros and ones."""
        bits = torch.randint(2, (blocks, self.k), generator=generator, dtype=torch.float32)
        bits[:, : self.fillers] = 0
        return bits

    def combine(self, llr: Tensor) -> Tensor:
        """Map ``[blocks, n]`` float32 LLRs to ``[blocks, mother_length]``: repeats add, and unsent bits are zero."""
        mother = llr.new_zeros(len(llr), self.mother_length)
        return saturate(mother.index_add(1, self.index.to(llr.device), llr))

    @cached_property
    def _index(self) -> np.ndarray:
        return self._build_index()

    @cached_property
    def _mask(self) -> np.ndarray:
        return np.bincount(self._index, minlength=self.mother_length) > 0

    def _build_index(self) -> np.ndarray:
        raise NotImplementedError

    def _encode_mother(self, bits: Tensor) -> Tensor:
        """Map ``[blocks, k]`` uint8 bits to ``[blocks, mother_length]``."""
        raise NotImplementedError
