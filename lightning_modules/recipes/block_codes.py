"""Training the networks for short block codes."""

from typing import Any

import torch
from torch import Tensor
from torch.nn.functional import binary_cross_entropy_with_logits

from datamodules import Batch, CodedDataModule
from datamodules.groups import Group
from lightning_modules.decoder import DecoderModule
from zoo.decoders.base import Decoder
from zoo.models.block.base import BlockNetwork


class BlockCodeModule(DecoderModule):
    """Train ``ecct``, ``crossmpt``, ``syndrome-mlp`` or ``neural-bp`` by the cross-entropy of all transmitted bits.

    The loss is the mean over a network's iterations, if it has any. A ``CodedDataModule`` whose ``codes`` are None
    takes the network's code.
    """

    decoder: BlockNetwork

    def __init__(self, model: Decoder | None = None, **kwargs: Any) -> None:
        super().__init__(model, **kwargs)
        if not isinstance(self.decoder, BlockNetwork):
            raise ValueError("BlockCodeModule trains ecct, crossmpt, syndrome-mlp and neural-bp; use DecoderModule")
        if self._teachers:
            raise ValueError("BlockCodeModule learns from the bits that were sent, and takes no teacher")

    def setup(self, stage: str) -> None:
        if isinstance(self.datamodule, CodedDataModule) and not self.datamodule.codes:
            self.datamodule.use_codes([self.decoder.code])
        super().setup(stage)

    def loss(self, batch: Batch, number: int) -> Tensor:
        return torch.stack([each for group in batch for each in self._losses_of(group)]).mean()

    def _losses_of(self, group: Group) -> list[Tensor]:
        sent = self.decoder.in_own_order(group.code.codewords(group.bits), group.code)
        values, _ = self.decoder.relative_values(group.llr, group.code)
        each = (beliefs[:, : group.code.n] for beliefs in self.decoder.iterate(values))
        return [binary_cross_entropy_with_logits(beliefs, sent) for beliefs in each]
