"""What the corrector is shown of a block whose LLRs differ in level from part to part.

A part that is far weaker than the rest may be noise or the key to the block, and no single scale suits both. So each
value is shown at two further scales: that of its neighbours, and that which the block's strong values imply.
"""

from typing import NamedTuple

import torch
from torch import Tensor
from torch.nn.functional import pad

from zoo.core.devices import widest_float
from zoo.core.pieces import in_overlapping_pieces
from zoo.llr.evidence import root, spread_factor

FEATURES, VIEWS = 9, 2
UNIT = 2.5
"""The LLR that the corrector reads as 1: about the typical one in the waterfall of rate 1/2."""

WINDOW = 24
FAINTEST = 1e-5


class Levels(NamedTuple):
    """The ``[blocks, n]`` surroundings of each value.

    Attributes:
        log_level: The logarithm of its neighbours' typical magnitude.
        roughness: How much they differ from one to the next, for their size. It is small at a high SNR.
        step: How much that logarithm differs between its two sides.
        boost: Its block's ``spread_factor``.
    """

    log_level: Tensor
    roughness: Tensor
    step: Tensor
    boost: Tensor

    def views(self, size: Tensor) -> Tensor:
        """Return ``[blocks, n, VIEWS]`` magnitudes, at the scales of the neighbours and of the strong values."""
        return torch.stack([size * (-self.log_level).exp(), size * self.boost], -1).clamp(max=6)

    def features(self, size: Tensor) -> Tensor:
        """Return ``[blocks, n, FEATURES]`` inputs for a network."""
        local, boosted = size * (-self.log_level).exp(), size * self.boost
        shapes = local.clamp(max=6) / 2, (local + 0.05).log().clamp(max=4) / 2, (-local.clamp(max=6).square()).exp()
        around = self.log_level / 3, (self.roughness.clamp(max=2) + 0.02).log() + 1, self.step.log1p()
        whole = boosted.clamp(max=6) / 3, (boosted + 0.05).log() / 4, self.boost.log() / 3
        return torch.stack([*shapes, *around, *whole], -1)


def levels(size: Tensor) -> Levels:
    """Describe ``[blocks, n]`` magnitudes in units of ``UNIT``, which are zero where unknown or certain."""
    log_level, roughness, step = in_overlapping_pieces(_surroundings, size, WINDOW + 1)
    return Levels(log_level, roughness, step, spread_factor(size * UNIT).expand_as(size))


def _surroundings(size: Tensor) -> Tensor:
    """Return the first three of ``Levels``, stacked."""
    roots, present = root(size), size.detach().sign()
    pairs = present * pad(present, (1, -1))
    steps = (roots - pad(roots, (1, -1))).abs() * pairs
    count = _on_each_side(present) + 1e-3
    mean = (_on_each_side(roots) + 1e-3 * roots) / count + FAINTEST**0.5
    log_level, roughness = 2 * mean.log(), _on_each_side(steps) / (_on_each_side(pairs) + 1e-3) / mean
    # Next to a step in level, believe the side that explains the value better, and that holds more values.
    fit = count.log() - log_level - (size / mean.square()).clamp(max=30)
    before = (fit[0] - fit[1]).sigmoid()
    believed = [torch.lerp(sides[1], sides[0], before) for sides in (log_level, roughness)]
    return torch.stack([*believed, (log_level[0] - log_level[1]).abs()])


def _on_each_side(values: Tensor) -> Tensor:
    """Map ``[blocks, n]`` to ``[2, blocks, n]`` sums over the windows before and after each value."""
    if widest_float(values.device) == torch.float64:
        running = pad(values, (WINDOW + 1, WINDOW)).cumsum(1, dtype=torch.float64)
        sums = (running[:, WINDOW:] - running[:, :-WINDOW]).to(values).clamp(min=0)
    else:  # A running sum in float32 would lose the faded parts.
        sums = pad(values, (WINDOW, WINDOW)).unfold(1, WINDOW, 1).sum(-1)
    return torch.stack([sums[:, : values.shape[1]], sums[:, WINDOW + 1 :]])
