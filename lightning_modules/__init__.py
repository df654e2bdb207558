"""LightningModules, metrics, callbacks and the ``lightning`` command."""

from lightning_modules.cne import AnchoredTuningModule, DistillationModule
from lightning_modules.decoder import DecoderModule
from lightning_modules.export import ExportModel
from lightning_modules.logger import RunLogger
from lightning_modules.metrics import ErrorRates

__all__ = ["AnchoredTuningModule", "DecoderModule", "DistillationModule", "ErrorRates", "ExportModel", "RunLogger"]
