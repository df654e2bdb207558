"""Fitting the turbo polar decoder's neuron."""

from typing import Any

import torch
from torch import Tensor
from torch.nn.functional import mse_loss

from datamodules import ExtrinsicDataModule, ExtrinsicPairs
from lightning_modules.decoder import DecoderModule
from zoo.models.turbo_polar import PolarNeuron


class NeuronModule(DecoderModule):
    """Fit the neuron, by squared error, to extrinsic values that the correlation rule has scaled.

    A fresh model takes its min-max ranges from the data. Validation decodes whole blocks.
    """

    decoder: PolarNeuron

    def __init__(self, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        if not isinstance(self.decoder, PolarNeuron) or self._teachers:
            raise ValueError("NeuronModule fits a polar-neuron model to the correlation rule, and takes no teacher")

    def setup(self, stage: str) -> None:
        if stage == "fit" and not isinstance(self.datamodule, ExtrinsicDataModule):
            raise ValueError(f"NeuronModule needs an ExtrinsicDataModule, got {type(self.datamodule).__name__}")
        super().setup(stage)

    def checked_batch(self, batch: Any) -> Any:
        return batch if isinstance(batch, ExtrinsicPairs) else super().checked_batch(batch)

    def count_blocks(self, batch: Any) -> int:
        return int(self.datamodule.batch_size)

    def on_train_start(self) -> None:
        super().on_train_start()
        if self.decoder.input_range.tolist() == self.decoder.output_range.tolist() == [-1, 1]:
            pairs = self.datamodule.train_batch(0)
            self.decoder.input_range.copy_(torch.stack(pairs.extrinsic.aminmax()))
            self.decoder.output_range.copy_(torch.stack(pairs.scaled.aminmax()))

    def loss(self, batch: ExtrinsicPairs, number: int) -> Tensor:  # type: ignore[override]
        return mse_loss(self.decoder.scaled(batch.extrinsic), batch.scaled)
