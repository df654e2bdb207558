"""Estimating the noise from what the soft symbols leave unexplained: of each sample, and of each subcarrier."""

from collections.abc import Mapping
from typing import NamedTuple

import torch
from torch import Tensor

from zoo.channels.subcarriers import FFT
from zoo.models.receiver.arithmetic import TINY, power, shrunk, window_sums

LEAST_NOISE = 1e-3


class SampleNoise(NamedTuple):
    """The ``[frames, symbols, 80]`` noise of the samples, and what it was told from. The fields broadcast.

    Attributes:
        floor: That of a frame's usual sample.
        common: What the soft symbols' own errors add, which a sample shares with its twin in the guard interval.
        expected: The usual power of a symbol's residuals.
        bursts: The residuals' power over that, alone and averaged over 3 and 9 samples.
        profile: The same, averaged over the symbols.
        overlap: The power that is expected from the errors of the neighbouring symbols.
    """

    variance: Tensor
    floor: Tensor
    common: Tensor
    expected: Tensor
    bursts: list[Tensor]
    profile: Tensor
    overlap: Tensor


class PointNoise(NamedTuple):
    """The ``[frames, symbols, 56]`` noise of the subcarriers, and what it was told from. The fields broadcast.

    Attributes:
        patches: The logarithm of the errors' power over the noise of their subcarrier and symbol: alone, and averaged
            over 3 subcarriers in 3, 9 and 27 symbols.
        subcarriers: That of each subcarrier's mean over the frame's.
        symbols: That of each symbol's.
    """

    variance: Tensor
    patches: list[Tensor]
    subcarriers: Tensor
    symbols: Tensor


def sample_noise(
    residuals: Tensor,
    noise: Tensor,
    doubt: Tensor,
    overlap: Tensor,
    inside: Tensor,
    used: Tensor,
    tuning: Mapping[str, Tensor],
) -> SampleNoise:
    """Raise the noise of the samples that a neighbour's echoes reach, or whose residuals stand out.

    Args:
        noise: That of the subcarriers so far.
        doubt: The variance of the soft symbols, as they are received.
        inside: ``[80]``: 1 for a symbol's own samples.
    """
    share = (used / used.sum())[:, None]
    errors, mean_noise, common = power(residuals) * inside, noise @ share, doubt.sum(-1, keepdim=True) / FFT
    floor = (noise.mean(1, keepdim=True).log() @ share).exp()
    usual = (errors.sum(-1, keepdim=True) / inside.sum() + TINY).log().mean(1, keepdim=True).exp()
    expected = torch.maximum(mean_noise + common, tuning["burst_usual"] * usual)
    common = tuning["common_doubt"] * common + tuning["common_noise"] * (mean_noise - floor).relu()
    ratios = errors / expected
    bursts = [ratios, *(sums / 3**i for i, sums in enumerate(window_sums(ratios, -1, 2), 1))]
    profile, count = ratios.mean(1, keepdim=True), torch.ones_like(ratios[:1, :, :1]).sum()
    profile = profile / (profile.sum(-1, keepdim=True) / inside.sum() + TINY)
    excess = tuning["place_weight"] * (profile - 1 - tuning["place_threshold"] / count.sqrt()).relu()
    for i, burst in enumerate(bursts):
        excess = excess + tuning[f"burst_weight_{i}"] * (burst - tuning[f"burst_threshold_{i}"]).relu()
    return SampleNoise(floor + overlap + expected * excess, floor, common, expected, bursts, profile, overlap)


def point_noise(errors: Tensor, used: Tensor, tuning: Mapping[str, Tensor]) -> PointNoise:
    """Fit a level for the frame, and factors for each subcarrier, symbol and patch that differs from it beyond chance.

    Args:
        errors: ``[frames, symbols, 56]``: the expected power of each point's noise, given that point.
    """
    share, chance = (used / used.sum())[:, None], torch.ones_like(errors[:1, :, :1]).sum().rsqrt()
    columns = errors.mean(1, keepdim=True) + LEAST_NOISE
    level = (columns.log() @ share).exp()
    columns = (columns / level - 1) * used
    wide = shrunk((window_sums(columns, -1, 1)[0] / 3).log1p(), tuning["wide_threshold"] * chance)
    wide, columns = tuning["wide_weight"] * wide, columns.log1p()
    variance = (
        level * (wide + tuning["column_weight"] * shrunk(columns - wide, tuning["column_threshold"] * chance)).exp()
    )
    rows = ((errors / variance) @ share + 0.01).log()
    variance = variance * (tuning["row_weight"] * shrunk(rows, tuning["row_threshold"])).exp()
    excess = (errors / variance - 1) * used
    sums = window_sums(window_sums(excess, -1, 1)[0], -2, 3)
    patches = [(excess + 1.05).log(), *((each / 3**i + 1.05).log() for i, each in enumerate(sums, 2))]
    factor = tuning["patch_weight_0"] * (patches[0] - tuning["patch_threshold_0"]).relu()
    for i, patch in enumerate(patches[1:], 1):
        factor = factor + tuning[f"patch_weight_{i}"] * shrunk(patch, tuning[f"patch_threshold_{i}"])
    return PointNoise(variance * (tuning["noise_scale"] * factor.exp()) + LEAST_NOISE, patches, columns, rows)
