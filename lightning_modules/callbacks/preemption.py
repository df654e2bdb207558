"""Stopping cleanly when a scheduler takes the machine away."""

import os
import signal
import subprocess
import threading
from typing import Any

from lightning import Callback, LightningModule, Trainer
from lightning.pytorch.plugins.environments import SLURMEnvironment
from lightning.pytorch.utilities import rank_zero_info
from lightning.pytorch.utilities.exceptions import SIGTERMException

from lightning_modules.checkpoints import keep_earlier_checkpoint, save_last_checkpoint

_JOB_KEY = "slurm_job"


class Preemption(Callback):
    """On SIGTERM or SLURM's requeue signal, finish the step on all ranks, save a checkpoint, and end the run.

    This replaces Lightning's handlers while training lasts. Those save in the middle of a step, to a file of their own,
    and on SIGTERM save nothing and report success.
    """

    def on_train_start(self, trainer: Trainer, pl_module: LightningModule) -> None:
        keep_earlier_checkpoint(trainer)
        cluster = trainer._accelerator_connector.cluster_environment  # noqa: SLF001
        requeues = isinstance(cluster, SLURMEnvironment) and cluster.auto_requeue
        self._requeue_signal = getattr(cluster, "requeue_signal", None) if requeues else None
        self._received: set[int] = set()
        if threading.current_thread() is threading.main_thread():
            for number in filter(None, (signal.SIGTERM, self._requeue_signal)):
                signal.signal(number, lambda number, _: self._received.add(number))  # Lightning restores the old ones.

    def on_train_batch_end(
        self, trainer: Trainer, pl_module: LightningModule, outputs: Any, batch: Any, batch_idx: int
    ) -> None:
        if trainer.fit_loop._should_accumulate() or trainer.global_step == trainer.max_steps:  # noqa: SLF001
            return
        if not trainer.strategy.reduce_boolean_decision(bool(self._received), all=False):
            return
        save_last_checkpoint(trainer)
        rank_zero_info(f"Stopped by a signal after step {trainer.global_step}; --ckpt_path=last goes on from there")
        requeue = trainer.strategy.reduce_boolean_decision(self._requeue_signal in self._received, all=False)
        if requeue and trainer.is_global_zero:
            subprocess.run(["scontrol", "requeue", str(slurm_job())], check=False)  # It prints its own errors.
        # A launcher kills all ranks once one has failed, and the first has yet to write the model.
        raise SIGTERMException(128 + signal.SIGTERM if trainer.is_global_zero else 0)

    def on_save_checkpoint(self, trainer: Trainer, pl_module: LightningModule, checkpoint: dict[str, Any]) -> None:
        checkpoint[_JOB_KEY] = slurm_job()


def slurm_job() -> str | None:
    """Return this job's name for ``scontrol``, or None outside SLURM."""
    if "SLURM_ARRAY_JOB_ID" in os.environ:
        return "{SLURM_ARRAY_JOB_ID}_{SLURM_ARRAY_TASK_ID}".format_map(os.environ)
    return os.environ.get("SLURM_JOB_ID")


def was_requeued() -> bool:
    """Say whether SLURM has started this job before."""
    return os.environ.get("SLURM_RESTART_COUNT", "0") != "0"


def is_from_this_job(checkpoint: dict[str, Any]) -> bool:
    """Say whether an earlier start of this SLURM job wrote a checkpoint."""
    return checkpoint.get(_JOB_KEY) == slurm_job()
