"""Training a receiver of Wi-Fi symbols."""

import math
from collections.abc import Iterator
from typing import Any, ClassVar

import torch
from lightning.pytorch.cli import OptimizerCallable
from torch import Tensor
from torch.nn.functional import softplus

from datamodules.wifi_frames import Frames
from lightning_modules.base import ZooModule
from lightning_modules.optimization import OptimizerName
from zoo.core.model import Model
from zoo.decoders.viterbi import Viterbi
from zoo.models.receiver.base import Estimates, Receiver
from zoo.wifi.feedback import decoder_beliefs
from zoo.wifi.symbols import coded_order

_MOST_ERASED = 0.4
_LOSS_FLOOR = 0.05  # In bits. A frame with less gains little from less still.


class ReceiverModule(ZooModule):
    """Train a receiver on batches of ``Frames``, by the cross-entropy of the coded bits after each of its rounds.

    After a round with feedback, the LLRs are decoded and the posteriors are judged, so that repeating the feedback
    earns nothing. Some of the feedback is erased, and those bits are judged without the decoder, or hardly any would be
    in doubt. Validation counts Viterbi's errors after the last round.

    Args:
        optimizer: As for ``DecoderModule``.
        lr: The peak learning rate, by default 2e-3.
    """

    model_kind: ClassVar[type[Model]] = Receiver

    def __init__(
        self,
        model: Receiver | None = None,
        *,
        optimizer: OptimizerName | OptimizerCallable = "soap",
        lr: float | None = None,
        **kwargs: Any,
    ) -> None:
        super().__init__(model, **kwargs)
        self.lr = self._choose_optimizer("optimizer", "lr", optimizer, lr, default_lr=2e-3)

    def loss(self, batch: Frames, number: int) -> Tensor:
        return receiver_loss(self.decoder, batch, torch.Generator(self.device).manual_seed(self.global_step))

    def forward(self, batch: Frames) -> Tensor:
        """Return the LLRs of the last round."""
        *_, (llr, _) = _rounds(self.decoder, batch, None)
        return llr

    def checked_batch(self, batch: Any) -> Frames | None:
        if not isinstance(batch, Frames) and batch:
            raise ValueError(f"a receiver learns from Frames, as WifiFaultsDataModule has them; got {batch!r:.60}")
        return batch

    def count_blocks(self, batch: Frames) -> int:
        return batch.symbols.phases.numel()

    def validation_step(self, batch: Any, batch_idx: int, dataloader_idx: int = 0) -> None:
        if self._checked(batch) and batch.code is not None:
            super().validation_step(batch, batch_idx, dataloader_idx)

    def decisions(self, batch: Frames) -> list[tuple[Tensor, Tensor]]:
        code = batch.code
        assert code is not None
        found, sent = (Viterbi()(coded_order(x, batch.mode)[:, : code.n], code) for x in (self(batch), batch.signs))
        return [(found, sent > 0)]


def receiver_loss(receiver: Any, batch: Frames, generator: torch.Generator) -> Tensor:
    """Return the mean over the rounds and frames. The worst symbols of a frame count most, since they lose it."""
    losses, is_bit = [], batch.signs.abs()
    bits = is_bit.sum((0, 1, 4))
    for llr, extrinsic in _rounds(receiver, batch, generator):
        entropies = (softplus(-batch.signs * (llr + extrinsic)) * is_bit).sum((0, 1, 4)) / (
            bits.clamp(min=1) * math.log(2)
        )
        mean_square = (entropies**2 * bits).sum(1) / bits.sum(1)
        losses.append((mean_square + _LOSS_FLOOR**2).log().mean() / 2)  # A hopeless frame must not take over.
    return torch.stack(losses).mean() - math.log(_LOSS_FLOOR)


def _rounds(receiver: Any, batch: Frames, generator: torch.Generator | None) -> Iterator[tuple[Tensor, Tensor]]:
    """Yield each round's LLRs and, if it had feedback, what the decoder makes of them on the bits that had.

    No gradient flows from one round to the one before.
    """
    estimates, prior = batch.estimates, torch.zeros_like(batch.signs)
    for _ in range(receiver.rounds):
        llr, estimates = receiver(batch.symbols, _detached(estimates), prior)
        yield llr, prior
    if (code := batch.code) is None:
        return
    beliefs = decoder_beliefs(llr.detach(), batch.mode, code)
    for _ in range(receiver.feedback):
        kept = torch.ones_like(beliefs)
        if generator is not None:
            share = _MOST_ERASED * torch.rand(beliefs.shape[2], 1, 1, generator=generator, device=llr.device)
            kept = (torch.rand(beliefs.shape, generator=generator, device=llr.device) > share).float()
        llr, estimates = receiver(batch.symbols, _detached(estimates), beliefs * kept)
        beliefs = decoder_beliefs(llr.detach(), batch.mode, code)
        yield llr, beliefs * kept


def _detached(estimates: Estimates) -> Estimates:
    return Estimates(*(each.detach() for each in estimates))
