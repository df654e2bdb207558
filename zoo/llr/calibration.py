"""Removing the arbitrary scale of a receiver's LLRs, by comparing each block with one in its code's waterfall."""

from typing import NamedTuple

import torch
from torch import Tensor

from zoo.core.devices import constant
from zoo.core.inputs import CERTAIN
from zoo.llr.evidence import (
    count_above,
    cutoff_factor,
    doubt_allowed,
    finite_magnitudes,
    has_deep_fades,
    spread_factor,
    total_doubt,
)
from zoo.llr.magnitudes import refined, rescale, robust_mean

VERSION = 1
"""Of all that prepares a network's input in this package. A model folder records the one that it was trained behind.

A change to what these estimators give for ordinary blocks needs a new number, and a migration of the older folders.
"""


class Waterfall(NamedTuple):
    """BPSK on AWGN where a family of codes starts to work, and how its uneven blocks are recognised.

    Attributes:
        magnitudes: The mean LLR magnitude at each of ``rates``.
        sign_errors: The largest share of wrong signs that a block should predict for itself.
        spreads: By how many standard deviations a short block may exceed that.
        overshoot: The power to which the factor that gets it there is raised.
        band: The multiples of the ``cutoff_factor`` between which that factor lies for an even block.
        confidence: The least multiple that an uneven block gets.
        apart: How far from each other two bits lie in the mother code that are sent one after the other.
        limit: The largest LLR of an uneven block that a network is shown.
        faded_share: A block with a larger share of faint values has faded.
        surest: A faded block is uneven if the scatter of its strong values asks for more than this further factor.
    """

    magnitudes: tuple[float, ...]
    sign_errors: tuple[float, ...]
    spreads: float
    overshoot: float
    band: tuple[float, float]
    confidence: float
    apart: int
    limit: float
    faded_share: float = 0.25
    surest: float = 2.0
    rates: tuple[float, ...] = (1 / 3, 1 / 2, 2 / 3, 3 / 4, 5 / 6, 0.9)


# Turbo decoding suffers from too much confidence as from too little, so the limit is a seventh above BPSK's share.
ITERATIVE = Waterfall(
    (2.1, 3.2, 5.0, 6.5, 9.0, 11.0),
    (0.2, 0.127, 0.067, 0.042, 0.02, 0.011),
    spreads=2.0,
    overshoot=1.0,
    band=(0.8, 1.45),
    confidence=1.0,
    apart=32,
    limit=9.0,
)
# An LDPC code goes down to rate 1/5 without repeats, and stalls on too little confidence sooner than a turbo code.
MESSAGE_PASSING = ITERATIVE._replace(
    rates=(1 / 5, *ITERATIVE.rates),
    magnitudes=(1.35, *ITERATIVE.magnitudes),
    sign_errors=(0.268, *ITERATIVE.sign_errors),
    apart=1,
    faded_share=0.18,
    surest=1.4,
)
# With too much confidence, one pass merely tends to Viterbi's decisions.
SINGLE_PASS = Waterfall(
    (2.6, 3.9, 5.7, 7.1, 9.0, 11.0),
    (0.14, 0.086, 0.047, 0.031, 0.017, 0.0095),
    spreads=0.0,
    overshoot=1.5,
    band=(0.7, 6.0),
    confidence=2.0,
    apart=1,
    limit=40.0,
)
BOOST_ROUNDS, MAX_BOOST = 5, 32.0
BITS_IN_WATERFALL = 1.06
FAINT_LLR = 0.5


def waterfall_factor(mother: Tensor, k: int, fillers: int, waterfall: Waterfall) -> Tensor:
    """Return the ``[blocks, 1]`` factors that make LLRs look like those of a block in the waterfall of its rate.

    They get the mean magnitude that BPSK has there. Under fading that is too little, because a few strong values
    make the mean. So a block that would then predict clearly more sign errors than BPSK has there is scaled up
    until it no longer does.

    That misleads where whole parts have faded. Such an uneven block is scaled by the bits that its values count for,
    or, if its strong values lie too close together for that, by their scatter.
    """
    return _factor(mother, k, fillers, waterfall)[0]


def _factor(mother: Tensor, k: int, fillers: int, waterfall: Waterfall) -> tuple[Tensor, Tensor]:
    """Return the factors, and which blocks are uneven."""
    factor, bits = _even_factor(mother, k, fillers, waterfall), BITS_IN_WATERFALL * (k - fillers) + 2 * fillers

    def uneven_factor(blocks: Tensor) -> Tensor:
        cutoff = cutoff_factor(blocks, bits)
        return cutoff * _sureness(finite_magnitudes(blocks) * cutoff, waterfall).clamp(min=waterfall.confidence)

    with torch.no_grad():
        scaled, allowed, (low, high) = finite_magnitudes(mother) * factor, doubt_allowed(mother, bits), waterfall.band
        faded = count_above(scaled, FAINT_LLR) < (1 - waterfall.faded_share) * count_above(scaled, 0.0)
        # A short block's figures are rough, so they must be further out where nothing else points to a fade.
        too_small = total_doubt(scaled / torch.where(faded, low, 0.75 * low)) > allowed
        too_sure = _sureness(scaled, waterfall) > torch.where(faded, waterfall.surest, 6.0)
        uneven = too_small | too_sure | (total_doubt(scaled / high) < allowed)
    return refined(factor, uneven, uneven_factor, mother), uneven


def _sureness(magnitude: Tensor, waterfall: Waterfall) -> Tensor:
    """Return the ``spread_factor``, as far as the block has weak values that need it."""
    weakest = (magnitude + 1e6 * (1 - magnitude.sign())).amin(1, keepdim=True)
    return torch.minimum(spread_factor(magnitude, waterfall.apart), 2 / weakest.clamp(min=1e-6))


def _even_factor(mother: Tensor, k: int, fillers: int, waterfall: Waterfall) -> Tensor:
    informed = ((mother != 0).sum(1, keepdim=True) - 2 * fillers).clamp(min=1).float()
    rate = (k - fillers) / informed
    factor = _at_rate(waterfall.rates, waterfall.magnitudes, rate) / robust_mean(mother, 1)
    flips = _at_rate(waterfall.rates, waterfall.sign_errors, rate)
    # The prediction's own spread on AWGN, where a term's mean square is about 0.27 of its mean.
    allowed = flips + waterfall.spreads * (flips * (0.27 - flips) / informed).sqrt()
    # An unknown value counts as no error here, since it has already raised the rate.
    magnitude = (mother.abs() * factor).clamp(max=1e6).masked_fill(mother == 0, 1e6)
    boost = torch.ones_like(factor)
    for _ in range(BOOST_ROUNDS):
        predicted = (-boost * magnitude).clamp(min=-60).sigmoid().sum(1, keepdim=True) / informed
        boost = (boost * predicted / allowed).clamp(1, MAX_BOOST)
    return factor * boost**waterfall.overshoot


def normalized(mother: Tensor, k: int, fillers: int, waterfall: Waterfall, boost: float = 1.0) -> Tensor:
    """Scale ``[blocks, mother_length]`` LLRs by their ``waterfall_factor``, for a network that was trained there.

    An uneven block is then limited to the range that the network has met.

    Args:
        boost: A further factor.
    """
    factor, uneven = _factor(mother, k, fillers, waterfall)
    scaled, uneven = rescale(mother, boost * factor), uneven | has_deep_fades(mother)[:, None]
    return torch.where(uneven & (mother.abs() < CERTAIN), scaled.clamp(-waterfall.limit, waterfall.limit), scaled)


def _at_rate(known_rates: tuple[float, ...], values: tuple[float, ...], rate: Tensor) -> Tensor:
    """Interpolate a table, which is level beyond its ends."""
    rates, table = constant(known_rates, rate.device, rate.dtype), constant(values, rate.device, rate.dtype)
    progress = ((rate - rates[:-1]) / (rates[1:] - rates[:-1])).clamp(0, 1)
    return table[0] + (progress * (table[1:] - table[:-1])).sum(1, keepdim=True)
