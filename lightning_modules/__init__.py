"""LightningModules, metrics, callbacks and the ``lightning`` command."""

from lightning_modules.autoencoder import AutoencoderModule
from lightning_modules.base import ZooModule
from lightning_modules.callbacks.defaults import default_callbacks
from lightning_modules.callbacks.export import ExportModel
from lightning_modules.callbacks.logger import RememberRun, RunLogger
from lightning_modules.callbacks.monitor import Monitor
from lightning_modules.callbacks.periodic import PeriodicCheckpoint
from lightning_modules.callbacks.preemption import Preemption
from lightning_modules.callbacks.progress import StepProgressBar
from lightning_modules.decoder import DecoderModule
from lightning_modules.metrics import ErrorRates
from lightning_modules.recipes.block_codes import BlockCodeModule
from lightning_modules.recipes.cne import AnchoredTuningModule, DistillationModule
from lightning_modules.recipes.corrector import CorrectorModule, SubcarrierModule
from lightning_modules.recipes.min_sum import NeuralMinSumModule
from lightning_modules.recipes.neural_osd import NeuralOsdModule
from lightning_modules.recipes.neuron import NeuronModule
from lightning_modules.recipes.receiver import ReceiverModule
from lightning_modules.recipes.scan import WeightedScanModule
from lightning_modules.recipes.tinyturbo import TinyTurboModule
from lightning_modules.recipes.trellis_teaching import TrellisTeachingModule
from lightning_modules.recipes.warm_start import CodeSearchModule, ExactDistillationModule, ImitationModule

__all__ = [
    "AnchoredTuningModule",
    "AutoencoderModule",
    "BlockCodeModule",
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
    "PeriodicCheckpoint",
    "Preemption",
    "ReceiverModule",
    "RememberRun",
    "RunLogger",
    "StepProgressBar",
    "SubcarrierModule",
    "TinyTurboModule",
    "TrellisTeachingModule",
    "WeightedScanModule",
    "ZooModule",
    "default_callbacks",
]
