"""Training in float32, whatever the program has made torch's default dtype."""

from typing import Any

import torch
from lightning import Callback, LightningModule, Trainer


class Float32Default(Callback):
    """Convert the module to float32, the dtype of all batches, and make that the default until the run ends."""

    _outer: torch.dtype | None = None

    def setup(self, trainer: Trainer, pl_module: LightningModule, stage: str) -> None:
        self._outer = torch.get_default_dtype()
        torch.set_default_dtype(torch.float32)
        pl_module.float()

    def teardown(self, *_: Any, **__: Any) -> None:
        if self._outer is not None:
            torch.set_default_dtype(self._outer)

    on_exception = teardown
