"""The checkpoint from which a killed run goes on."""

from typing import Any

from lightning import LightningModule, Trainer
from lightning.pytorch.callbacks import ModelCheckpoint

from lightning_modules.checkpoints import keep_earlier_checkpoint, save_last_checkpoint
from lightning_modules.run_folder import RunFolder
from zoo.core.inputs import as_int


class PeriodicCheckpoint(ModelCheckpoint):
    """Write ``checkpoints/last.ckpt`` in the trainer's root folder, beside whatever another ``ModelCheckpoint`` keeps.

    The last step is saved only after ``ExportModel`` has written its model, since it marks the run as finished.

    Args:
        every_n_train_steps: The optimiser's steps between two checkpoints. Each validation is followed by one too.
    """

    def __init__(self, every_n_train_steps: int = 500) -> None:
        every = as_int(every_n_train_steps, "the steps between checkpoints", 1)
        super().__init__(every_n_train_steps=every, save_top_k=0)

    @property
    def state_key(self) -> str:
        # The key under which earlier checkpoints hold this callback's state.
        return super().state_key.replace(type(self).__name__, ModelCheckpoint.__name__)

    def load_state_dict(self, state_dict: dict[str, Any]) -> None:
        """It has no state that matters."""

    def setup(self, trainer: Trainer, pl_module: LightningModule, stage: str) -> None:
        self.dirpath = RunFolder(trainer.default_root_dir).path("checkpoints")
        self._fs = RunFolder(self.dirpath).files
        # Lightning takes ckpt_path="best" from the first of its kind, and this one saves the others' newest state.
        trainer.callbacks = sorted(trainer.callbacks, key=lambda each: each is self)  # type: ignore[attr-defined]

    def on_train_start(self, trainer: Trainer, pl_module: LightningModule) -> None:
        keep_earlier_checkpoint(trainer)
        self._step = trainer.global_step

    def on_train_batch_end(self, trainer: Trainer, *_: Any, **__: Any) -> None:
        has_stepped, self._step = trainer.global_step != self._step, trainer.global_step
        if has_stepped and trainer.global_step % self._every_n_train_steps == 0:
            self._save(trainer)

    def on_validation_end(self, trainer: Trainer, pl_module: LightningModule) -> None:
        is_between_steps = not trainer.fit_loop._should_accumulate()  # noqa: SLF001
        if trainer.state.fn == "fit" and not trainer.sanity_checking and is_between_steps:
            self._save(trainer)

    def on_train_end(self, trainer: Trainer, pl_module: LightningModule) -> None:
        if not trainer.fast_dev_run:  # type: ignore[attr-defined]
            save_last_checkpoint(trainer)

    def _save(self, trainer: Trainer) -> None:
        if trainer.global_step != trainer.max_steps and not trainer.fast_dev_run:  # type: ignore[attr-defined]
            save_last_checkpoint(trainer)
