"""The state machine of a convolutional encoder."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import torch
from torch import Tensor

from zoo.kernels.registers import encode_trellis


@dataclass(frozen=True)
class Trellis:
    """A binary-input shift register whose newest bit is the most significant.

    Column 0 of a branch's label is its input bit, and one column for each generator follows.

    Attributes:
        generators: The taps of each output.
        feedback: The taps of the recursion, or 0 for a feed-forward encoder.
    """

    generators: tuple[int, ...]
    feedback: int = 0

    @property
    def memory(self) -> int:
        return max(*self.generators, self.feedback).bit_length() - 1

    @property
    def states(self) -> int:
        return 1 << self.memory

    @property
    def columns(self) -> int:
        return 1 + len(self.generators)

    @cached_property
    def leaving(self) -> np.ndarray:
        """``[state, input bit]`` gives (next state, label)."""
        links = np.empty((self.states, 2, 2), np.int64)
        for state, bit in np.ndindex(self.states, 2):
            register = (bit ^ _parity(state & self.feedback)) << self.memory | state
            label = bit + sum(_parity(register & taps) << (i + 1) for i, taps in enumerate(self.generators))
            links[state, bit] = register >> 1, label
        return links

    @cached_property
    def arriving(self) -> np.ndarray:
        """``[state, branch]`` gives (previous state, label), the lower previous state first."""
        branches = np.argsort(self.leaving[..., 0].ravel(), kind="stable")
        return np.stack([branches // 2, self.leaving[..., 1].ravel()[branches]], -1).reshape(-1, 2, 2)

    def encode(self, bits: Tensor, terminated: bool = True) -> Tensor:
        """Map ``[blocks, k]`` uint8 bits to ``[blocks, steps, columns]``, with a tail to state zero if terminated."""
        tail = self.memory if terminated else 0
        labels = encode_trellis(bits.cpu().contiguous().numpy(), self.leaving, self.columns, tail)
        return torch.from_numpy(labels).to(bits.device)


def _parity(word: int) -> int:
    return word.bit_count() & 1
