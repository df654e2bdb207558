"""The callbacks of ``lightning fit``."""

from lightning import Callback

from lightning_modules.callbacks.export import ExportModel
from lightning_modules.callbacks.logger import RememberRun
from lightning_modules.callbacks.monitor import Monitor
from lightning_modules.callbacks.periodic import PeriodicCheckpoint
from lightning_modules.callbacks.preemption import Preemption
from lightning_modules.callbacks.progress import StepProgressBar


def default_callbacks() -> list[Callback]:
    """Return the callbacks that the command trains with, for a ``Trainer`` of your own.

    Examples:
        >>> from lightning import Trainer
        >>> from lightning_modules import ExportModel, default_callbacks
        >>> trainer = Trainer(max_steps=1000, callbacks=default_callbacks(), default_root_dir="run")
        >>> any(isinstance(callback, ExportModel) for callback in trainer.callbacks)
        True
    """
    return [Monitor(), PeriodicCheckpoint(), Preemption(), RememberRun(), ExportModel(), StepProgressBar()]
