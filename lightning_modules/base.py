"""What every LightningModule of the zoo does: hold a model, count its errors, and keep its history."""

import inspect
import math
import shlex
from contextlib import nullcontext
from dataclasses import asdict
from pathlib import Path
from typing import Any, ClassVar, Self

import torch
from lightning import Callback
from lightning.pytorch.strategies import DDPStrategy
from lightning.pytorch.utilities import rank_zero_warn
from torch import Tensor, nn

from datamodules.base import NumberedDataModule, run_seed
from lightning_modules.callbacks.numerics import Numerics
from lightning_modules.checkpoints import CHECKPOINT_KEY, CHECKPOINT_VERSION, own_part, read_checkpoint
from lightning_modules.counting import CountingModule
from lightning_modules.history import Stage, json_values
from lightning_modules.optimization import MOST_STEPS, OptimizerChoice, Schedule, ScheduleName, lr_factor
from lightning_modules.precision import bfloat16_autocast, check_precision
from lightning_modules.starting import model_arguments, starting_model
from zoo.core.devices import trusted_values
from zoo.core.inputs import as_choice, as_flag, as_int
from zoo.core.model import Model, hold_frozen_parts
from zoo.core.value import build, named_arguments
from zoo.decoders.base import Decoder
from zoo.store.folder import current_history, weights_sha256
from zoo.store.registry import architecture_class

_OF_THE_TRAINER = ("data", "trainer")
"""The parts of a recipe that are logged early, so that a config's fuller form of them can take their place."""


class _KnowsItsCall:
    """Notes what the outermost constructor is given. In ``ZooModule``, this would hide ``__init__`` from the CLI."""

    _called_with: tuple[str, ...]
    _was_given_model: bool

    def __new__(cls, *args: Any, **kwargs: Any) -> Self:
        module, given = super().__new__(cls), named_arguments(cls, args, kwargs)
        has_model = any(given.get(name) is not None for name in ("model", "architecture", "start_from"))
        vars(module).update(_called_with=tuple(given), _was_given_model=has_model)
        return module


class ZooModule(_KnowsItsCall, CountingModule):
    """The base of the zoo's LightningModules.

    The arguments of every constructor on the way here, a subclass's own too, become ``hparams``. Those that are JSON
    values go into checkpoints and into the model's history.

    Args:
        model: Any ``zoo.Decoder``, registered or not. If all its weights are frozen, they are opened to gradients.
        architecture: In its place, a registered architecture, to start from fresh weights.
        options: Its constructor arguments; with ``start_from``, the options of ``zoo.load``.
        start_from: In its place, a shipped name, model folder or hub repository to take the weights from.
        schedule: How the learning rate falls over the run.
        warmup_steps: Steps over which it first rises.
        bfloat16: Run training steps under bfloat16 autocast where that is safe. Validation stays in float32.
        compile: Run the model's layers through ``torch.compile`` in training steps.

    Attributes:
        decoder: The model.
        stage: What the model's history will say of this run.
    """

    lr: float
    model_kind: ClassVar[type[Model]] = Decoder
    """The class of the models that it trains."""

    _sources: ClassVar[tuple[str, ...]] = ("start_from",)
    """The arguments that only say where the first weights come from, which a checkpoint must do without."""

    def __init__(
        self,
        model: Model | None = None,
        architecture: str | None = None,
        options: dict[str, Any] | None = None,
        start_from: Any = None,
        schedule: ScheduleName = "linear",
        warmup_steps: int = 30,
        bfloat16: bool = False,
        compile: bool = False,
    ) -> None:
        super().__init__()
        self.save_hyperparameters(ignore=["model", *(["start_from"] if isinstance(start_from, nn.Module) else [])])
        self.decoder = starting_model(model, architecture, options, start_from, self.model_kind).train()
        self.schedule = as_choice(schedule, "schedule", ("linear", "cosine", "constant"))
        self.warmup_steps = as_int(warmup_steps, "warmup_steps", 0, MOST_STEPS)
        self.uses_bfloat16, self.is_compiled = as_flag(bfloat16, "bfloat16"), as_flag(compile, "compile")
        if compile and not _layers(self.decoder):
            raise ValueError(f"compile is for networks, and {type(self.decoder).__name__} has no layers; leave it out")
        self.stage, self._earlier_history = Stage(), current_history(self.decoder)
        self._optimizers: dict[str, OptimizerChoice] = {}
        self._losses: list[float] = []
        self._unread_losses: list[tuple[int, Tensor]] = []
        self._total_steps: int | None = None
        self._is_training = False

    def loss(self, batch: Any, number: int) -> Tensor:
        """Return the loss of a training batch. Subclasses change the objective here."""
        raise NotImplementedError

    def count_blocks(self, batch: Any) -> int:
        """Return the blocks in a loader's training batch."""
        raise NotImplementedError

    @property
    def curve(self) -> list[dict[str, Any]]:
        """The validations of this run, with those before any change of its settings."""
        points, first_step = self.stage.curve, self.stage.first_step
        for record in reversed(self._earlier_history):
            if not first_step:
                break
            points, first_step = [*record["curve"], *points], max(first_step - record["steps"], 0)
        return points

    def configure_callbacks(self) -> Callback:
        return Numerics()

    def setup(self, stage: str) -> None:
        trainer = self.trainer
        check_precision(str(trainer.precision), self.decoder, trainer.strategy.root_device)
        self._is_training = False  # An earlier fit may have ended with an exception.
        if stage != "fit":
            return
        if isinstance(trainer.strategy, DDPStrategy):  # A step may use only the weights of one code, or of one part.
            trainer.strategy._ddp_kwargs.setdefault("find_unused_parameters", True)  # noqa: SLF001
        self._earlier_history = self._history()  # It may have been fitted before.
        self.stage = Stage(self._recipe(), self.stage.command, trainer.global_step)

    def on_fit_start(self) -> None:
        for logger in self.loggers:
            logger.log_hyperparams({name: self.stage.recipe[name] for name in _OF_THE_TRAINER})

    def on_train_start(self) -> None:
        hold_frozen_parts(self.decoder)
        self._is_training = not self._is_finding_rate()
        if self._is_training and not self.stage.steps:  # A tuner may have changed the rate since the setup.
            self.stage.recipe = self._recipe()
        for logger in self.loggers:
            logger.log_hyperparams({name: x for name, x in self.stage.recipe.items() if name not in _OF_THE_TRAINER})
        self.stage.start_clock()
        for layer in _layers(self.decoder) if self.is_compiled else []:
            layer.compile()

    def training_step(self, batch: Any, batch_idx: int) -> Any:
        batch = self._checked(batch)
        with bfloat16_autocast(self.decoder, self.device) if self.uses_bfloat16 else nullcontext(), trusted_values():
            loss = self.loss(batch, batch_idx)
        if self._is_training:  # The search for a learning rate is meant to diverge.
            self.stage.batch_size = self.stage.batch_size or self.count_blocks(batch)
            self._unread_losses.append((self.global_step, loss.detach()))
        # Reading a loss waits for its device, so there it is left until the next time that something is logged.
        if loss.is_cpu or (self.global_step + 1) % (self.trainer.log_every_n_steps or 50) == 0:  # type: ignore[attr-defined]
            self._read_losses()
        # Lightning's own count of steps is one short, and slips when a run is resumed.
        step = loss.new_full((), self.global_step + 1, dtype=torch.float32)
        self.log_dict({"train/loss": loss, "step": step}, batch_size=1)
        return loss

    def on_train_batch_end(self, outputs: Any, batch: Any, batch_idx: int) -> None:
        trainer = self.trainer
        if self._is_training:
            self.stage.last_step = self.global_step
        ends_epoch = trainer.is_last_batch or batch_idx + 1 == trainer.num_training_batches
        if self.global_step == trainer.max_steps or (ends_epoch and trainer.current_epoch + 1 == trainer.max_epochs):
            trainer.should_stop = True  # Lightning then validates, even between two intervals.

    def on_train_end(self) -> None:
        for layer in _layers(self.decoder) if self.is_compiled else []:
            layer._compiled_call_impl = None  # noqa: SLF001
        if self._is_training:
            self._give_history(self._history())
        self._is_training = False

    def on_validation_model_eval(self) -> None:
        self._read_losses()
        super().on_validation_model_eval()

    def on_validation_epoch_end(self) -> None:
        super().on_validation_epoch_end()
        if self.trainer.state.fn != "fit":
            return
        self.log("step", float(self.global_step), sync_dist=True, reduce_fx="max")
        if "val/ber" in (report := self.last_validation) and (self._losses or not self.stage.curve):
            self._update_stage()
            loss = sum(self._losses) / len(self._losses) if self._losses else None
            undecoded = report.get("val/hard_ber", report.get("val/uncoded_ber"))
            self.stage.add_point(self.global_step, loss, report["val/ber"], undecoded)
            self._losses.clear()

    def export(self, folder: str | Path, checkpoint_path: str | Path | None = None) -> None:
        """Write the model folder, with a record of this run after those of the earlier ones.

        Args:
            checkpoint_path: One of this run's checkpoints, whose weights and record are written in place of the latest.
        """
        if checkpoint_path is None:
            history = self._history()
            is_over = not self._is_training and history == self.decoder.history  # The user may have changed it since.
            self._save_model(Path(folder), current_history(self.decoder) if is_over else history)
            return
        checkpoint = read_checkpoint(checkpoint_path)
        saved, latest = own_part(checkpoint), {name: value.clone() for name, value in self.state_dict().items()}
        try:
            self.load_state_dict(checkpoint["state_dict"])
            self._save_model(Path(folder), (*saved["history"], Stage(**saved["stage"]).record()))
        finally:
            self.load_state_dict(latest)
            self._give_history(self._history())

    def on_save_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        self._update_stage()
        checkpoint[self.CHECKPOINT_HYPER_PARAMS_KEY] = self._constructor_arguments()
        checkpoint[CHECKPOINT_KEY] = {
            "format_version": CHECKPOINT_VERSION,
            "arguments": self._fixed_arguments(),
            "history": list(self._earlier_history),
            "stage": asdict(self.stage),
        }

    def on_load_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        if self._trainer is not None and self.trainer.ckpt_path is not None:
            read_checkpoint(self.trainer.ckpt_path, load=False)
        saved, current = own_part(checkpoint), self.stage
        self._earlier_history, self.stage = tuple(saved["history"]), Stage(**saved["stage"])
        self._losses.clear()
        if self._trainer is None or self.trainer.state.fn != "fit":
            return
        if saved["format_version"] < 3:  # Its config may leave open which form of the architecture it holds.
            stored = architecture_class(saved["arguments"]["architecture"])
            if stored is not type(self.decoder) and issubclass(stored, type(self.decoder)):
                self.decoder = build(stored, self.decoder.config, stored.__name__).train()
        for name, now in self._fixed_arguments().items():
            if name != "options" and (then := saved["arguments"].get(name, now)) != now:
                raise ValueError(f"the checkpoint has {name}={then}, and cannot go on with {now}; use start_from")
        if self.stage.goes_on_under(current.recipe):
            self.stage.recipe = current.recipe
            if not self.stage.first_step:  # A later stage's command already names its checkpoint.
                self.stage.command = current.command
            return
        self.stage.recipe = current.recipe | self.stage.recipe  # Format version 1 holds the module's settings alone.
        self._earlier_history += (self.stage.record(),) if self.stage.steps else ()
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
        """Rebuild the module from a checkpoint. Keyword arguments replace the saved ones.

        A decoder that is not registered must be given as ``model``.
        """
        checkpoint = read_checkpoint(checkpoint_path)
        saved = own_part(checkpoint)["arguments"]
        arguments = checkpoint.get(cls.CHECKPOINT_HYPER_PARAMS_KEY, saved)  # Up to version 2, they are all in ours.
        parameter = inspect.signature(cls.__init__).parameters.get("model")
        if "model" in kwargs:
            arguments = arguments | dict.fromkeys(arguments.keys() & {"architecture", "options"})
        elif parameter is not None and parameter.default is parameter.empty and "architecture" in saved:
            kwargs["model"] = starting_model(None, saved["architecture"], saved["options"], None, cls.model_kind)
        return super().load_from_checkpoint(checkpoint_path, *args, **(arguments | kwargs))

    def _choose_optimizer(self, name: str, lr_name: str, given: Any, lr: float | None, default_lr: float) -> float:
        """Keep the optimiser of the arguments of these names, and return its peak learning rate."""
        choice = self._optimizers[name] = OptimizerChoice(given, name)
        peak = choice.peak_rate(lr, lr_name, default_lr)
        self.save_hyperparameters({name: choice.spec} | ({lr_name: peak} if lr is None else {}))
        return peak

    def _read_losses(self) -> None:
        """Raise if training has diverged. That comes before anything is saved."""
        if not (unread := self._unread_losses):
            return
        self._unread_losses = []
        for (step, _), loss in zip(unread, torch.stack([each.reshape(()) for _, each in unread]).tolist(), strict=True):
            if not math.isfinite(loss):
                raise ValueError(f"the loss is {loss} at step {step}; try a lower learning rate")
            self._losses.append(loss)
        self.trainer.progress_bar_metrics["train/loss"] = self._losses[-1]

    def _is_finding_rate(self) -> bool:
        return any(type(each).__name__ == "_LRCallback" for each in self.trainer.callbacks)  # type: ignore[attr-defined]

    def _update_stage(self) -> None:
        if self._is_training:
            self._read_losses()
            self.stage.add_time()
            self.stage.last_step, self.stage.device = self.global_step, self.device.type

    def _history(self) -> tuple[dict[str, Any], ...]:
        self._update_stage()
        return (*self._earlier_history, self.stage.record()) if self.stage.steps else self._earlier_history

    def _give_history(self, history: tuple[dict[str, Any], ...]) -> None:
        self.decoder.history, self.decoder.history_sha256 = history, weights_sha256(self.decoder)

    def _save_model(self, folder: Path, history: tuple[dict[str, Any], ...]) -> None:
        self._give_history(history)
        self.decoder.save_pretrained(folder)

    def _fixed_arguments(self) -> dict[str, Any]:
        """Return the model's arguments and the optimisers, on which the state in a checkpoint depends."""
        return model_arguments(self.decoder) | {name: choice.spec for name, choice in self._optimizers.items()}

    def _constructor_arguments(self) -> dict[str, Any]:
        """Return a call that rebuilds this module. What a subclass passes on by itself would then arrive twice."""
        now, at_first = json_values(self.hparams), json_values(self.hparams_initial)
        arguments = {name: x for name, x in now.items() if name in self._called_with or x != at_first.get(name)}
        parameters = inspect.signature(type(self).__init__).parameters
        takes_any = any(each.kind is each.VAR_KEYWORD for each in parameters.values())
        if self._was_given_model and (takes_any or parameters.keys() >= {"architecture", "options"}):
            arguments |= dict.fromkeys(arguments.keys() & self._sources) | model_arguments(self.decoder)
        return arguments

    def _recipe(self) -> dict[str, Any]:
        trainer, data = self.trainer, self.datamodule
        left_out = ("model", "architecture", "compile", *self._sources)
        settings = {name: value for name, value in json_values(self.hparams).items() if name not in left_out}
        rates = {name: getattr(self, name) for name in ("lr", "encoder_lr") if hasattr(self, name)}
        length = {"schedule_steps": trainer.max_steps} | ({"epochs": n} if (n := trainer.max_epochs) != -1 else {})
        of_trainer = {
            "ranks": trainer.world_size,
            "accumulate_grad_batches": trainer.accumulate_grad_batches,
            "gradient_clip_val": trainer.gradient_clip_val,
            "seed_everything": run_seed(),
            **({"schedule_steps": None} if self.schedule == "constant" else length),
        }
        summary = {"summary": "a DataLoader" if data is None else type(data).__name__}
        described = (
            data.describe() if hasattr(data, "describe") else summary | json_values(getattr(data, "hparams", {}))
        )
        parts = {"options": json_values(self.decoder.config), "data": json_values(described), "trainer": of_trainer}
        return {"module": type(self).__name__, **settings, **rates, **parts}

    def parameter_groups(self, lr: float) -> list[dict[str, Any]]:
        """Return the optimiser's parameter groups. A subclass with weights of its own adds them."""
        return self.decoder.parameter_groups(lr)

    def configure_optimizers(self) -> Any:
        self._count_steps()
        optimizer, peak = self._optimizers["optimizer"].build(self.parameter_groups(self.lr)), self.lr
        # A LearningRateFinder changes lr after this.
        scheduler = Schedule(optimizer, lambda step: self._lr_share(step) * (self.lr / peak))
        return {"optimizer": optimizer, "lr_scheduler": {"scheduler": scheduler, "interval": "step"}}

    def _lr_share(self, step: int, first_step: int = 0) -> float:
        """Return the share of the peak learning rate at a step, for weights that learn from ``first_step`` on."""
        if self._total_steps is None:
            return lr_factor("constant", self.warmup_steps, 0, max(step - first_step, 0))
        return lr_factor(self.schedule, self.warmup_steps, self._total_steps - first_step, max(step - first_step, 0))

    def _count_steps(self) -> None:
        """Find how many steps the run will have, for the schedule."""
        trainer = self.trainer
        has_epochs = trainer.max_epochs != -1 and self.schedule != "constant"
        steps = trainer.estimated_stepping_batches if has_epochs else trainer.max_steps
        self._total_steps = int(steps) if 0 <= steps < math.inf else None
        if self._total_steps is None and self.schedule != "constant":
            if isinstance(self.datamodule, NumberedDataModule):
                raise ValueError(f"the data never end, so the {self.schedule} schedule needs the trainer's max_steps")
            rank_zero_warn(
                "the run's length is unknown, so the learning rate will not fall; give the trainer max_steps"
            )


def _layers(model: nn.Module) -> list[nn.Module]:
    """Return the outermost parts of a model that can be called."""
    nested = (
        [x] if type(x).forward is not nn.Module.forward and not isinstance(x, Decoder) else _layers(x)
        for x in model.children()
    )
    return [layer for layers in nested for layer in layers]
