"""How large a block's LLRs are, whatever its code. Every estimate is per block, from finite non-zero values."""

from collections.abc import Callable

import torch
from torch import Tensor

from zoo.core.inputs import CERTAIN, saturate
from zoo.llr.evidence import count_above, finite_magnitudes

SAFE_RANGE = 2.0**60
"""A block whose largest LLR is above this, or below its inverse, is brought nearer to 1 before it is decoded."""

OUTLIER = 16.0
PART, ERASED, LOWEST_LEVEL = 1 / 8, 1 / 64, 1 / 6


def range_exponent(llr: Tensor) -> Tensor | None:
    """Return ``[blocks, 1]`` powers of two, on the CPU, that bring extreme blocks into float32's range, or None."""
    if llr.is_cpu:  # Two quick passes nearly always settle it. On a device, they would add a wait.
        largest = torch.maximum(llr.detach().amax(1), -llr.detach().amin(1))
        if float(largest.min()) >= 1 / SAFE_RANGE and float(largest.max()) <= SAFE_RANGE:
            return None
    magnitude = llr.detach().abs().nan_to_num(posinf=0.0)
    magnitude = magnitude.masked_fill(magnitude == CERTAIN, 0)  # An earlier check has put that for infinity.
    largest = magnitude.amax(1, keepdim=True)
    extreme = (largest > SAFE_RANGE) | ((largest > 0) & (largest < 1 / SAFE_RANGE))
    if not extreme.any():
        return None
    return torch.where(extreme.cpu(), -_median(magnitude).cpu().double().log2().floor(), 0).clamp(-1022, 1023)


def rescale(llr: Tensor, factor: Tensor | float) -> Tensor:
    """Multiply LLRs by a factor, leaving the certain ones certain."""
    certain = llr.abs() >= CERTAIN
    return torch.where(certain, llr, saturate(llr.masked_fill(certain, 0) * factor))


def refined(usual: Tensor, chosen: Tensor, estimate: Callable[[Tensor], Tensor], blocks: Tensor) -> Tensor:
    """Return ``[blocks, 1]`` values, with a costlier estimate in place of the usual one for the chosen blocks."""
    if torch.jit.is_tracing() or not blocks.is_cpu:  # Finding the chosen ones would wait for a device.
        return torch.where(chosen, estimate(blocks), usual)
    rows = chosen[:, 0].nonzero()[:, 0]
    return usual.index_copy(0, rows, estimate(blocks[rows])) if len(rows) else usual


def clipped(llr: Tensor, level: float) -> Tensor:
    """Limit each block to a multiple of its median magnitude without its fades. Certain values stay certain."""
    certain = llr.abs() >= CERTAIN
    magnitude = finite_magnitudes(llr)
    median, count = _median(magnitude), count_above(magnitude, 0.0)
    near = count_above(magnitude, ERASED * median / LOWEST_LEVEL) - count_above(magnitude, median / LOWEST_LEVEL)
    limit = level * refined(median, near < (1 - PART) * count, lambda rows: _level(rows)[0], magnitude)
    return torch.where(certain, llr, llr.clamp(-limit, limit))


def typical_rms(llr: Tensor) -> Tensor:
    """Return the ``[blocks, 1]`` root mean square, without the influence of outliers and without overflow."""
    unit = robust_mean(llr, 1).detach()
    return unit * robust_mean((finite_magnitudes(llr) / unit).clamp(max=1e9), 2).sqrt()


def robust_mean(llr: Tensor, exponent: float) -> Tensor:
    """Return each row's mean of a power of the magnitudes, or 1.

    None counts for more than 16 times the median, and many values near zero count as zeros do: not at all.
    """
    magnitude = finite_magnitudes(llr)
    count, largest = count_above(magnitude, 0.0), magnitude.amax(1, keepdim=True)

    def total(magnitude: Tensor) -> Tensor:
        known = magnitude.detach().sign()  # Zeros are left out, where a root's slope is infinite.
        return ((magnitude + (1 - known)).pow(exponent) * known).sum(1, keepdim=True)

    def careful_mean(magnitude: Tensor) -> Tensor:
        level, count = _level(magnitude)
        return total(torch.minimum(magnitude, OUTLIER * level)) / count.clamp(min=1)

    # Most rows have neither outliers nor erasures, which two counts show more quickly than a median is found.
    doubtful = 2 * count_above(magnitude, largest / OUTLIER) <= count
    doubtful = doubtful | (count_above(magnitude, ERASED * largest) < (1 - PART) * count)
    mean = refined(total(magnitude) / count.clamp(min=1), doubtful, careful_mean, magnitude)
    return torch.where(mean > 0, mean, 1)


def _level(magnitude: Tensor) -> tuple[Tensor, Tensor]:
    """Return each row's median positive value and their count, both without the erasures if those are many.

    An erasure is a value far below the row's strong part. The median is kept within sight of that part too.
    """
    ranked, count = magnitude.sort(1, descending=True).values, count_above(magnitude, 0.0)
    strong, stronger = (ranked.gather(1, (share * count).long()) for share in (PART, PART / 2))
    # Values that lie so close together are as good as certain, and the rest may well be signal.
    strong = strong * (stronger > 1.002 * strong)
    kept = count_above(magnitude, ERASED * strong)
    count = torch.where(kept < (1 - PART) * count, kept, count)
    return torch.maximum(ranked.gather(1, (count / 2).long()), LOWEST_LEVEL * strong), count


def _median(magnitude: Tensor) -> Tensor:
    """Return each row's median positive value, or 1 where it has none."""
    positive = magnitude.masked_fill(magnitude == 0, torch.nan)
    return positive.nanmedian(1, keepdim=True).values.nan_to_num(1.0)
