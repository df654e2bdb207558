"""Training the orders of ordered-statistics decoding."""

from collections.abc import Sequence
from typing import Any

import torch
from torch import Tensor
from torch.nn.functional import binary_cross_entropy_with_logits

from datamodules import Batch, Group
from lightning_modules.decoder import DecoderModule
from zoo.algorithms.conditioning import normalize
from zoo.algorithms.request import Request
from zoo.codes import Code
from zoo.core.devices import blocks_to_redo
from zoo.core.inputs import saturate
from zoo.decoders.turbo_osd import LONGEST_SEARCHED
from zoo.decoders.turbo_osd_orders import COLUMNS, mother_code, posterior_history
from zoo.models.neural_osd.decoder import NeuralOsd

_MOST_FAILURES, _EVERY_ORDER = 64, 0.05


class NeuralOsdModule(DecoderModule):
    """Train the network of a neural-osd model on the blocks that all its turbo decodings lose.

    Those are about one in a hundred, so a batch needs many blocks; at most 64 failures of each code are used. The loss
    is the cross-entropy of the coded bits under a mixture of the orders. It asks that one of them suit each block,
    which keeps them apart.
    """

    decoder: NeuralOsd

    def __init__(self, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        if not isinstance(self.decoder, NeuralOsd) or not self.decoder.learned or self._teachers:
            raise ValueError("NeuralOsdModule trains neural-osd models with learned=True, and takes no teacher")

    def check_codes(self, codes: Sequence[Code]) -> None:
        super().check_codes(codes)
        if self.trainer.state.fn == "fit" and (long := [code for code in codes if code.k > LONGEST_SEARCHED]):
            raise ValueError(f"the network is used up to k={LONGEST_SEARCHED}, so {long[0]} cannot train it")

    def loss(self, batch: Batch, number: int) -> Tensor:
        losses, lost = map(torch.cat, zip(*map(self._block_losses, batch), strict=True))
        if not len(losses):  # A batch in which no block is lost gives every weight a gradient of zero.
            return torch.stack([0 * weight.sum() for weight in self.parameters()]).sum()
        return (losses * lost).sum() / lost.sum().clamp(min=1)

    def _block_losses(self, group: Group) -> tuple[Tensor, Tensor]:
        """Return the losses of some blocks, and which of those count."""
        k, (history, bits, lost) = group.code.k, self._lost_blocks(group)
        beliefs = self.decoder.network(history, k)
        sent = mother_code(k).encode(bits)[:, None].expand_as(beliefs)
        entropies = binary_cross_entropy_with_logits(beliefs, sent, reduction="none").sum(2)
        return (_EVERY_ORDER * entropies.mean(1) - (-entropies).logsumexp(1)) / k, lost

    @torch.no_grad()
    def _lost_blocks(self, group: Group) -> tuple[Tensor, Tensor, Tensor]:
        """Return histories, bits, and which blocks are lost. Only on a device are there others among them."""
        code, bits, llr = group.code, group.bits > 0, saturate(group.llr)
        failed = ((self.decoder.first_try(llr, code, Request()).logits > 0) != bits).any(1)
        if not len(blocks := blocks_to_redo(failed)):
            return llr.new_zeros(0, code.mother_length, COLUMNS), bits[:0], failed[:0]
        blocks = blocks[(~failed[blocks]).float().argsort(stable=True)][:_MOST_FAILURES]
        history = posterior_history(normalize(code.combine(llr[blocks]), code), code.k)
        lost = ((history[:, : code.k] > 0) != bits[blocks, :, None]).any(1).all(1) & failed[blocks]
        kept = blocks_to_redo(lost)
        return history[kept], bits[blocks[kept]], lost[kept]
