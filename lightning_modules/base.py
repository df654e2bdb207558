"""What every LightningModule of the zoo does: hold a model, count its errors, and keep its history."""

import inspect
import math
import shlex
from contextlib import AbstractContextManager, nullcontext
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import Any, ClassVar, Self

import torch
from lightning import Callback, LightningModule
from torch import Tensor, nn

from datamodules.base import NumberedDataModule
from lightning_modules.callbacks.numerics import Float32Default
from lightning_modules.checkpoints import CHECKPOINT_KEY, CHECKPOINT_VERSION, own_part, read_checkpoint
from lightning_modules.history import Stage
from lightning_modules.metrics import ErrorRates, metric_key
from lightning_modules.optimization import MOST_STEPS, ScheduleName, lr_factor
from zoo.core.devices import trusted_values
from zoo.core.inputs import as_choice, as_flag, as_int
from zoo.core.value import build
from zoo.decoders.base import Decoder
from zoo.models.precision import cpu_has_bfloat16
from zoo.store.folder import json_config
from zoo.store.loading import load
from zoo.store.migrations import migrated_settings
from zoo.store.registry import architecture_class, architecture_name


class ZooModule(LightningModule):
    """The base of the zoo's LightningModules.

    Args:
        architecture: A registered architecture, to start from fresh weights.
        options: Its constructor arguments; with ``start_from``, the options of ``zoo.load``.
        start_from: A shipped name, model folder or hub repository to take the weights from; in Python, also a model.
        schedule: How the learning rate falls over the trainer's ``max_steps``.
        warmup_steps: Steps over which it first rises.
        bfloat16: Run training steps under bfloat16 autocast on a device that has it. Validation stays in float32.
        compile: Run the model's layers through ``torch.compile`` in training steps.

    Attributes:
        decoder: The model.
        settings: The other constructor arguments, as JSON values. A subclass adds its own.
        stage: What the model's history will say of this run.
    """

    _data_class: ClassVar[type[NumberedDataModule]]

    def __init__(
        self,
        architecture: str | None = None,
        options: dict[str, Any] | None = None,
        start_from: Any = None,
        schedule: ScheduleName = "linear",
        warmup_steps: int = 30,
        bfloat16: bool = False,
        compile: bool = False,
    ) -> None:
        super().__init__()
        # The parser turns a null inside a dictionary, as in --model.options.stop=null, into text.
        options = {name: None if value == "None" else value for name, value in (options or {}).items()}
        self.decoder = _make_decoder(architecture, options, start_from).train()
        self.settings: dict[str, Any] = {
            "schedule": as_choice(schedule, "schedule", ("linear", "cosine", "constant")),
            "warmup_steps": as_int(warmup_steps, "warmup_steps", 0, MOST_STEPS),
            "bfloat16": as_flag(bfloat16, "bfloat16"),
        }
        self.rates = nn.ModuleList()
        self._earlier_history = self.decoder.history
        self.stage = Stage()
        self._losses: list[float] = []
        self._unread_losses: list[tuple[int, Tensor]] = []
        self._compiled_layers = _layers(self.decoder) if as_flag(compile, "compile") else []
        if compile and not self._compiled_layers:
            raise ValueError(f"compile is for networks, and {type(self.decoder).__name__} has no layers; leave it out")
        self.last_validation: dict[str, float] = {}

    def loss(self, batch: Any, number: int) -> Tensor:
        """Return the loss of a training batch. Subclasses change the objective here."""
        raise NotImplementedError

    def training_step(self, batch: Any, batch_idx: int) -> Any:
        with self._autocast(), trusted_values():
            loss = self.loss(batch, batch_idx)
        self._unread_losses.append((self.global_step, loss.detach()))
        # Reading a loss waits for its device, so there it is left until the next time that something is logged.
        if loss.is_cpu or (self.global_step + 1) % (self.trainer.log_every_n_steps or 50) == 0:  # type: ignore[attr-defined]
            self._read_losses()
        self.log("train/loss", loss, batch_size=1)
        return self._touching_all_weights(loss)

    def validation_step(self, batch: Any, batch_idx: int) -> None:
        with torch.compiler.set_stance("force_eager") if self._compiled_layers else nullcontext():
            for (logits, bits), rates in zip(self.decisions(batch), self.rates, strict=True) if batch else ():
                assert isinstance(rates, ErrorRates)
                rates.update(logits.float(), bits)

    def on_validation_model_eval(self) -> None:
        self._read_losses()
        super().on_validation_model_eval()

    def test_step(self, batch: Any, batch_idx: int) -> None:
        self.validation_step(batch, batch_idx)

    def predict_step(self, batch: Any, batch_idx: int) -> Any:
        return self(batch) if batch else []

    def on_train_batch_end(self, *_: Any) -> None:
        if self.global_step == self.trainer.max_steps:
            self.trainer.should_stop = True  # Lightning then validates, even between two intervals.

    def on_validation_epoch_end(self) -> None:
        report = self.last_validation = self._report("val")
        if report and self._losses:
            self.stage.add_point(self.global_step, sum(self._losses) / len(self._losses), report["val/ber"])
            self._losses.clear()

    def on_test_epoch_end(self) -> None:
        self._report("test")

    def configure_callbacks(self) -> Callback:
        return Float32Default()

    def setup(self, stage: str) -> None:
        self.rates = nn.ModuleList(ErrorRates() for _ in self.checked_data().labels)
        if stage == "fit":
            self.stage.recipe = self._recipe()

    def on_train_start(self) -> None:
        torch.set_flush_denormal(True)  # Denormal gradients slow an LSTM several times over.
        self.stage.start_clock()
        for layer in self._compiled_layers:
            layer.compile()

    def on_train_end(self) -> None:
        torch.set_flush_denormal(False)
        for layer in self._compiled_layers:
            layer._compiled_call_impl = None  # noqa: SLF001
        self._read_losses()

    def export(self, folder: Path) -> None:
        """Write the model folder, with a record of this run after those of the earlier ones."""
        self._read_losses()
        self.stage.add_time()
        self.decoder.history = (*self._earlier_history, self.stage.record(self.global_step, self.device.type))
        self.decoder.save_pretrained(folder)

    def on_save_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        self._read_losses()
        self.stage.add_time()
        # Not Lightning's hyperparameters, which on resuming would silently beat the command line.
        checkpoint[CHECKPOINT_KEY] = {
            "format_version": CHECKPOINT_VERSION,
            "arguments": self._arguments(),
            "history": list(self._earlier_history),
            "stage": asdict(self.stage),
            "device": self.device.type,
        }

    def on_load_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        saved, current = own_part(checkpoint), self.stage
        self._earlier_history, self.stage = tuple(saved["history"]), Stage(**saved["stage"])
        if self._trainer is None or self.trainer.state.fn != "fit":
            return
        # A config of an earlier release may leave open which form of its architecture the checkpoint holds.
        stored = architecture_class(saved["arguments"]["architecture"])
        if stored is not type(self.decoder) and issubclass(stored, type(self.decoder)) and saved["format_version"] < 3:
            self.decoder = build(stored, self.decoder.config, stored.__name__).train()
        for name in ("architecture", "optimizer", "encoder_optimizer"):
            if (then := saved["arguments"].get(name)) != (now := self._arguments().get(name)):
                raise ValueError(f"the checkpoint has {name}={then}, and cannot go on with {now}; use start_from")
        if self.stage.goes_on_under(current.recipe):
            self.stage.recipe = current.recipe
            if not self.stage.first_step:  # A later stage's command already names its checkpoint.
                self.stage.command = current.command
            return
        self.stage.recipe = current.recipe | self.stage.recipe  # Format version 1 holds the module's settings alone.
        self._earlier_history += (self.stage.record(checkpoint["global_step"], saved.get("device")),)
        command = current.command and f"{current.command} --ckpt_path={shlex.quote(str(self.trainer.ckpt_path))}"
        self.stage = Stage(current.recipe, command, checkpoint["global_step"])

    def load_state_dict(self, *args: Any, **kwargs: Any) -> Any:
        try:
            return super().load_state_dict(*args, **kwargs)
        except RuntimeError as error:
            first = [*str(error).splitlines()[1:], str(error)][0].strip()
            raise ValueError(f"the checkpoint is of another model or size: {first:.200}") from error

    @classmethod
    def load_from_checkpoint(cls, checkpoint_path: Any, *args: Any, **kwargs: Any) -> Self:
        """Rebuild the module from a checkpoint alone. Keyword arguments replace the saved ones."""
        saved = own_part(read_checkpoint(checkpoint_path))
        return super().load_from_checkpoint(checkpoint_path, *args, **(saved["arguments"] | kwargs))

    def _read_losses(self) -> None:
        """Raise if training has diverged. That comes before anything is saved."""
        if not (unread := self._unread_losses):
            return
        for (step, _), loss in zip(unread, torch.stack([each.reshape(()) for _, each in unread]).tolist(), strict=True):
            if not math.isfinite(loss):
                raise ValueError(f"the loss is {loss} at step {step}; try a lower learning rate")
            self._losses.append(loss)
        self.trainer.progress_bar_metrics["train/loss"] = self._losses[-1]
        unread.clear()

    def _arguments(self) -> dict[str, Any]:
        return {"architecture": architecture_name(self.decoder), "options": json_config(self.decoder)} | self.settings

    def _recipe(self) -> dict[str, Any]:
        trainer = self.trainer
        settings = {
            "ranks": trainer.world_size,
            "accumulate_grad_batches": trainer.accumulate_grad_batches,
            "gradient_clip_val": trainer.gradient_clip_val,
            "schedule_steps": None if self.settings["schedule"] == "constant" else trainer.max_steps,
        }
        parts = {"options": json_config(self.decoder), "data": self.checked_data().describe(), "trainer": settings}
        return {"module": type(self).__name__, **self.settings, **parts}

    def decisions(self, batch: Any) -> list[tuple[Tensor, Tensor]]:
        """Return the logits and the true bits of each group of a validation batch."""
        raise NotImplementedError

    def _lr_share(self, step: int, first_step: int = 0) -> float:
        """Return the share of the peak learning rate at a step, for weights that learn from ``first_step`` on."""
        schedule, steps = self.settings["schedule"], self.trainer.max_steps
        if steps < 0 and schedule != "constant":
            raise ValueError(f"the data never end, so the {schedule} schedule needs the trainer's max_steps")
        return lr_factor(schedule, self.settings["warmup_steps"], steps - first_step, max(step - first_step, 0))

    def _autocast(self) -> AbstractContextManager[Any]:
        has_it = (
            cpu_has_bfloat16
            if self.device.type == "cpu"
            else partial(torch.cuda.is_bf16_supported, including_emulation=False)
        )
        wanted = self.settings["bfloat16"] and self.device.type in ("cpu", "cuda") and has_it()
        return torch.autocast(self.device.type, torch.bfloat16) if wanted else nullcontext()

    def _touching_all_weights(self, loss: Tensor) -> Tensor:
        """Give unused weights a gradient of zero, for which plain DDP would otherwise wait."""
        if self.trainer.world_size == 1:
            return loss
        return loss + 0 * torch.stack([weight.sum() for weight in self.parameters() if weight.requires_grad]).sum()

    def _report(self, stage: str) -> dict[str, float]:
        report = {}
        for label, rates in zip(self.checked_data().labels, self.rates, strict=True):
            assert isinstance(rates, ErrorRates)
            for name, value in rates.compute().items():
                report[metric_key(stage, name, label)] = float(value)
            rates.reset()
        for name in ("ber", "bler") if report else ():
            values = [value for key, value in report.items() if key.startswith(f"{stage}/{name}/")]
            report[f"{stage}/{name}"] = sum(values) / len(values)
        self.log_dict(report, sync_dist=True, reduce_fx="max")  # Every rank already holds the same totals.
        return report

    def checked_data(self) -> Any:
        """Return the trainer's datamodule, which must be of the kind that this module trains on."""
        data = getattr(self.trainer, "datamodule", None)
        if not isinstance(data, self._data_class):
            kinds = self._data_class.__subclasses__() if inspect.isabstract(self._data_class) else [self._data_class]
            needed, got = " or ".join(kind.__name__ for kind in kinds), type(data).__name__
            raise ValueError(f"{type(self).__name__} needs a {needed} as its datamodule, got {got}")
        return data


def _layers(model: nn.Module) -> list[nn.Module]:
    """Return the outermost parts of a model that can be called."""
    nested = (
        [x] if type(x).forward is not nn.Module.forward and not isinstance(x, Decoder) else _layers(x)
        for x in model.children()
    )
    return [layer for layers in nested for layer in layers]


def _make_decoder(architecture: str | None, options: dict[str, Any], start_from: Any) -> Decoder:
    if start_from is None:
        if architecture is None:
            raise ValueError("give an architecture to train from fresh weights, or a model to start_from")
        architecture, options = migrated_settings(architecture, options, is_complete=False)
        decoder = build(architecture_class(architecture), options, architecture)
    elif isinstance(start_from, Decoder):
        if options:
            raise ValueError(f"options {options} cannot be applied to a decoder that is already built")
        decoder = start_from
        if not any(weight.requires_grad for weight in decoder.parameters()):
            decoder.requires_grad_(True)
    else:
        source = str(start_from.absolute()) if isinstance(start_from, Path) else str(start_from)
        decoder = load(source, trainable=True, **options)
    # Both would otherwise fail only when the trained model is saved.
    name, _ = architecture_name(decoder), json_config(decoder)
    if architecture is not None and not isinstance(decoder, architecture_class(architecture)):
        raise ValueError(f"start_from={start_from!r} is a {name} model, but architecture is {architecture!r}")
    if next(decoder.parameters(), None) is None:
        raise ValueError(f"{name} has no weights to train")
    return decoder
