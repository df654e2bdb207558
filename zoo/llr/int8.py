"""What ``precision="int8"`` means for a turbo code. Every back end gives the same logits, bit for bit.

Each block is scaled, rounded and limited, in these units. A branch's metric is the sum of its penalties for
contradicting an LLR, so metrics only fall, and saturation touches only the states that are far from the best one.
"""

import torch
from torch import Tensor

from zoo.core.inputs import CERTAIN
from zoo.llr.int16 import LEAST_TYPICAL, float_bits

TYPICAL = 12
"""What a block's k-th largest LLR magnitude is scaled to. Decoding turns on the values that are weaker than that."""

LEAST_SHARE, MOST_SHARE = 8, 2
"""That magnitude is kept between the lowest eighth and the median of those that are neither zero nor certain."""

DROPPED_BITS = 20
"""A magnitude's float32 bits without these are its level. There are eight levels to an octave."""

CHANNEL_LIMIT, EXTRINSIC_LIMIT = 47, 80
"""Their sum fits 8 bits."""

LOGIT_LIMIT = 127
"""What a bit's own LLR has beyond this is added to its logit, so that a certain bit stays certain."""

BEST, WORST = 63, -128
"""The best state's metric after normalisation, such that two of them fit 8 bits, and where sums saturate."""

NORMALIZE_EVERY = 4

WEIGHT_BITS = 8


def typical_magnitude(mother: Tensor, k: int) -> Tensor:
    """Map ``[blocks, n]`` float32 LLRs of ``k`` message bits to the ``[blocks, 1]`` that are scaled to ``TYPICAL``."""
    levels = (mother.abs().view(torch.int32) >> DROPPED_BITS).sort(1).values
    zeros = (levels == 0).sum(1, keepdim=True)
    finite = (levels < float_bits(CERTAIN) >> DROPPED_BITS).sum(1, keepdim=True) - zeros
    rank = zeros + (mother.shape[1] - zeros - k).clamp(finite // LEAST_SHARE, finite // MOST_SHARE)
    typical = (levels.gather(1, rank * (finite > 0)) << DROPPED_BITS).view(torch.float32)
    return torch.where((finite > 0) & (typical > LEAST_TYPICAL), typical, 1)


def weight(factor: float) -> int:
    """Return an extrinsic factor in 256ths. It is odd, so that no product is rounded from a tie towards either sign."""
    if factor > 1:
        raise ValueError(f"precision='int8' takes a scale of at most 1, got {factor:g}; use int16 or float32")
    return min(int(factor * 2**WEIGHT_BITS) | 1, 2**WEIGHT_BITS - 1)
