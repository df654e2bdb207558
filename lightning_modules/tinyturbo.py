"""Training TinyTurbo and TurboNet+."""

from typing import Any, Literal

import torch
from torch import Tensor
from torch.nn.functional import mse_loss

from datamodules import Batch
from lightning_modules.decoder import DecoderModule
from zoo.inputs import as_choice


class TinyTurboModule(DecoderModule):
    """Train the weights of a turbo decoder through all its iterations.

    The model's ``positions`` option says whether bits share their weights, independently of the objective here.

    Args:
        objective: ``"bce"`` is TinyTurbo's cross-entropy. ``"mse"`` is TurboNet+'s squared error to the LLRs of the
            ``teacher``.
    """

    def __init__(self, *, objective: Literal["bce", "mse"] = "bce", **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self.objective = self.settings["objective"] = as_choice(objective, "objective", ("bce", "mse"))
        if self.objective == "mse" and not self._teachers:
            raise ValueError("objective='mse' needs a teacher to take the LLRs from, such as log-map")

    def loss(self, batch: Batch, number: int) -> Tensor:
        if self.objective == "bce":
            return super().loss(batch, number)
        losses = []
        for logits, group in zip(self(batch), batch, strict=True):
            unknown = slice(group.code.fillers, None)
            losses.append(mse_loss(logits[:, unknown], self._teachers[0](group.llr, group.code)[:, unknown]))
        return torch.stack(losses).mean()
