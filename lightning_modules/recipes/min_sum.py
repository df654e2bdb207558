"""Training the learned min-sum through all its iterations."""

from typing import Any

import torch
from torch import Tensor

from datamodules import Batch, Group
from lightning_modules.decoder import DecoderModule
from lightning_modules.recipes.hard_blocks import are_hard
from zoo.core.devices import blocks_to_redo
from zoo.core.inputs import as_int
from zoo.models.neural_min_sum import NeuralMinSum


class NeuralMinSumModule(DecoderModule):
    """Lower the logarithm of each block's expected errors, which attends to the blocks that nearly succeed.

    Cross-entropy would instead teach the decoder to be less sure of the blocks that it loses.

    The compiled decoder first finds the blocks that converge late or never. Only those go through the slow,
    differentiable one.

    Args:
        hard_bits: The most message bits of each code that are kept in a step.
    """

    decoder: NeuralMinSum

    def __init__(self, *, hard_bits: int = 32_768, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        if not isinstance(self.decoder, NeuralMinSum) or self.decoder.stop or self._teachers:
            raise ValueError("NeuralMinSumModule trains a neural-min-sum model, with no early stopping and no teacher")
        self.hard_bits = as_int(hard_bits, "hard_bits", 1)

    def loss(self, batch: Batch, number: int) -> Tensor:
        return torch.stack([self._group_loss(group) for group in batch]).mean()

    def _group_loss(self, group: Group) -> Tensor:
        hard = are_hard(self.decoder, group, easy_iterations=self.decoder.iterations - 2)
        blocks = blocks_to_redo(hard)
        kept = blocks[hard[blocks].float().argsort(stable=True)][-max(self.hard_bits // group.code.k, 1) :]
        losses = (self.decoder(group.llr[kept], group.code) * (1 - 2 * group.bits[kept])).sigmoid().sum(1).log1p()
        return (losses * hard[kept]).sum() / hard[kept].sum()
