"""Training the weights of a turbo polar decoder end to end."""

import itertools
from typing import Any

import torch
from torch import Tensor
from torch.nn.functional import binary_cross_entropy_with_logits

from datamodules import Batch, Group
from datamodules.base import run_generator
from lightning_modules.decoder import DecoderModule
from lightning_modules.recipes.hard_blocks import hard_blocks
from zoo.core.inputs import as_float, as_int
from zoo.core.seeding import Purpose
from zoo.models.turbo_polar import WeightedScan

_EASY_ITERATIONS = 2
# Logits get this mean magnitude and then this limit, so that the loss falls with the errors and not with their size.
_MAGNITUDE, _LIMIT = 16.0, 3.0


class WeightedScanModule(DecoderModule):
    """Lower the cross-entropy after the last iteration, with gradients that are estimated by perturbing the weights.

    The blocks that matter are those that hardly converge. They are chaotic, so their exact gradients say nothing of
    nearby weights. Each step keeps the blocks that two iterations leave wrong, and decodes them again and again.

    Args:
        pairs: Opposite pairs of perturbations for each code in a step.
        spread: Their standard deviation.
    """

    decoder: WeightedScan

    def __init__(self, *, pairs: int = 16, spread: float = 0.05, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        if not isinstance(self.decoder, WeightedScan) or self.decoder.stop or self._teachers:
            raise ValueError("WeightedScanModule trains a weighted-scan model, with no early stopping and no teacher")
        self.pairs, self.spread = as_int(pairs, "pairs", 1), as_float(spread, "spread", positive=True)

    def loss(self, batch: Batch, number: int) -> Tensor:
        generator, total = run_generator(0, Purpose.PERTURB, self.global_rank, self.global_step), []
        for group in batch:
            weights = list(self.decoder.weights_for(group.code.k).parameters())
            mean, slopes = self._estimate(hard_blocks(self.decoder, group, _EASY_ITERATIONS), weights, generator)
            # Worth zero, with the slopes as its gradient.
            total += [mean, *(((w - w.detach()) * slope).sum() for w, slope in zip(weights, slopes, strict=True))]
        return torch.stack(total).sum() / len(batch)

    @torch.no_grad()
    def _estimate(self, group: Group, weights: list[Any], generator: torch.Generator) -> tuple[Tensor, list[Tensor]]:
        centres, slopes, losses = [w.clone() for w in weights], [torch.zeros_like(w) for w in weights], []
        for _ in range(self.pairs):
            directions = [_direction(w.shape, generator).to(w) for w in weights]
            for sign in (1, -1):
                for weight, centre, direction in zip(weights, centres, directions, strict=True):
                    weight.copy_(centre + sign * self.spread * direction)
                logits = self.decoder(group.llr, group.code)
                logits = _MAGNITUDE * logits / logits.abs().mean(1, keepdim=True).clamp(min=1e-20)
                losses.append(binary_cross_entropy_with_logits(logits.clamp(-_LIMIT, _LIMIT), group.bits))
            for slope, direction in zip(slopes, directions, strict=True):
                slope += direction * (losses[-2] - losses[-1]) / (2 * self.spread * self.pairs)
        for weight, centre in zip(weights, centres, strict=True):
            weight.copy_(centre)
        return torch.stack(losses).mean(), slopes


def _direction(shape: torch.Size, generator: torch.Generator) -> Tensor:
    """Draw unit noise, parts of which are common along each axis, so that what weights share is learned quickly."""
    shapes = set(itertools.product(*((size, 1) for size in shape)))
    parts = [torch.randn(each, generator=generator).expand(shape) for each in sorted(shapes)[1:]]
    return torch.stack(parts).sum(0) / len(parts) ** 0.5
