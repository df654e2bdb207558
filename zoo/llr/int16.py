"""What ``precision="int16"`` means. Each block is scaled, rounded and limited, in these units."""

import numpy as np
import torch
from torch import Tensor

from zoo.core.inputs import CERTAIN

TYPICAL = 32
"""What a block's typical LLR magnitude is scaled to."""

LEAST_TYPICAL = 2.0**-100
"""A typical magnitude that is no larger than this is taken to be 1."""

CHANNEL_LIMIT, EXTRINSIC_LIMIT = 511, 1535
"""These leave so much room that the metrics of an 8-state turbo code, or of the 802.11 code, never saturate."""

WEIGHT_UNIT = 1 << 13
"""An extrinsic rule's factor of 1."""

MOST_STATES = 64

OCTAVE = 1 << 23
"""The bits of a float32 magnitude, read as an integer, rise like its logarithm: by this much for a factor of 2."""

DROPPED_BITS, RANK_BITS = 16, 19
"""The lowest bits that a mean of those integers ignores, and that a quantile ignores."""

OUTLIER_OCTAVES, FAINT_OCTAVES, FAINT_SHARE = 5, 4, 12
"""A block has outliers if one value is so far above the mean, and fades if one in so many lies so far below."""

STRONG_SHARE = 24
"""The level of a block's strong values is the one that one in so many exceed."""

WIDE_REACH, CLOSE_REACH = 3 * OCTAVE // 2, OCTAVE // 3
LEAST_MEMBERS, TIGHT_SCATTER = 16, 0.075
"""So many values within the close reach, with less relative scatter than this, are one level of a fade."""

LEAST_VARIANCE = 2.0**-20
"""Values with less relative variance are hard decisions or known bits, and tell nothing of the noise."""


def float_bits(number: float) -> int:
    """Return the bits of a float32."""
    return int(np.float32(number).view(np.int32))


def typical_magnitude(llr: Tensor) -> Tensor:
    """Map ``[blocks, n]`` float32 LLRs to the ``[blocks, 1]`` magnitudes that are scaled to ``TYPICAL``.

    It is the geometric mean of those that are not zero or, where there are outliers, their median. In a block with
    outliers or fades it then moves so that the strong values saturate if they are sure, and only then. The CPU's
    kernels compute the same.
    """
    levels = llr.detach().abs().view(torch.int32).long()

    def under(level: Tensor | int) -> Tensor:
        return ((levels > 0) & (levels < level)).sum(1, keepdim=True)

    def ranked(rank: Tensor) -> Tensor:
        return levels.sort(1).values.gather(1, (rank - 1).clamp(min=0)) >> RANK_BITS << RANK_BITS

    known, finite, largest = under(1 << 31), under(float_bits(CERTAIN)), levels.amax(1, keepdim=True)
    mean = ((levels >> DROPPED_BITS).sum(1, keepdim=True) << DROPPED_BITS) // known.clamp(min=1)
    zeros, faint = llr.shape[1] - known, under(mean - FAINT_OCTAVES * OCTAVE)
    has_outliers = (largest - mean > OUTLIER_OCTAVES * OCTAVE) | (largest >= float_bits(CERTAIN))
    # Noise leaves a few faint values in an even block, but far more between those and the typical ones.
    has_gap = (faint > 0) & (largest - mean < 2 * OCTAVE) & (under(mean - 2 * OCTAVE) < 2 * faint)
    middle = torch.where(has_outliers, ranked(zeros + (finite + 1) // 2), mean)
    resolved = _resolving(levels, middle, ranked(zeros + finite - finite // STRONG_SHARE))
    typical = torch.where(has_outliers | has_gap | (FAINT_SHARE * faint > known), resolved, mean)
    return torch.where(typical > float_bits(LEAST_TYPICAL), _as_floats(typical), 1)


def _resolving(levels: Tensor, middle: Tensor, strong: Tensor) -> Tensor:
    """True LLRs at a high SNR have twice their mean for a variance, so the strong ones tell how large 1 is."""
    offsets = _as_floats(levels) * _as_floats(strong).reciprocal() - 1

    def scatter(reach: int) -> tuple[Tensor, Tensor, Tensor]:
        is_near = (levels - strong).abs() < reach
        members, near = is_near.sum(1, keepdim=True), offsets.where(is_near, 0)
        mean = near.sum(1, keepdim=True) / members
        return members, mean, near.square().sum(1, keepdim=True) / members - mean.square()

    (_, mean, variance), (members, close_mean, close_variance) = scatter(WIDE_REACH), scatter(CLOSE_REACH)
    is_one_level = (members >= LEAST_MEMBERS) & (close_variance < TIGHT_SCATTER**2)
    mean, variance = close_mean.where(is_one_level, mean), close_variance.where(is_one_level, variance)
    one = (variance / (2 + 2 * mean) * _as_floats(strong)).view(torch.int32).long()
    lowest = torch.minimum(strong - 3 * OCTAVE, one + 2 * OCTAVE)
    return torch.where(variance > LEAST_VARIANCE, torch.maximum(middle, lowest).minimum(one + 3 * OCTAVE), middle)


def _as_floats(levels: Tensor) -> Tensor:
    return levels.int().view(torch.float32)


def check_factor(magnitude: float) -> None:
    """Refuse a factor of an extrinsic rule that does not fit 16 bits."""
    if round(magnitude * WEIGHT_UNIT) >= 1 << 15:
        raise ValueError(f"precision='int16' takes factors below 4, got {magnitude:g}; use float32")
