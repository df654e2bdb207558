"""Logging to Weights & Biases without ever waiting at a login prompt."""

import os
from typing import Any

import wandb
from lightning import Callback, LightningModule, Trainer
from lightning.pytorch.loggers import WandbLogger
from lightning.pytorch.utilities import rank_zero_only, rank_zero_warn

_RUN_KEY = "wandb_run"


class RunLogger(WandbLogger):
    """A ``WandbLogger`` that is online when someone is logged in and the server answers, and offline otherwise.

    Args:
        project: The W&B project. By default ``WANDB_PROJECT``, or else ``fec-zoo``.
        offline: Force the choice. ``WANDB_MODE`` does too.
    """

    def __init__(self, project: str | None = None, offline: bool | None = None, **kwargs: Any) -> None:
        self._may_go_offline = offline is None and "WANDB_MODE" not in os.environ
        if offline is None:
            mode = os.environ.get("WANDB_MODE")
            offline = mode in ("offline", "dryrun") if mode else not _logged_in()
        if offline:
            kwargs["mode"] = "offline"
        super().__init__(project=project or default_project(), offline=offline, **kwargs)

    @property
    def experiment(self) -> Any:
        try:
            return super().experiment
        except wandb.errors.CommError as error:
            if not self._may_go_offline or self._offline:
                raise ConnectionError(f"W&B: {error}") from error
            rank_zero_warn(f"W&B cannot be reached, so this run is offline; `wandb sync` uploads it later ({error})")
        wandb.teardown()
        self._offline, self._log_model, self._wandb_init["mode"] = True, False, "offline"
        return super().experiment


class RememberRun(Callback):
    """Keep the W&B run's id in every checkpoint, for ``continue_run``."""

    def on_save_checkpoint(self, trainer: Trainer, pl_module: LightningModule, checkpoint: dict[str, Any]) -> None:
        for logger in trainer.loggers:
            if isinstance(logger, WandbLogger):
                checkpoint[_RUN_KEY] = logger.version


def continue_run(trainer: Trainer, checkpoint: dict[str, Any]) -> None:
    """Log to the W&B run that wrote the checkpoint, unless the user has named one."""
    for logger in trainer.loggers:
        if isinstance(logger, WandbLogger) and not logger.version and "WANDB_RUN_ID" not in os.environ:
            logger._wandb_init["id"] = checkpoint.get(_RUN_KEY)  # noqa: SLF001


def default_project() -> str:
    """Return the W&B project of runs that name none."""
    return os.environ.get("WANDB_PROJECT") or "fec-zoo"


@rank_zero_only
def _logged_in() -> bool:
    try:
        return wandb.login(prompt=False, verify=False)
    except wandb.Error as error:  # Such as a key of the wrong form.
        raise ValueError(f"W&B: {error}; log in again, or set WANDB_MODE=offline") from error
