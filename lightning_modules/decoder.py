"""The LightningModule that trains any decoder."""

from typing import Any, ClassVar, Self

import torch
from torch import Tensor, nn
from torch.nn.functional import binary_cross_entropy_with_logits

from datamodules import Batch
from datamodules.coded import GroupDataModule
from lightning_modules.base import ZooModule
from lightning_modules.optimization import OPTIMIZERS, OptimizerName, Schedule, as_learning_rate, make_optimizer
from zoo.core.inputs import as_choice, as_flag
from zoo.decoders.base import Decoder
from zoo.store.loading import load


class DecoderModule(ZooModule):
    """Train any ``zoo.Decoder`` with binary cross-entropy, and report BER and BLER for each code.

    Args:
        teacher: A decoder, such as ``log-map:iterations=8``, whose posteriors replace the true bits as targets.
        optimizer: SOAP, Adam, or AdamW with a weight decay of 0.01.
        lr: The peak learning rate.
        freeze_norm: Keep batch norm on its stored statistics, as at inference.
    """

    _data_class: ClassVar[type[GroupDataModule]] = GroupDataModule  # type: ignore[type-abstract]

    def __init__(
        self,
        *,
        teacher: str | None = None,
        optimizer: OptimizerName = "soap",
        lr: float = 3e-3,
        freeze_norm: bool = False,
        **kwargs: Any,
    ) -> None:
        super().__init__(**kwargs)
        # In a tuple, so that the teacher's weights are neither trained nor saved.
        self._teachers: tuple[Decoder, ...] = () if teacher is None else (load(teacher),)
        self.settings |= {
            "teacher": teacher,
            "optimizer": as_choice(optimizer, "optimizer", OPTIMIZERS),
            "lr": as_learning_rate(lr, "lr"),
            "freeze_norm": as_flag(freeze_norm, "freeze_norm"),
        }
        self.train()

    def loss(self, batch: Batch, number: int) -> Tensor:
        return self._cross_entropy(self(batch), batch)

    def forward(self, batch: Batch) -> list[Tensor]:
        """Return the logits of each group."""
        return self.decoder.decode_groups([(group.llr, group.code) for group in batch])

    def train(self, mode: bool = True) -> Self:
        super().train(mode)
        for module in self.decoder.modules():
            if self.settings["freeze_norm"] and isinstance(module, nn.modules.batchnorm._BatchNorm):  # noqa: SLF001
                module.eval()
        return self

    def setup(self, stage: str) -> None:
        super().setup(stage)
        for code in self.checked_data().codes:
            for decoder in (self.decoder, *self._teachers):
                decoder.check_code(code)

    def on_train_start(self) -> None:
        super().on_train_start()
        for teacher in self._teachers:
            teacher.to(self.device, torch.float32)

    def parameter_groups(self, lr: float) -> list[dict[str, Any]]:
        """Return the optimiser's parameter groups. A subclass with weights of its own adds them."""
        return self.decoder.parameter_groups(lr)

    def configure_optimizers(self) -> Any:
        optimizer = make_optimizer(self.settings["optimizer"], self.parameter_groups(self.settings["lr"]))
        scheduler = Schedule(optimizer, self._lr_share)
        return {"optimizer": optimizer, "lr_scheduler": {"scheduler": scheduler, "interval": "step"}}

    def decisions(self, batch: Batch) -> list[tuple[Tensor, Tensor]]:
        pairs = zip(self(batch), batch, strict=True)
        return [(group.code.without_fillers(logits), group.code.without_fillers(group.bits)) for logits, group in pairs]

    def _cross_entropy(self, logits: list[Tensor], batch: Batch) -> Tensor:
        """Return the mean over the groups, so that every rate counts alike."""
        losses = []
        for group, values in zip(batch, logits, strict=True):
            target = self._teachers[0](group.llr, group.code).sigmoid() if self._teachers else group.bits
            values, target = (group.code.without_fillers(each).float() for each in (values, target))
            losses.append(binary_cross_entropy_with_logits(values, target))
        return torch.stack(losses).mean()
