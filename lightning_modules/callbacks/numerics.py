"""The floating-point settings of a run."""

import sys
from typing import Any

import torch
from lightning import Callback, LightningModule, Trainer


class Numerics(Callback):
    """Run in float32, the dtype of all batches, and train without denormals. Restore both, however the run ends."""

    _outer: tuple[torch.dtype, bool] | None = None

    def setup(self, trainer: Trainer, pl_module: LightningModule, stage: str) -> None:
        self._outer = torch.get_default_dtype(), sys.float_info.min / 2 == 0
        torch.set_default_dtype(torch.float32)
        pl_module.float()
        if stage == "fit":
            torch.set_flush_denormal(True)  # Denormal gradients slow an LSTM several times over.

    def teardown(self, *_: Any, **__: Any) -> None:
        if self._outer is not None:
            torch.set_default_dtype(self._outer[0])
            torch.set_flush_denormal(self._outer[1])

    on_exception = teardown
