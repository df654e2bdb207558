"""Removing the arbitrary scale of a receiver's LLRs. Every estimate is per block, from finite non-zero values."""

import torch
from torch import Tensor

from zoo.codes import Code
from zoo.inputs import CERTAIN, saturate

# The mean LLR magnitude of BPSK in the waterfall of a turbo code, by rate. Log-MAP loses nothing on AWGN when its
# input is scaled to it, and then needs no noise estimate.
_RATES = (1 / 3, 1 / 2, 2 / 3, 3 / 4, 5 / 6, 0.9)
_MAGNITUDES = (2.1, 3.2, 5.0, 6.5, 9.0, 11.0)
_OUTLIER = 16.0
_SAFE_RANGE = 2.0**60


def range_exponent(llr: Tensor) -> Tensor | None:
    """Return the ``[blocks, 1]`` powers of two that bring extreme blocks into float32's range, or None if none is."""
    magnitude = llr.detach().abs().nan_to_num(posinf=0.0)
    largest = magnitude.amax(1, keepdim=True)
    extreme = (largest > _SAFE_RANGE) | ((largest > 0) & (largest < 1 / _SAFE_RANGE))
    if not extreme.any():
        return None
    return torch.where(extreme, -_median(magnitude).double().log2().floor(), 0).clamp(-1022, 1023)


def waterfall_factor(mother: Tensor, code: Code) -> Tensor:
    """Return the ``[blocks, 1]`` factors that give LLRs the magnitude that BPSK has in the waterfall of their rate.

    In the estimate, no value counts for more than 16 times the median.
    """
    magnitude = mother.abs().masked_fill(mother.abs() >= CERTAIN, 0)
    received = (magnitude > 0).sum(1, keepdim=True).clamp(min=1)
    mean = torch.minimum(magnitude, _OUTLIER * _median(magnitude)).sum(1, keepdim=True) / received
    informed = (mother != 0).sum(1, keepdim=True) - 2 * code.fillers
    return _waterfall_magnitude((code.k - code.fillers) / informed.clamp(min=1)) / torch.where(mean > 0, mean, 1)


def rescale(llr: Tensor, factor: Tensor) -> Tensor:
    """Multiply LLRs by a factor, leaving the certain ones certain."""
    certain = llr.abs() >= CERTAIN
    return torch.where(certain, llr, saturate(llr.masked_fill(certain, 0) * factor))


def normalize(mother: Tensor, code: Code) -> Tensor:
    """Scale ``[blocks, mother_length]`` LLRs by their ``waterfall_factor``."""
    return rescale(mother, waterfall_factor(mother, code))


def _median(magnitude: Tensor) -> Tensor:
    """Return each row's median positive value, or 1 where it has none."""
    positive = magnitude.masked_fill(magnitude == 0, torch.nan)
    return positive.nanmedian(1, keepdim=True).values.nan_to_num(1.0)


def _waterfall_magnitude(rate: Tensor) -> Tensor:
    rates, magnitudes = rate.new_tensor(_RATES), rate.new_tensor(_MAGNITUDES)
    progress = ((rate - rates[:-1]) / rates.diff()).clamp(0, 1)
    return magnitudes[0] + (progress * magnitudes.diff()).sum(1, keepdim=True)
