"""The record that a search by retries keeps of each block."""

import torch
from torch import Tensor


class NearestWord:
    """The word that lies nearest to each block, of those that its passes have found.

    Attributes:
        bits: ``[blocks, length]``.
        distance: ``[blocks]``. It is infinite for what is no codeword.
        agreeing: ``[blocks]``: how many passes have found it.
    """

    def __init__(self, bits: Tensor, distance: Tensor) -> None:
        """Start from what the first pass has found."""
        self.bits, self.distance, self.agreeing = bits, distance, distance.isfinite().long()

    def offer(self, blocks: Tensor, bits: Tensor, distance: Tensor) -> None:
        """Take note of what a further pass has found for the blocks of these numbers."""
        same = distance.isfinite() & (bits == self.bits[blocks]).all(1)
        nearer = ~same & (distance < self.distance[blocks])
        self.agreeing[blocks] = torch.where(nearer, 1, self.agreeing[blocks] + same)
        self.bits[blocks] = bits.where(nearer[:, None], self.bits[blocks])
        self.distance[blocks] = distance.where(nearer, self.distance[blocks])
