"""The rounding and the limits of ``precision="int16"``, in float32.

The compiled back ends approximate log-MAP's correction term, so their error rates equal these, but not their logits.
"""

import torch
from torch import Tensor

from zoo.llr import int16


def quantization_step(llr: Tensor) -> Tensor:
    """Return ``[blocks, 1]``: the LLR that the integer 1 stands for."""
    return int16.typical_magnitude(llr) / int16.TYPICAL


def quantized(llr: Tensor, step: Tensor, limit: int = int16.CHANNEL_LIMIT) -> Tensor:
    """Return the LLRs as whole numbers of steps."""
    return (llr * step.reciprocal()).clamp(-limit, limit).round()


def clipped_off(llr: Tensor, step: Tensor) -> Tensor:
    """Return what the limit cuts off each LLR. Added to the logits, it keeps a certain bit certain."""
    limit = step * int16.CHANNEL_LIMIT
    return llr - torch.clamp(llr, -limit, limit)
