"""The LightningModule that trains any decoder."""

from collections.abc import Hashable, Sequence
from typing import Any, Self

import torch
from lightning.pytorch.cli import OptimizerCallable
from torch import Tensor, nn
from torch.nn.functional import binary_cross_entropy_with_logits

from datamodules import Batch, GroupDataModule, NumberedDataModule
from datamodules.groups import as_batch, distinct_labels, rate_label
from lightning_modules.base import ZooModule
from lightning_modules.optimization import OptimizerName
from zoo.codes import Code
from zoo.core.inputs import as_flag
from zoo.decoders.base import Decoder
from zoo.store.loading import load


class DecoderModule(ZooModule):
    """Train any ``zoo.Decoder`` on batches of ``Group`` with cross-entropy, and report BER and BLER for each code.

    Args:
        model: The decoder, registered or not.
        teacher: A decoder, such as ``log-map:iterations=8``, whose posteriors replace the true bits as targets.
        optimizer: SOAP, Adam, AdamW with a weight decay of 0.01, or what makes any torch optimiser from parameters.
        lr: The peak learning rate. By default 3e-3, or that of an optimiser of your own.
        freeze_norm: Keep batch norm on its stored statistics, as at inference.

    Examples:
        >>> from lightning import Trainer
        >>> from datamodules import CodedDataModule
        >>> from lightning_modules import DecoderModule
        >>> module = DecoderModule(start_from="tinyturbo-lte", optimizer="adam", lr=1e-2)
        >>> data = CodedDataModule(["LteTurbo:k=40"], ebn0_db=2.0, channel="Rayleigh", batch_size=16, eval_blocks=16)
        >>> trainer = Trainer(max_steps=2, logger=False, enable_progress_bar=False, enable_model_summary=False)
        >>> trainer.fit(module, data)
        >>> module.decoder.weights.equal(DecoderModule(start_from="tinyturbo-lte").decoder.weights)
        False
    """

    def __init__(
        self,
        model: Decoder | None = None,
        *,
        teacher: str | None = None,
        optimizer: OptimizerName | OptimizerCallable = "soap",
        lr: float | None = None,
        freeze_norm: bool = False,
        **kwargs: Any,
    ) -> None:
        super().__init__(model, **kwargs)
        # In a tuple, so that the teacher's weights are neither trained nor saved.
        self._teachers: tuple[Decoder, ...] = () if teacher is None else (load(teacher),)
        self.lr = self._choose_optimizer("optimizer", "lr", optimizer, lr, default_lr=3e-3)
        self.freeze_norm = as_flag(freeze_norm, "freeze_norm")
        self.train()

    def loss(self, batch: Batch, number: int) -> Tensor:
        return self._cross_entropy(self(batch), batch)

    def forward(self, batch: Batch) -> list[Tensor]:
        """Return the logits of each group."""
        return self.decoder.decode_groups([(group.llr, group.code) for group in batch])

    def train(self, mode: bool = True) -> Self:
        super().train(mode)
        for module in self.decoder.modules():
            if self.freeze_norm and isinstance(module, nn.modules.batchnorm._BatchNorm):  # noqa: SLF001
                module.eval()
        return self

    def setup(self, stage: str) -> None:
        super().setup(stage)
        if isinstance(self.datamodule, GroupDataModule):
            self.check_codes(self.datamodule.codes)

    def on_fit_start(self) -> None:
        super().on_fit_start()
        if self.trainer.ckpt_path is not None or not self._learns_from_classical():
            return
        for channel in self.datamodule.training_channels if isinstance(self.datamodule, GroupDataModule) else []:
            if channel.with_genie() not in (None, channel):
                raise ValueError(
                    f"{type(self).__name__} learns from a classical decoder here, which is misled by the LLRs of "
                    f"{channel}; use DecoderModule with no teacher, as the config cne-turbo-lte.channel does"
                )

    def check_codes(self, codes: Sequence[Code]) -> None:
        """Raise ``ValueError`` if a batch may not hold these codes."""
        for code in codes:
            for decoder in (self.decoder, *self._teachers):
                decoder.check_code(code)

    def checked_batch(self, batch: Any) -> Any:
        batch = as_batch(batch)
        if not (isinstance(self.datamodule, GroupDataModule) and self.datamodule.codes):
            self.check_codes([group.code for group in batch])
        return batch

    def count_blocks(self, batch: Any) -> int:
        return sum(len(group.bits) for group in self._checked(batch))

    def on_train_start(self) -> None:
        super().on_train_start()
        for teacher in self._teachers:
            teacher.to(self.device, torch.float32)

    def decisions(self, batch: Batch) -> list[tuple[Tensor, Tensor]]:
        pairs = zip(self(batch), batch, strict=True)
        return [(group.code.without_fillers(logits), group.code.without_fillers(group.bits)) for logits, group in pairs]

    def hard_decisions(self, batch: Batch) -> list[tuple[Tensor, Tensor] | None]:
        return [(llr, code.codewords(bits.to(torch.uint8))) if code.binary else None for code, bits, llr, *_ in batch]

    def _learns_from_classical(self) -> bool:
        """Say whether the targets come from a decoder that takes its LLRs at their word."""
        return any(not teacher.count_weights() for teacher in self._teachers)

    def _has_labels(self) -> bool:
        return isinstance(self.datamodule, NumberedDataModule) and self.datamodule.labels is not None

    def _group_keys(self, batch: Batch) -> Sequence[Hashable]:
        if self._has_labels():
            return range(len(batch))
        return [(rate_label(group.code), group.code.k, group.code.to_json()) for group in batch]

    def _labels(self, keys: Sequence[Any]) -> list[str]:
        return super()._labels(keys) if self._has_labels() else distinct_labels([key[:2] for key in keys])

    def _cross_entropy(self, logits: list[Tensor], batch: Batch) -> Tensor:
        """Return the mean over the groups, so that every rate counts alike."""
        losses = []
        for group, values in zip(batch, logits, strict=True):
            target = self._teachers[0](group.llr, group.code).sigmoid() if self._teachers else group.bits
            values, target = (group.code.without_fillers(each).float() for each in (values, target))
            losses.append(binary_cross_entropy_with_logits(values, target))
        return torch.stack(losses).mean()
