"""The progress bar."""

import sys
from typing import Any

from lightning import Trainer
from lightning.pytorch.callbacks.progress.tqdm_progress import Tqdm, TQDMProgressBar


class StepProgressBar(TQDMProgressBar):
    """One bar on standard error, which for endless data spans all the steps of a run."""

    def init_train_tqdm(self) -> Tqdm:
        return Tqdm(desc="Training", file=sys.stderr, dynamic_ncols=True, disable=self.is_disabled or None)

    def on_train_epoch_start(self, trainer: Trainer, *args: Any) -> None:
        if trainer.num_training_batches != float("inf"):
            super().on_train_epoch_start(trainer, *args)
        elif trainer.max_steps > 0:
            self.train_progress_bar.reset(trainer.max_steps * trainer.accumulate_grad_batches)

    def init_sanity_tqdm(self) -> Tqdm:
        return Tqdm(disable=True)

    init_validation_tqdm = init_test_tqdm = init_predict_tqdm = init_sanity_tqdm
