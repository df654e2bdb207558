"""The callback that ends a run with a model folder."""

import itertools
import logging
import re
from datetime import timedelta
from pathlib import Path
from tempfile import TemporaryDirectory

from lightning import Callback, LightningModule, Trainer
from lightning.pytorch.loggers import WandbLogger
from lightning.pytorch.utilities.exceptions import SIGTERMException

from lightning_modules.base import ZooModule
from lightning_modules.callbacks.monitor import Monitor
from lightning_modules.checkpoints import last_checkpoint_path
from zoo.reports.tables import scientific

_log = logging.getLogger("lightning.pytorch")


class ExportModel(Callback):
    """When training ends or is interrupted, write ``model/``, which ``zoo.load`` opens, in the trainer's root folder.

    A model that is already there is renamed to ``model-v1``, ``model-v2`` and so on. W&B gets it as an artifact.
    The run ends with a summary and the model's path.

    Args:
        command: The command to record in the model's history.
    """

    def __init__(self, command: str | None = None) -> None:
        self.command = command
        self._summary: list[str] = []

    def setup(self, trainer: Trainer, pl_module: LightningModule, stage: str) -> None:
        assert isinstance(pl_module, ZooModule)
        pl_module.stage.command = self.command

    def on_train_end(self, trainer: Trainer, pl_module: LightningModule) -> None:
        self._export(trainer, pl_module)
        # After the model, since a run whose checkpoint is at its last step counts as finished.
        trainer.save_checkpoint(last_checkpoint_path(trainer))

    def on_fit_end(self, trainer: Trainer, pl_module: LightningModule) -> None:
        while self._summary:  # Only now has the progress bar closed.
            _log.info(self._summary.pop(0))

    def on_exception(self, trainer: Trainer, pl_module: LightningModule, exception: BaseException) -> None:
        stopped = isinstance(exception, KeyboardInterrupt | SIGTERMException)
        if stopped and trainer.state.fn == "fit" and trainer.global_step:
            self._export(trainer, pl_module)
        self.on_fit_end(trainer, pl_module)

    def _export(self, trainer: Trainer, module: LightningModule) -> None:
        if not trainer.is_global_zero:
            return
        assert isinstance(module, ZooModule)
        folder = Path(trainer.default_root_dir) / "model"
        folder.parent.mkdir(parents=True, exist_ok=True)
        with TemporaryDirectory(dir=folder.parent, prefix=".") as scratch:
            module.export(Path(scratch) / folder.name)
            if folder.exists():
                names = (folder.with_name(f"model-v{number}") for number in itertools.count(1))
                _log.info(f"Moved the earlier model to {folder.rename(next(n for n in names if not n.exists()))}")
            (Path(scratch) / folder.name).rename(folder)
        self._summary = [*_outcome(trainer, module), f"Wrote the model to {folder}"]
        for logger in trainer.loggers:
            if isinstance(logger, WandbLogger):
                name = re.sub(r"[^\w.-]", "-", logger.experiment.name or "model", flags=re.ASCII)
                logger.experiment.log_artifact(folder, name=name, type="model")


def _outcome(trainer: Trainer, module: ZooModule) -> list[str]:
    """Say how long the run was, and what its first and last validations found."""
    stage = module.stage
    steps, spent = trainer.global_step - stage.first_step, timedelta(seconds=round(stage.cpu_seconds))
    lines = [f"Trained for {steps:,} steps, in {spent} of processor time"]
    ends = {point["step"]: f"validation BER {scientific(point['ber'])}" for point in stage.curve[:1] + stage.curve[-1:]}
    for monitor in trainer.callbacks:  # type: ignore[attr-defined]
        if isinstance(monitor, Monitor) and monitor.standing and ends:
            ends[max(ends)] = monitor.standing
    return lines + [f"  at step {step:,}: {standing}" for step, standing in ends.items()]
