"""The demapper of square constellations, one axis at a time. It takes tensors alone, so that it can be exported."""

import torch
from torch import Tensor

_LEAST_METRIC = -60.0  # Below the best. The exponential of far less is slow, and its products are denormal.


def level_metrics(matched: Tensor, snr: Tensor | float, levels: Tensor) -> Tensor:
    """Return the ``[levels, ...]`` log-likelihoods of an axis's levels, less a common term.

    Args:
        matched: ``[...]``: that axis of the equalised symbols, times their ``snr``.
        snr: One over the variance of their complex noise.
    """
    levels = levels.reshape(-1, *[1] * matched.dim())
    return levels * (2 * matched - levels * snr)


def bit_llrs(metrics: Tensor, sides: Tensor, exact: bool) -> Tensor:
    """Map ``level_metrics`` to ``[bits, ...]`` exact or max-log LLRs.

    Args:
        sides: ``[bits, 2, levels / 2]``: for each bit, the places of the levels where it is 0, and where it is 1.
    """
    chosen = metrics.index_select(0, sides.flatten()).reshape(*sides.shape, *metrics.shape[1:])
    likelihoods = chosen.logsumexp(2) if exact else chosen.amax(2)
    return likelihoods[:, 1] - likelihoods[:, 0]


def level_weights(metrics: Tensor) -> Tensor:
    """Map ``level_metrics`` to the probabilities of the levels, as shares of the likeliest one's."""
    return (metrics - metrics.detach().amax(0)).clamp(min=_LEAST_METRIC).exp()


def level_labels(sides: Tensor) -> Tensor:
    """Return the ``[levels, bits]`` zeros and ones that ``sides`` stand for."""
    places = torch.ones_like(sides[0]).flatten().cumsum(0) - 1
    return (sides[:, 1] == places[:, None, None]).float().sum(-1)


def bounded_llrs(weights: Tensor, labels: Tensor) -> Tensor:
    """Map ``level_weights`` to the exact ``bit_llrs``, in a third of the time, except that they end at about ±60."""
    ones, zeros = ((each.T @ weights.flatten(1)).log() for each in (labels, 1 - labels))
    return (ones - zeros).reshape(-1, *weights.shape[1:])
