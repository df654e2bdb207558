"""Counting errors in validation and test."""

from collections.abc import Hashable, Sequence
from contextlib import nullcontext
from typing import Any

import torch
from lightning import LightningModule
from torch import Tensor

from datamodules.base import NumberedDataModule
from lightning_modules.metrics import KeyedErrorRates, metric_key
from zoo.core.devices import trusted_values


class CountingModule(LightningModule):
    """Reports the BER and BLER of each group of the validation or test batches, summed over all ranks.

    Attributes:
        last_validation: The figures of the latest validation, by their keys in the logs.
    """

    is_compiled = False

    def __init__(self) -> None:
        super().__init__()
        self.last_validation: dict[str, float] = {}
        self._rates, self._hard_rates = KeyedErrorRates(), KeyedErrorRates()

    def decisions(self, batch: Any) -> list[tuple[Tensor, Tensor]]:
        """Return the logits and the true bits of each group of a validation batch."""
        raise NotImplementedError

    def hard_decisions(self, batch: Any) -> Sequence[tuple[Tensor, Tensor] | None]:
        """Return the channel's LLRs and the coded bits of each group, where there are any."""
        return []

    def checked_batch(self, batch: Any) -> Any:
        """Return a loader's batch in the form that ``loss`` takes, or say what is wrong with it."""
        return batch

    @property
    def datamodule(self) -> Any:
        """The trainer's datamodule, if there is one."""
        return getattr(self._trainer, "datamodule", None)

    def on_validation_epoch_start(self) -> None:
        self._rates, self._hard_rates = KeyedErrorRates(), KeyedErrorRates()

    def validation_step(self, batch: Any, batch_idx: int, dataloader_idx: int = 0) -> None:
        if not (batch := self._checked(batch)):
            return
        keys = [(dataloader_idx, key) for key in self._group_keys(batch)]
        with torch.compiler.set_stance("force_eager") if self.is_compiled else nullcontext():
            for key, (logits, bits) in zip(keys, self.decisions(batch), strict=True):
                self._rates.update(key, logits.float(), bits)
        for key, pair in zip(keys, self.hard_decisions(batch), strict=False):
            if pair is not None:
                self._hard_rates.update(key, *pair)

    def on_validation_epoch_end(self) -> None:
        self.last_validation = self._report("val")

    def on_test_epoch_start(self) -> None:
        self.on_validation_epoch_start()

    def test_step(self, batch: Any, batch_idx: int, dataloader_idx: int = 0) -> None:
        self.validation_step(batch, batch_idx, dataloader_idx)

    def on_test_epoch_end(self) -> None:
        self._report("test")

    def predict_step(self, batch: Any, batch_idx: int, dataloader_idx: int = 0) -> Any:
        return self(batch) if (batch := self._checked(batch)) else []

    def _checked(self, batch: Any) -> Any:
        with trusted_values() if isinstance(self.datamodule, NumberedDataModule) else nullcontext():
            return self.checked_batch(batch)

    def _group_keys(self, batch: Any) -> Sequence[Hashable]:
        """Return what each group of a validation batch is counted under. By default, that is its place."""
        return [0]

    def _labels(self, keys: Sequence[Any]) -> list[str]:
        """Name the keys that a validation has met."""
        labels = self.datamodule.labels if isinstance(self.datamodule, NumberedDataModule) else None
        return [labels[key] if labels else "all" for key in keys]

    def _report(self, stage: str) -> dict[str, float]:
        rates, hard = (each.compute(self.trainer.world_size > 1) for each in (self._rates, self._hard_rates))
        groups = sorted({group for _, group in rates})
        labels, report = dict(zip(groups, self._labels(groups), strict=True)), dict[str, float]()
        for (loader, group), figures in rates.items():
            label = f"{labels[group]} loader{loader}" if loader else labels[group]
            figures |= {"hard_ber": hard[loader, group]["ber"]} if (loader, group) in hard else {}
            report |= {metric_key(stage, name, label): value for name, value in figures.items()}
        for name in ("ber", "bler", "hard_ber"):
            if values := [value for key, value in report.items() if key.startswith(f"{stage}/{name}/")]:
                report[f"{stage}/{name}"] = sum(values) / len(values)
        report |= self._reference_figures(stage)
        self.log_dict(report, sync_dist=True, reduce_fx="max")  # Every rank already holds the same totals.
        return report

    def _reference_figures(self, stage: str) -> dict[str, float]:
        """Return further figures for the logs of a validation."""
        return {}
