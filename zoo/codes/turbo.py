"""The structure that turbo decoders see in a code."""

import numpy as np
import torch
from torch import Tensor

from zoo.codes.base import Code
from zoo.codes.trellis import Trellis


class ParallelCode(Code):
    """Two terminated recursive systematic encoders, the second behind an interleaver.

    Attributes:
        trellis: The constituent encoder.
    """

    trellis: Trellis

    @property
    def interleaver(self) -> Tensor:
        """``[k]``: the second encoder's bit ``i`` is message bit ``interleaver[i]``."""
        # The systematic bits lead the mother word, so their positions are the bit numbers.
        return torch.tensor(self._slots[1, : self.k, 0])

    @property
    def slots(self) -> Tensor:
        """``[2, steps, columns]``: where the mother word has each constituent's systematic and parity bits."""
        return torch.tensor(self._slots)

    @property
    def _slots(self) -> np.ndarray:
        raise NotImplementedError

    def split(self, mother: Tensor) -> Tensor:
        """Map ``[..., mother_length]`` values to what the constituents see: ``[..., 2, steps, columns]``."""
        return mother[..., self.slots.to(mother.device)]

    def _encode_mother(self, bits: Tensor) -> Tensor:
        mother = bits.new_empty(len(bits), self.mother_length)
        messages = bits, bits[:, self.interleaver.to(bits.device)]
        for slots, message in zip(self.slots.to(bits.device), messages, strict=True):
            mother[:, slots] = self.trellis.encode(message)
        return mother
