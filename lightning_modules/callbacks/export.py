"""The callback that ends a run with a model folder."""

import logging
import re
from datetime import timedelta
from pathlib import Path
from tempfile import TemporaryDirectory

from lightning import Callback, LightningModule, Trainer
from lightning.pytorch.callbacks import ModelCheckpoint
from lightning.pytorch.loggers import WandbLogger
from lightning.pytorch.utilities.exceptions import SIGTERMException

from lightning_modules.base import ZooModule
from lightning_modules.callbacks.monitor import Monitor
from lightning_modules.checkpoints import keep_earlier_checkpoint, save_last_checkpoint
from lightning_modules.run_folder import RunFolder
from zoo.reports.card import model_name, write_card
from zoo.reports.tables import scientific
from zoo.reports.usage import local_source
from zoo.store.folder import check_savable
from zoo.store.loading import load

_log = logging.getLogger("lightning.pytorch")


class ExportModel(Callback):
    """When training ends or is interrupted, write ``model/``, which ``zoo.load`` opens, in the trainer's root folder.

    If a ``ModelCheckpoint`` monitors a metric, it is that one's best. A model that is already there is renamed to
    ``model-v1``, ``model-v2`` and so on. W&B gets it as an artifact. The run ends with a summary and the model's path.

    Args:
        command: The command to record in the model's history.

    Examples:
        >>> from lightning import Trainer
        >>> import zoo
        >>> from datamodules import CodedDataModule
        >>> from lightning_modules import DecoderModule, ExportModel
        >>> data = CodedDataModule(["LteTurbo:k=40"], ebn0_db=2.0, batch_size=16, eval_blocks=16)
        >>> quiet = {"logger": False, "enable_progress_bar": False, "enable_model_summary": False}
        >>> trainer = Trainer(max_steps=2, callbacks=[ExportModel()], default_root_dir="run", **quiet)
        >>> trainer.fit(DecoderModule(architecture="tinyturbo"), data)
        >>> zoo.load("./run/model").history[-1]["steps"]
        2
    """

    def __init__(self, command: str | None = None) -> None:
        self.command = command
        self._summary: list[str] = []

    def setup(self, trainer: Trainer, pl_module: LightningModule, stage: str) -> None:
        assert isinstance(pl_module, ZooModule)
        if stage == "fit":
            pl_module.stage.command = self.command or pl_module.stage.command
            check_savable(pl_module.decoder)  # Now, and not when the training is over.

    def on_train_start(self, trainer: Trainer, pl_module: LightningModule) -> None:
        keep_earlier_checkpoint(trainer)

    def on_train_end(self, trainer: Trainer, pl_module: LightningModule) -> None:
        self._export(trainer, pl_module)
        # After the model, since a run whose checkpoint is at its last step counts as finished.
        save_last_checkpoint(trainer)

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
        run, best = RunFolder(trainer.default_root_dir), _best_checkpoint(trainer)
        target = Path(run.path("model"))
        if run.local is not None:
            run.local.mkdir(parents=True, exist_ok=True)
        with TemporaryDirectory(dir=run.local, prefix=".") as scratch:
            module.export(folder := Path(scratch, "model"), best)
            model = load(folder)
            write_card(model, folder, model_name(target), local_source(target) if run.local else "./model")
            run.set_aside("model")
            if run.local is not None:
                folder = folder.rename(target)
            else:
                run.files.put(str(folder), run.path("model"), recursive=True)
            for logger in trainer.loggers:
                if isinstance(logger, WandbLogger):
                    name = re.sub(r"[^\w.-]", "-", logger.experiment.name or "model", flags=re.ASCII)
                    logger.experiment.log_artifact(folder, name=name, type="model")
        which = "the model" if best is None else f"the best model, that of {best},"
        self._summary = [*_outcome(trainer, module), f"Wrote {which} to {run.path('model')}"]


def _best_checkpoint(trainer: Trainer) -> str | None:
    """Return the best of the first ``ModelCheckpoint`` that monitors a metric, if it has one of this run."""
    for callback in trainer.checkpoint_callbacks:
        if isinstance(callback, ModelCheckpoint) and callback.monitor and callback.best_model_score is not None:
            path = callback.best_model_path
            return path if RunFolder(path).files.isfile(path) else None
    return None


def _outcome(trainer: Trainer, module: ZooModule) -> list[str]:
    """Say how long the run was, and what its first and last validations found."""
    stage = module.stage
    steps, spent = stage.steps, timedelta(seconds=round(stage.cpu_seconds))
    lines = [f"Trained for {steps:,} steps, in {spent} of processor time"]
    ends = {
        point["step"]: f"validation BER {scientific(point['ber'])}" for point in module.curve[:1] + module.curve[-1:]
    }
    for monitor in trainer.callbacks:  # type: ignore[attr-defined]
        if isinstance(monitor, Monitor) and monitor.standing and ends:
            ends[max(ends)] = monitor.standing
    return lines + [f"  at step {step:,}: {standing}" for step, standing in ends.items()]
