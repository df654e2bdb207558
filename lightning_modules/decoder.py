"""The LightningModule that trains any decoder."""

import time
from functools import partial
from pathlib import Path
from typing import Any, Self

import torch
from lightning import LightningModule
from torch import Tensor, nn
from torch.nn.functional import binary_cross_entropy_with_logits

from datamodules import Batch
from lightning_modules.metrics import ErrorRates
from lightning_modules.optimization import OptimizerName, ScheduleName, cpu_has_bfloat16, lr_factor, make_optimizer
from zoo.decoders.base import Decoder
from zoo.files import check_version
from zoo.hub.folder import json_config
from zoo.hub.loading import load_spec
from zoo.hub.registry import architecture_class, architecture_name
from zoo.inputs import as_choice, as_float, as_int
from zoo.value import build

_CHECKPOINT_KEY, _CHECKPOINT_VERSION = "fec_zoo", 1


class DecoderModule(LightningModule):
    """Train any ``zoo.Decoder`` with binary cross-entropy, and report BER and BLER for each code.

    Args:
        architecture: A registered architecture, to start from fresh weights.
        options: Its constructor arguments; with ``start_from``, the options of ``zoo.load``.
        start_from: A shipped name, model folder or hub repository to take the weights from; in Python, also a decoder.
        teacher: A decoder, such as ``log-map:iterations=8``, whose posteriors replace the true bits as targets.
        optimizer: SOAP, or Adam.
        lr: The peak learning rate.
        schedule: How the learning rate falls over the trainer's ``max_steps``.
        warmup_steps: Steps over which it first rises.
        freeze_norm: Keep batch norm on its stored statistics, as at inference.
        bfloat16: Run training steps under bfloat16 autocast on a CPU that has it. Validation stays in float32.
    """

    def __init__(
        self,
        architecture: str | None = None,
        options: dict[str, Any] | None = None,
        start_from: Any = None,
        teacher: str | None = None,
        optimizer: OptimizerName = "soap",
        lr: float = 3e-3,
        schedule: ScheduleName = "linear",
        warmup_steps: int = 30,
        freeze_norm: bool = False,
        bfloat16: bool = False,
    ) -> None:
        super().__init__()
        self.decoder = _make_decoder(architecture, options or {}, start_from)
        # In a tuple, so that the teacher's weights are neither trained nor saved.
        self._teachers = () if teacher is None else (load_spec(teacher),)
        self.optimizer_name = as_choice(optimizer, "optimizer", ("soap", "adam"))
        self.lr = as_float(lr, "lr", positive=True)
        self.schedule = as_choice(schedule, "schedule", ("linear", "cosine", "constant"))
        self.warmup_steps = as_int(warmup_steps, "warmup_steps", 0)
        self.freeze_norm, self.bfloat16 = freeze_norm, bfloat16
        self.settings: dict[str, Any] = {
            "teacher": teacher,
            "optimizer": optimizer,
            "lr": self.lr,
            "schedule": schedule,
            "warmup_steps": self.warmup_steps,
            "freeze_norm": freeze_norm,
            "bfloat16": bfloat16,
        }
        self.rates = nn.ModuleList()
        self._earlier_history = self.decoder.history
        self._cpu_seconds, self._clock = 0.0, time.process_time()
        self.train()

    def loss(self, batch: Batch, number: int) -> Tensor:
        """Return the loss of a training batch. Subclasses change the objective here."""
        return self._cross_entropy(self(batch), batch)

    def forward(self, batch: Batch) -> list[Tensor]:
        """Return the logits of each group."""
        return self.decoder.decode_groups([(group.llr, group.code) for group in batch])

    def train(self, mode: bool = True) -> Self:
        super().train(mode)
        for module in self.decoder.modules():
            if self.freeze_norm and isinstance(module, nn.modules.batchnorm._BatchNorm):
                module.eval()
        return self

    def training_step(self, batch: Batch, batch_idx: int) -> Tensor:
        if self.bfloat16 and self.device.type == "cpu" and cpu_has_bfloat16():
            with torch.autocast("cpu", torch.bfloat16):
                loss = self.loss(batch, batch_idx)
        else:
            loss = self.loss(batch, batch_idx)
        if not loss.isfinite():
            raise ValueError(f"the loss is {loss.item()} at step {self.global_step}; try a lower lr than {self.lr:g}")
        self.log("train/loss", loss, prog_bar=True, batch_size=1)
        return loss

    def validation_step(self, batch: Batch, batch_idx: int) -> None:
        for group, logits, rates in zip(batch, self(batch), self.rates, strict=True):
            unknown = slice(group.code.fillers, None)
            rates.update(logits[:, unknown].float(), group.bits[:, unknown])

    def test_step(self, batch: Batch, batch_idx: int) -> None:
        self.validation_step(batch, batch_idx)

    def predict_step(self, batch: Batch, batch_idx: int) -> list[Tensor]:
        return self(batch)

    def on_validation_epoch_end(self) -> None:
        self._report("val")

    def on_test_epoch_end(self) -> None:
        self._report("test")

    def setup(self, stage: str) -> None:
        data = self._data()
        for code in data.codes:
            for decoder in (self.decoder, *self._teachers):
                decoder.check_code(code)
        self.rates = nn.ModuleList(ErrorRates() for _ in data.codes)

    def on_train_start(self) -> None:
        torch.set_flush_denormal(True)  # Denormal gradients slow an LSTM several times over.
        self._clock = time.process_time()
        for teacher in self._teachers:
            teacher.to(self.device)

    def on_train_end(self) -> None:
        torch.set_flush_denormal(False)

    def configure_optimizers(self) -> Any:
        steps = self.trainer.max_steps
        if steps < 0 and self.schedule != "constant":
            raise ValueError(f"the data never end, so the {self.schedule} schedule needs the trainer's max_steps")
        optimizer = make_optimizer(self.optimizer_name, self.decoder.parameter_groups(self.lr))
        factor = partial(lr_factor, self.schedule, self.warmup_steps, steps)
        scheduler = torch.optim.lr_scheduler.LambdaLR(optimizer, lambda step: factor(step))
        return {"optimizer": optimizer, "lr_scheduler": {"scheduler": scheduler, "interval": "step"}}

    def history(self, command: str | None = None) -> tuple[dict[str, Any], ...]:
        """Return the records of the earlier runs behind the weights, and of this one."""
        record = {
            "command": command,
            "module": type(self).__name__,
            **self.settings,
            "data": self._data().describe(),
            "steps": self.global_step,
            "core_hours": round(self._used_cpu_seconds() * self.trainer.world_size / 3600, 4),
            "device": self.device.type,
        }
        return (*self._earlier_history, record)

    def on_save_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        # Not Lightning's hyperparameters, which on resuming would silently beat the command line.
        network = {"architecture": architecture_name(self.decoder), "options": json_config(self.decoder)}
        checkpoint[_CHECKPOINT_KEY] = {
            "format_version": _CHECKPOINT_VERSION,
            "arguments": network | self.settings,
            "history": list(self._earlier_history),
            "cpu_seconds": self._used_cpu_seconds(),
        }

    def on_load_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        saved = _own_part(checkpoint)
        self._earlier_history, self._cpu_seconds = tuple(saved["history"]), saved["cpu_seconds"]

    @classmethod
    def load_from_checkpoint(cls, checkpoint_path: Any, *args: Any, **kwargs: Any) -> Self:  # type: ignore[override]
        """Rebuild the module from a checkpoint alone. Keyword arguments replace the saved ones."""
        saved = _own_part(torch.load(checkpoint_path, map_location="cpu", weights_only=True))
        return super().load_from_checkpoint(checkpoint_path, *args, **(saved["arguments"] | kwargs))

    def _cross_entropy(self, logits: list[Tensor], batch: Batch) -> Tensor:
        """Return the mean over the groups, so that every rate counts alike."""
        losses = []
        for group, values in zip(batch, logits, strict=True):
            target = self._teachers[0](group.llr, group.code).sigmoid() if self._teachers else group.bits
            unknown = slice(group.code.fillers, None)
            losses.append(binary_cross_entropy_with_logits(values[:, unknown].float(), target[:, unknown].float()))
        return torch.stack(losses).mean()

    def _report(self, stage: str) -> None:
        report = {}
        for label, rates in zip(self._data().labels, self.rates, strict=True):
            assert isinstance(rates, ErrorRates)
            for name, value in rates.compute().items():
                # A slash would open a further section in W&B.
                report[f"{stage}/{name}/{label.replace('/', '_').replace(' ', '_')}"] = float(value)
            rates.reset()
        for name in ("ber", "bler"):
            values = [value for key, value in report.items() if key.startswith(f"{stage}/{name}/")]
            report[f"{stage}/{name}"] = sum(values) / len(values)
        self.log_dict(report, sync_dist=True, reduce_fx="max")  # Every rank already holds the same totals.

    def _data(self) -> Any:
        data = getattr(self.trainer, "datamodule", None)
        if data is None:
            raise ValueError(f"{type(self).__name__} needs a datamodule: pass datamodule=CodedDataModule(...)")
        return data

    def _used_cpu_seconds(self) -> float:
        return self._cpu_seconds + time.process_time() - self._clock


def _make_decoder(architecture: str | None, options: dict[str, Any], start_from: Any) -> Decoder:
    if start_from is None:
        if architecture is None:
            raise ValueError("give an architecture to train from fresh weights, or a model to start_from")
        decoder = build(architecture_class(architecture), options, architecture)
    elif isinstance(start_from, Decoder):
        if options:
            raise ValueError(f"options {options} cannot be applied to a decoder that is already built")
        decoder = start_from
        if not any(weight.requires_grad for weight in decoder.parameters()):
            decoder.requires_grad_(True)
    else:
        source = str(start_from.absolute()) if isinstance(start_from, Path) else str(start_from)
        decoder = load_spec(source, trainable=True, **options)
    # Both would otherwise fail only when the trained model is saved.
    name, _ = architecture_name(decoder), json_config(decoder)
    if architecture not in (None, name):
        raise ValueError(f"start_from={start_from!r} is a {name} model, but architecture is {architecture!r}")
    if next(decoder.parameters(), None) is None:
        raise ValueError(f"{name} has no weights to train")
    return decoder


def _own_part(checkpoint: dict[str, Any]) -> dict[str, Any]:
    saved = checkpoint.get(_CHECKPOINT_KEY, {})
    check_version(saved.get("format_version"), _CHECKPOINT_VERSION, "the checkpoint")
    return saved
