"""What a block of LLRs says of its own scale, whatever share of it has faded.

An LLR L counts for 1 - sech(L / 2) bits: one less its Bhattacharyya parameter, which is called its doubt here. So a
value near zero counts as an erasure, and a huge one as one bit. A turbo code starts to work where a block counts for
about as many bits as its message has.
"""

import math

import torch
from torch import Tensor
from torch.nn.functional import softplus

from zoo.core.inputs import CERTAIN

SURE = 40.0
LEAST_SHARE = 0.25
_LEAST_AMPLITUDE, _MOST_AMPLITUDE = 0.8, 5.0
"""Es/N0 from -5 to 11 dB."""

CUTOFF_OCTAVES = tuple(64 / 2**halving for halving in range(10))
"""The steps of the bisection in ``cutoff_factor``."""

DEEP_FADE_RATIO = 2.2
"""Of the magnitudes' arithmetic mean to their geometric mean. It is about 1.4 on AWGN, and 2 on Rayleigh fading."""


def finite_magnitudes(llr: Tensor) -> Tensor:
    """Return the magnitudes, with zero for the certain values."""
    magnitude = llr.abs().clamp(max=CERTAIN)
    return magnitude * (CERTAIN - magnitude.detach()).sign()


def count_above(magnitude: Tensor, level: Tensor | float) -> Tensor:
    """Return ``[blocks, 1]`` counts. Sums of floats are several times quicker than those of booleans."""
    return (magnitude.detach() - level).relu().sign().sum(1, keepdim=True)


def has_deep_fades(llr: Tensor) -> Tensor:
    """Return ``[blocks]``: whether a block's magnitudes span a far wider range than noise or fast fading gives."""
    magnitude = finite_magnitudes(llr.detach())
    count = count_above(magnitude, 0.0).clamp(min=1)
    relative = magnitude / (magnitude.sum(1, keepdim=True) / count).clamp(min=1e-37)
    mean_logarithm = torch.where(magnitude > 0, relative.clamp(min=1e-30).log(), 0).sum(1, keepdim=True) / count
    return mean_logarithm[:, 0] < -math.log(DEEP_FADE_RATIO)


def predicts_an_error(logits: Tensor) -> Tensor:
    """Return ``[blocks]``: whether calibrated logits expect more than a tenth of a wrong bit."""
    return logits.abs().clamp_(max=SURE).neg_().sigmoid_().sum(1) > 0.1  # Denormal chances would be slow.


def contradicted_weight(llr: Tensor, word: Tensor) -> Tensor:
    """Return the ``[...]`` sums of the magnitudes of the LLRs that favour the other bit than a word has.

    At any scale of the LLRs, the word with the least is the likeliest.
    """
    return (llr * (1 - 2 * word)).relu().sum(-1)


def agreement(llr: Tensor, word: Tensor) -> Tensor:
    """Return the ``[...]`` correlations of LLRs with words, in standard deviations of what chance gives."""
    signed = _in_unit_of_largest(llr) * (2 * word - 1)
    return signed.sum(-1) / signed.norm(dim=-1).clamp(min=1e-30)


def information_for(llr: Tensor, word: Tensor) -> Tensor:
    """Return the ``[...]`` bits of information that LLRs at any scale hold for a word, at the scale that gives most.

    This is the generalised mutual information. A random word gets b bits with a chance of about 2^-b at most. So of a
    code's 2^k words, one that gets well over k is no accident, and no decoder finds one that gets far fewer.
    """
    signed = _in_unit_of_largest(llr) * (2 * word - 1)
    at_each_scale = [(1 - softplus(signed * -(2.0**octave)) / math.log(2)).sum(-1) for octave in range(-2, 24)]
    return torch.stack(at_each_scale).amax(0)


def log_likelihood_ratio(llr: Tensor, word: Tensor, other: Tensor) -> Tensor:
    """Return the ``[...]`` log-odds of one word against another, for LLRs at any scale.

    The true scale follows from how the LLRs scatter about the first word: their variance is twice their mean.
    """
    values = _in_unit_of_largest(llr)
    signed, count = values * (2 * word - 1), (values != 0).sum(-1).clamp(min=1)
    mean = signed.sum(-1) / count
    variance = (signed.square().sum(-1) / count - mean.square()).clamp(min=1e-12)
    return 2 * mean / variance * (contradicted_weight(values, other) - contradicted_weight(values, word))


def reliability_factor(llr: Tensor) -> Tensor:
    """Return the ``[..., 1]`` factors that make LLRs about true, judged by their shape alone and with no code.

    The less the magnitudes scatter, the higher the SNR. Far below 0 dB, and under fading or QAM, the shape says
    little, and all such blocks get the same mean magnitude.
    """
    magnitude = _in_unit_of_largest(llr).abs()
    count, total = (magnitude > 0).sum(-1, keepdim=True), magnitude.sum(-1, keepdim=True).clamp(min=1e-30)
    flatness = total.square() / (count * magnitude.square().sum(-1, keepdim=True)).clamp(min=1e-30)
    # BPSK with amplitude a in noise of unit variance: the mean magnitude of its samples, whose LLRs are 2a times them.
    amplitude = torch.linspace(_LEAST_AMPLITUDE, _MOST_AMPLITUDE, 200, device=llr.device)
    mean = amplitude * (amplitude / 2**0.5).erf() + (2 / math.pi) ** 0.5 * (-amplitude.square() / 2).exp()
    nearest = (mean.square() / (1 + amplitude.square()) - flatness).abs().argmin(-1, keepdim=True)
    return (2 * amplitude * mean)[nearest] * count / total / _largest_finite(llr)


def doubt_allowed(llr: Tensor, bits: Tensor | float) -> Tensor:
    """Return the ``[blocks, 1]`` values of ``total_doubt`` at which blocks count for so many bits, or nearly all."""
    magnitude = finite_magnitudes(llr.detach())
    finite, largest = count_above(magnitude, 0.0), magnitude.amax(1, keepdim=True)
    certain = count_above(llr.abs(), 0.0) - finite
    wanted = (bits - certain).clamp(min=LEAST_SHARE * bits)
    # One huge value stands for known bits as infinity does, unless it is so common that it is a hard decision.
    marked = count_above(magnitude, 0.9999 * largest)
    are_known = (marked == count_above(magnitude, largest / 64)) & (marked < 1.25 * bits)
    wanted = torch.maximum(wanted, marked * are_known + LEAST_SHARE * bits)
    return llr.shape[1] - torch.minimum(wanted, 0.95 * finite)


def total_doubt(magnitude: Tensor) -> Tensor:
    """Map ``[blocks, n]`` ``finite_magnitudes`` to the ``[blocks, 1]`` sums of their doubts."""
    return _doubt(magnitude).sum(1, keepdim=True)


def cutoff_factor(llr: Tensor, bits: Tensor | float) -> Tensor:
    """Return the ``[blocks, 1]`` factors at which blocks count for so many bits."""
    magnitude, allowed = finite_magnitudes(llr), doubt_allowed(llr, bits)
    with torch.no_grad():
        factor = torch.ones_like(allowed)
        for octaves in CUTOFF_OCTAVES:
            too_small = total_doubt(magnitude * factor) > allowed
            factor = torch.where(too_small, factor * 2.0**octaves, factor / 2.0**octaves)
        factor = torch.where((magnitude > 0).any(1, keepdim=True), factor, 1)
    scaled = magnitude * factor
    for _ in range(2):  # Newton's steps, which also carry the gradient.
        scaled = scaled.clamp(max=SURE)
        doubt = _doubt(scaled)
        slope = (doubt * scaled / 2 * (scaled / 2).tanh()).sum(1, keepdim=True) + 1e-3
        step = ((doubt.sum(1, keepdim=True) - allowed) / slope).clamp(-0.1, 0.1).exp()
        scaled, factor = scaled * step, factor * step
    return factor


def spread_factor(magnitude: Tensor, apart: int = 1) -> Tensor:
    """Return the ``[blocks, 1]`` factors, of 1 or more, at which a block's strong LLRs scatter as true ones do.

    At any high SNR, the square roots of two true LLRs of BPSK differ by 0.8 on average.

    Args:
        magnitude: ``finite_magnitudes``, scaled to about the waterfall.
        apart: How far from each other two values lie that were sent one after the other.
    """
    strong, roots = 1 - _doubt(magnitude), root(magnitude)
    steps = (roots[:, apart:] - roots[:, :-apart]).abs()
    contrast = steps / (roots[:, apart:] + roots[:, :-apart] + 1e-9)
    # Equal values are saturated or hard, and very unequal ones belong to two parts. Neither pair shows the noise.
    alike = torch.minimum(1e6 * contrast - 1, 3 - 4 * contrast).clamp(0, 1)
    pairs = strong[:, apart:] * strong[:, :-apart] * alike
    total = pairs.sum(1, keepdim=True)
    measured = (0.8 * total / ((pairs * steps).sum(1, keepdim=True) + 1e-3)).square()
    # Where the strong values are in doubt too, the weights favour the larger ones, which hides some of the scatter.
    doubt = (pairs * (1 - strong[:, apart:])).sum(1, keepdim=True) / (total + 1e-3)
    return (measured - 6 * doubt).clamp(1, 1e5)


def root(magnitude: Tensor) -> Tensor:
    """Return the square root, with a gradient of 0 at 0."""
    return magnitude.clamp(min=1e-30).sqrt() * magnitude.detach().sign()


def _largest_finite(llr: Tensor) -> Tensor:
    largest = llr.abs().masked_fill(llr.abs() >= CERTAIN, 0).amax(-1, keepdim=True)
    return torch.where(largest > 0, largest, 1)


def _in_unit_of_largest(llr: Tensor) -> Tensor:
    """Return float32 values within ±1, where a certain LLR counts as the largest finite one."""
    return (llr / _largest_finite(llr)).clamp(-1, 1).float()


def _doubt(magnitude: Tensor) -> Tensor:
    decay = (magnitude.clamp(max=SURE) / -2).exp()
    return 2 * decay / (1 + decay * decay)
