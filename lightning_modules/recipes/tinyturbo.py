"""Training weights inside the turbo loop: TinyTurbo and TurboNet+."""

from dataclasses import replace
from typing import Any, Literal

import torch
from torch import Tensor
from torch.nn.functional import binary_cross_entropy_with_logits, mse_loss

from datamodules import Batch, Group
from lightning_modules.decoder import DecoderModule
from zoo.algorithms.descriptions import TurboLoop
from zoo.algorithms.request import Request
from zoo.algorithms.rules import HalfIteration, Watched
from zoo.backends import ops
from zoo.codes.turbo import ParallelCode
from zoo.core.devices import table
from zoo.core.inputs import as_choice, as_flag, as_float
from zoo.decoders.described import DescribedDecoder


class TinyTurboModule(DecoderModule):
    """Train the weights of a turbo decoder through all its iterations.

    The model's ``positions`` option says whether bits share their weights, independently of the objective here.
    The last three arguments are ours. Six iterations do not train well without them.

    Args:
        objective: ``"bce"`` is TinyTurbo's cross-entropy. ``"mse"`` is TurboNet+'s squared error to the LLRs of the
            ``teacher``. ``"block"`` is ours: a smooth count of block errors, which long blocks are judged by.
        magnitude: Scale each block's logits to this mean magnitude first, so that the loss cannot be
            lowered by merely shrinking or inflating them.
        every_half: Add the loss after each earlier half-iteration, weighted by the square of its progress.
        block_clip: At each half-iteration, limit every block's gradient to this quantile of their norms. A block that
            does not converge is chaotic, and its gradient drowns the others.
    """

    decoder: DescribedDecoder

    def __init__(
        self,
        *,
        objective: Literal["bce", "mse", "block"] = "bce",
        magnitude: float | None = None,
        every_half: bool = False,
        block_clip: float = 1.0,
        **kwargs: Any,
    ) -> None:
        super().__init__(**kwargs)
        self.objective = as_choice(objective, "objective", ("bce", "mse", "block"))
        self.magnitude = None if magnitude is None else as_float(magnitude, "magnitude", positive=True)
        self.every_half, self.block_clip = as_flag(every_half, "every_half"), as_float(block_clip, "block_clip")
        if not isinstance(self.decoder, DescribedDecoder) or self.decoder.config.get("stop"):
            raise ValueError("TinyTurboModule trains turbo decoders without early stopping")
        if self.objective == "mse" and (not self._teachers or self.magnitude or self.every_half):
            raise ValueError("objective='mse' needs a teacher, such as log-map, and takes no magnitude or every_half")
        if not 0 < self.block_clip <= 1:
            raise ValueError(f"block_clip must be above 0 and at most 1, got {block_clip}")

    def loss(self, batch: Batch, number: int) -> Tensor:
        return torch.stack([self._group_loss(group) for group in batch]).mean()

    def _group_loss(self, group: Group) -> Tensor:
        code, loop = group.code, self.decoder.describe(group.code)
        assert isinstance(code, ParallelCode) and isinstance(loop, TurboLoop)
        halves, interleaver = 2 * loop.iterations, table(code, "interleaver", group.llr.device)
        posteriors: dict[float, Tensor] = {}

        def watch(half: HalfIteration, outgoing: Tensor) -> None:
            if half.number == halves - 1:
                return
            if self.block_clip < 1 and outgoing.requires_grad:
                outgoing.register_hook(self._clip_blocks)
            if self.every_half:
                posterior = half.systematic + half.prior + outgoing
                in_order = posterior[:, interleaver.argsort()] if half.number % 2 else posterior
                posteriors[((half.number + 1) / halves) ** 2] = in_order

        watched = replace(loop, rule=Watched(loop.rule, watch))
        posteriors[1.0] = ops.decode(watched, group.llr, code, Request()).logits
        unknown = slice(code.fillers, None)
        target = (self._teachers[0](group.llr, code) if self._teachers else group.bits)[:, unknown]
        return torch.stack([weight * self._distance(x[:, unknown], target) for weight, x in posteriors.items()]).sum()

    def _distance(self, logits: Tensor, target: Tensor) -> Tensor:
        if self.objective == "mse":
            return mse_loss(logits, target)
        if self.magnitude is not None:
            logits = self.magnitude * logits / logits.abs().mean(1, keepdim=True).clamp(min=1e-20)
        beliefs = target.sigmoid() if self._teachers else target
        if self.objective == "block":
            # A soft maximum of how far each bit lies on the wrong side.
            return (((1 - 2 * beliefs) * logits).logsumexp(1) / 2).sigmoid().mean()
        return binary_cross_entropy_with_logits(logits, beliefs)

    def _clip_blocks(self, gradient: Tensor) -> Tensor:
        norms = gradient.norm(dim=1, keepdim=True)
        return gradient * (norms.quantile(self.block_clip, interpolation="lower") / (norms + 1e-30)).clamp(max=1)
