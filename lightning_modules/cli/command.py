"""LightningCLI, with the zoo's defaults and its ways of resuming."""

import os
import shlex
import signal
import sys
import warnings
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import torch
import yaml
from lightning import Callback, LightningDataModule, LightningModule, Trainer
from lightning.pytorch.callbacks import Checkpoint, ProgressBar
from lightning.pytorch.cli import LightningArgumentParser, LightningCLI, SaveConfigCallback
from lightning.pytorch.loggers import CSVLogger
from lightning.pytorch.plugins import CheckpointIO
from lightning.pytorch.utilities import rank_zero_info
from lightning.pytorch.utilities.exceptions import MisconfigurationException

from lightning_modules import Monitor, PeriodicCheckpoint, RunLogger, ZooModule, default_callbacks
from lightning_modules.callbacks.logger import continue_run
from lightning_modules.callbacks.preemption import is_from_this_job, was_requeued
from lightning_modules.checkpoints import AtomicCheckpoints, newest_checkpoint, own_part, read_checkpoint
from lightning_modules.cli.configs import ConfigParser, config_name, find_config, own_error
from lightning_modules.cli.nodes import on_every_node
from lightning_modules.run_folder import RunFolder
from zoo.cli.support import end_soon_after_interrupt, one_line_errors, take_imports, take_option
from zoo.core.allocator import keep_freed_memory
from zoo.core.files import sole_writer

_CLIP = 1.0
_HELP = (
    "Train and test decoders. --config takes a file or the name of a shipped config, and --import MODULE loads your "
    "own architectures. Example: lightning fit --config cne-turbo-lte --trainer.max_steps=100"
)


def main(args: list[str] | None = None) -> None:
    """Run ``lightning fit``, ``validate``, ``test`` or ``predict``."""
    given = sys.argv[1:] if args is None else list(args)
    with one_line_errors("lightning"), warnings.catch_warnings():
        for expected in (
            "does not have many workers",
            "LightningCLI's args parameter",
            "module.s. in eval mode",
            "LeafSpec",
        ):
            warnings.filterwarnings("ignore", f".*{expected}")
        if args is None:  # The process is ours. SIGTERM may take longer: it waits for the step to end.
            end_soon_after_interrupt((signal.SIGINT,))
        keep_freed_memory()
        names, rest = take_option(take_imports(given), "--config", "-c")
        configs = [find_config(name) for name in names]
        # Configs come first, so that an option on the command line beats them wherever it stands.
        arguments = [*rest[:1], *(f"--config={path}" for path in configs), *rest[1:]]
        try:
            _Cli(arguments, _unbroken_command(given), _run_name(configs))
        except MisconfigurationException as error:
            raise ValueError(str(error)) from error
        except (KeyboardInterrupt, SystemExit) as end:
            # Lightning turns Ctrl-C into the status of a failure.
            if isinstance(end, KeyboardInterrupt) or isinstance(end.__context__, KeyboardInterrupt):
                raise SystemExit(128 + signal.SIGINT) from None
            raise


def _unbroken_command(given: list[str]) -> str:
    """Return the command for a model's history, without a checkpoint: a resumed run ends as an unbroken one."""
    return shlex.join(["lightning", *take_option(given, "--ckpt_path")[1]])


def _run_name(configs: list[Path]) -> str:
    if not configs:
        return "run"
    name = config_name(configs[0])
    in_sweep = os.environ.get("WANDB_SWEEP_ID") and os.environ.get("WANDB_RUN_ID")
    return f"{name}/{in_sweep}" if in_sweep else name


class _SaveConfig(SaveConfigCallback):
    """Keep the resolved config beside the checkpoints, and show it in W&B."""

    def save_config(self, trainer: Trainer, pl_module: LightningModule, stage: str) -> None:
        if stage != "fit":
            self._write(trainer, f"config.{stage}.yaml")

    def on_train_start(self, trainer: Trainer, pl_module: LightningModule) -> None:
        # Only now, so that a run that is refused, or has nothing left to do, leaves the earlier config alone.
        if trainer.is_global_zero:
            self._write(trainer, "config.yaml")

    def _write(self, trainer: Trainer, name: str) -> None:
        folder, text = RunFolder(trainer.default_root_dir), self.parser.dump(self.config)
        if folder.read(name) != text.encode():
            folder.set_aside(name)
            folder.write(name, text.encode())
        settings = yaml.safe_load(text)
        for logger in trainer.loggers:
            logger.log_hyperparams({part: settings[part] for part in ("seed_everything", "model", "data", "trainer")})


class _Cli(LightningCLI):
    def __init__(self, arguments: list[str], command: str, run_name: str) -> None:
        self.command, self.run_name = command, run_name
        super().__init__(
            ZooModule,
            LightningDataModule,
            subclass_mode_model=True,
            subclass_mode_data=True,
            save_config_callback=_SaveConfig,
            save_config_kwargs={"save_to_log_dir": False},
            seed_everything_default=0,
            auto_configure_optimizers=False,
            load_from_checkpoint_support=False,  # The modules keep their own hyperparameters.
            parser_class=ConfigParser,
            parser_kwargs={"prog": "lightning"},
            trainer_defaults={
                "default_root_dir": f"runs/{run_name}",
                "devices": 1,
                "check_val_every_n_epoch": None,
                "val_check_interval": 1000,
                "num_sanity_val_steps": -1,  # All of the validation, as step 0 of the curves.
                "gradient_clip_val": _CLIP,
                "enable_model_summary": False,
            },
            args=arguments,
        )

    def init_parser(self, **kwargs: Any) -> LightningArgumentParser:
        return super().init_parser(**(kwargs | {"description": _HELP}))

    def add_arguments_to_parser(self, parser: LightningArgumentParser) -> None:
        parser.add_argument("--checkpoint_every", type=int | None, help="Steps between checkpoints, by default 500.")
        parser.add_argument(
            "--default_callbacks",
            type=list[Callback],
            default=[{"class_path": f"lightning_modules.{type(each).__name__}"} for each in default_callbacks()],
            help="They join the trainer's callbacks, unless those have one of the same kind.",
        )

    def instantiate_classes(self) -> None:
        try:
            super().instantiate_classes()
        except ValueError as error:
            raise own_error(error) from None
        self.model.stage.command = self.command

    def fit(self, ckpt_path: Any = None, **kwargs: Any) -> None:
        """Train, from the checkpoint that was asked for if there is one."""
        trainer, path, folder = self.trainer, ckpt_path, RunFolder(self.trainer.default_root_dir)
        with ExitStack() as stack:
            if trainer.is_global_zero and folder.local is not None:
                stack.enter_context(sole_writer(folder.local / "config.yaml", "another --trainer.default_root_dir"))
            if ckpt_path in ("last", "hpc") or (ckpt_path is None and was_requeued()):
                path = newest_checkpoint(trainer)
            if (path := stack.enter_context(on_every_node(trainer, path))) is not None:
                checkpoint = read_checkpoint(path)
                own_part(checkpoint)
                if ckpt_path is None and not is_from_this_job(checkpoint):
                    path = None
                elif 0 <= trainer.max_steps <= checkpoint["global_step"]:
                    rank_zero_info(
                        f"{path} is at step {checkpoint['global_step']}, so the run is finished and nothing was "
                        "written. To go on, raise --trainer.max_steps; to start again, leave out --ckpt_path."
                    )
                    return
                elif folder.holds(path):
                    continue_run(trainer, checkpoint)
            self._run(trainer.fit, path, **kwargs)

    def validate(self, **kwargs: Any) -> None:
        self._evaluate(self.trainer.validate, **kwargs)

    def test(self, **kwargs: Any) -> None:
        self._evaluate(self.trainer.test, **kwargs)

    def predict(self, **kwargs: Any) -> None:
        self._evaluate(self.trainer.predict, **kwargs)

    def _evaluate(self, method: Callable[..., Any], ckpt_path: Any = None, **kwargs: Any) -> None:
        newest = ckpt_path in ("last", "hpc")
        with on_every_node(self.trainer, newest_checkpoint(self.trainer) if newest else ckpt_path) as path:
            if newest and path is None:
                raise ValueError(f"there is no checkpoint in {self.trainer.default_root_dir}")
            if path not in (None, "best"):
                read_checkpoint(path)
            self._run(method, path, **kwargs)

    def _run(self, method: Callable[..., Any], path: Any, **kwargs: Any) -> None:
        # Given no path under SLURM, Lightning would load any hpc_ckpt_*.ckpt that an earlier job has left.
        self.trainer._checkpoint_connector._user_managed = path is None  # noqa: SLF001
        method(ckpt_path=path and str(path), **kwargs)

    def _parse_ckpt_path(self) -> None:
        """Leave the settings alone. Lightning would let those of the checkpoint silently beat the command line."""

    def _instantiate_trainer(self, config: dict[str, Any], callbacks: list[Any]) -> Trainer:
        """Add the loggers, plugins and callbacks that the config does not replace, and fit its defaults to the run."""
        folder = RunFolder(config["default_root_dir"] or ".")
        config["default_root_dir"], plugins = folder.path(), _as_list(config["plugins"])
        if not any(isinstance(each, CheckpointIO) for each in plugins) and isinstance(config["strategy"], str):
            config["plugins"] = [*plugins, AtomicCheckpoints()]
        if config["accelerator"] == "auto":  # Lightning would also take Apple's GPU, on which SOAP cannot run.
            config["accelerator"] = "cuda" if torch.cuda.is_available() else "cpu"
        if not self.model.automatic_optimization and config["gradient_clip_val"] == _CLIP:
            config["gradient_clip_val"] = self.config[self.subcommand].trainer.gradient_clip_val = None
        if isinstance(config["val_check_interval"], int) and config["check_val_every_n_epoch"] is None:
            config["val_check_interval"] *= config["accumulate_grad_batches"]  # Steps, as in max_steps.
        training = self.subcommand == "fit" and not config["fast_dev_run"]
        if config["logger"] in (None, True):
            (local := folder.local or Path()).mkdir(parents=True, exist_ok=True)  # W&B writes to a disk alone.
            loggers = training and [RunLogger(name=self.run_name, save_dir=local), CSVLogger(folder.path(), "csv")]
            config["logger"] = loggers
        return super()._instantiate_trainer(config, [*callbacks, *self._default_callbacks(config, training)])

    def _default_callbacks(self, config: dict[str, Any], training: bool) -> list[Callback]:
        """Return those that the trainer's options allow, and that its own callbacks do not replace."""
        defaults, listed = self._get(self.config_init, "default_callbacks"), _as_list(config["callbacks"])
        if (every := self._get(self.config, "checkpoint_every")) is not None:
            defaults = [PeriodicCheckpoint(every) if isinstance(x, PeriodicCheckpoint) else x for x in defaults]
        has_bar = config["enable_progress_bar"] is not False

        def is_wanted(callback: Callback) -> bool:
            if isinstance(callback, ProgressBar):
                return has_bar and not any(isinstance(each, ProgressBar) for each in listed)
            if isinstance(callback, Checkpoint) and config["enable_checkpointing"] is False:
                return False
            if isinstance(callback, Monitor) and not (has_bar or config["logger"]):
                return False
            return training and not any(isinstance(each, type(callback)) for each in listed)

        return list(filter(is_wanted, defaults))


def _as_list(given: Any) -> list[Any]:
    return given if isinstance(given, list) else [given] if given else []
