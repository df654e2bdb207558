"""LightningCLI, with the zoo's defaults and its ways of resuming."""

import os
import shlex
import signal
import sys
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

from lightning import LightningModule, Trainer
from lightning.pytorch.callbacks import Checkpoint, LearningRateMonitor, ProgressBar
from lightning.pytorch.callbacks.progress.tqdm_progress import Tqdm, TQDMProgressBar
from lightning.pytorch.cli import LightningArgumentParser, LightningCLI, SaveConfigCallback
from lightning.pytorch.loggers import CSVLogger
from lightning.pytorch.plugins import CheckpointIO
from lightning.pytorch.utilities import rank_zero_info
from lightning.pytorch.utilities.exceptions import MisconfigurationException

from datamodules.base import NumberedDataModule
from lightning_modules import ExportModel, RunLogger
from lightning_modules.base import ZooModule
from lightning_modules.callbacks.logger import RememberRun, continue_run
from lightning_modules.callbacks.monitor import Monitor
from lightning_modules.callbacks.preemption import Preemption, is_from_this_job, was_requeued
from lightning_modules.checkpoints import (
    AtomicCheckpoints,
    PeriodicCheckpoint,
    newest_checkpoint,
    own_part,
    read_checkpoint,
)
from lightning_modules.cli.configs import ConfigParser, config_name, find_config
from zoo.cli.support import end_soon_after_interrupt, keep_freed_memory, one_line_errors, take_imports, take_option
from zoo.core.files import write_atomically
from zoo.core.inputs import as_int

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
            "ModelCheckpoint with manual optimization",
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
        write_atomically(Path(trainer.default_root_dir) / name, self.parser.dump(self.config).encode())
        for logger in trainer.loggers:
            logger.log_hyperparams({part: self.config[part].as_dict() for part in ("model", "data")})


class _ProgressBar(TQDMProgressBar):
    """One bar over all the steps of a run, on standard error."""

    def init_train_tqdm(self) -> Tqdm:
        return Tqdm(desc="Training", file=sys.stderr, dynamic_ncols=True, disable=self.is_disabled or None)

    def on_train_epoch_start(self, trainer: Trainer, *_: Any) -> None:
        if trainer.max_steps > 0:
            self.train_progress_bar.reset(trainer.max_steps * trainer.accumulate_grad_batches)

    def init_sanity_tqdm(self) -> Tqdm:
        return Tqdm(disable=True)

    init_validation_tqdm = init_test_tqdm = init_predict_tqdm = init_sanity_tqdm


class _Cli(LightningCLI):
    def __init__(self, arguments: list[str], command: str, run_name: str) -> None:
        self.command, self.run_name = command, run_name
        super().__init__(
            ZooModule,
            NumberedDataModule,
            subclass_mode_model=True,
            subclass_mode_data=True,
            save_config_callback=_SaveConfig,
            save_config_kwargs={"save_to_log_dir": False},
            seed_everything_default=0,
            auto_configure_optimizers=False,
            parser_class=ConfigParser,
            parser_kwargs={"prog": "lightning"},
            trainer_defaults={
                "default_root_dir": f"runs/{run_name}",
                "devices": 1,
                "check_val_every_n_epoch": None,
                "val_check_interval": 1000,
                "num_sanity_val_steps": 0,
                "gradient_clip_val": 1.0,
                "enable_model_summary": False,
            },
            args=arguments,
        )

    def init_parser(self, **kwargs: Any) -> LightningArgumentParser:
        return super().init_parser(**(kwargs | {"description": _HELP}))

    def add_arguments_to_parser(self, parser: LightningArgumentParser) -> None:
        parser.add_argument("--checkpoint_every", type=int, default=500, help="Steps between checkpoints.")

    def fit(self, ckpt_path: Any = None, **kwargs: Any) -> None:
        """Train, from the checkpoint that was asked for if there is one."""
        trainer, path = self.trainer, ckpt_path
        if ckpt_path in ("last", "hpc") or (ckpt_path is None and was_requeued()):
            path = newest_checkpoint(trainer)
        if path is not None:
            checkpoint = read_checkpoint(path)
            own_part(checkpoint)
            if ckpt_path is None and not is_from_this_job(checkpoint):
                path = None
            elif 0 <= trainer.max_steps <= checkpoint["global_step"]:
                rank_zero_info(
                    f"{path} is at step {checkpoint['global_step']}, so the run is finished and nothing was written. "
                    "To go on, raise --trainer.max_steps; to start again, leave out --ckpt_path."
                )
                return
            elif Path(path).resolve().is_relative_to(Path(trainer.default_root_dir).resolve()):
                continue_run(trainer, checkpoint)
        self._run(trainer.fit, path, **kwargs)

    def validate(self, **kwargs: Any) -> None:
        self._evaluate(self.trainer.validate, **kwargs)

    def test(self, **kwargs: Any) -> None:
        self._evaluate(self.trainer.test, **kwargs)

    def predict(self, **kwargs: Any) -> None:
        self._evaluate(self.trainer.predict, **kwargs)

    def _evaluate(self, method: Callable[..., Any], ckpt_path: Any = None, **kwargs: Any) -> None:
        if ckpt_path in ("last", "hpc"):
            if (ckpt_path := newest_checkpoint(self.trainer)) is None:
                raise ValueError(f"there is no checkpoint in {self.trainer.default_root_dir}")
            read_checkpoint(ckpt_path)
        self._run(method, ckpt_path, **kwargs)

    def _run(self, method: Callable[..., Any], path: Any, **kwargs: Any) -> None:
        # Given no path under SLURM, Lightning would load any hpc_ckpt_*.ckpt that an earlier job has left.
        self.trainer._checkpoint_connector._user_managed = path is None  # noqa: SLF001
        method(ckpt_path=path and str(path), **kwargs)

    def _parse_ckpt_path(self) -> None:
        path = self.config[self.config["subcommand"]].get("ckpt_path")
        if path and Path(path).is_file():
            read_checkpoint(path)  # Lightning is about to read it, with no word on what is wrong.
        super()._parse_ckpt_path()

    def _instantiate_trainer(self, config: dict[str, Any], callbacks: list[Any]) -> Trainer:
        """Add the logger and callbacks that the config does not replace."""
        root = Path(config["default_root_dir"] or ".")
        listed, plugins = (
            x if isinstance(x, list) else [x] for x in (config["callbacks"] or [], config["plugins"] or [])
        )

        def lacks(kind: type) -> bool:
            return not any(isinstance(each, kind) for each in (*listed, *plugins))

        if lacks(CheckpointIO) and isinstance(config["strategy"], str):
            config["plugins"] = [*plugins, AtomicCheckpoints()]

        training = self.subcommand == "fit" and not config["fast_dev_run"]
        if config["logger"] in (None, True):
            root.mkdir(parents=True, exist_ok=True)
            config["logger"] = training and [RunLogger(name=self.run_name, save_dir=root), CSVLogger(root, "csv")]
        if training and config["logger"] and lacks(LearningRateMonitor):
            callbacks.append(LearningRateMonitor("step"))
        if training and (config["logger"] or config["enable_progress_bar"] is not False) and lacks(Monitor):
            callbacks.append(Monitor())
        if training and config["enable_checkpointing"] is not False and lacks(Checkpoint):
            every = as_int(self._get(self.config, "checkpoint_every"), "--checkpoint_every", 1)
            callbacks.append(
                PeriodicCheckpoint(
                    root / "checkpoints", "last", every_n_train_steps=every, enable_version_counter=False
                )
            )
        if training:
            callbacks += [Preemption(), RememberRun()]
        if training and lacks(ExportModel):
            callbacks.append(ExportModel(self.command))
        if config["enable_progress_bar"] is not False and lacks(ProgressBar):
            callbacks.append(_ProgressBar())
        return super()._instantiate_trainer(config, callbacks)
