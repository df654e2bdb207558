"""LightningModules, metrics, callbacks and the ``lightning`` command."""

from lightning_modules.autoencoder import AutoencoderModule
from lightning_modules.cne import AnchoredTuningModule, DistillationModule
from lightning_modules.corrector import CorrectorModule, SubcarrierModule
from lightning_modules.decoder import DecoderModule
from lightning_modules.export import ExportModel
from lightning_modules.logger import RunLogger
from lightning_modules.metrics import ErrorRates
from lightning_modules.min_sum import NeuralMinSumModule
from lightning_modules.monitor import Monitor
from lightning_modules.neural_osd import NeuralOsdModule
from lightning_modules.neuron import NeuronModule
from lightning_modules.scan import WeightedScanModule
from lightning_modules.tinyturbo import TinyTurboModule
from lightning_modules.trellis_teaching import TrellisTeachingModule
from lightning_modules.warm_start import CodeSearchModule, ExactDistillationModule, ImitationModule

__all__ = [
    "AnchoredTuningModule",
    "AutoencoderModule",
    "CodeSearchModule",
    "CorrectorModule",
    "DecoderModule",
    "DistillationModule",
    "ErrorRates",
    "ExactDistillationModule",
    "ExportModel",
    "ImitationModule",
    "Monitor",
    "NeuralMinSumModule",
    "NeuralOsdModule",
    "NeuronModule",
    "RunLogger",
    "SubcarrierModule",
    "TinyTurboModule",
    "TrellisTeachingModule",
    "WeightedScanModule",
]
