"""Neural and classical channel decoders behind one call. An LLR is log P(1) / P(0): positive means 1."""

from zoo import channels, codes, evaluation, lte, models, nr, recordings, reports, wifi
from zoo.algorithms.request import Decoded, Request
from zoo.backends.dispatch import use_backend
from zoo.core.model import Model
from zoo.decoders.base import Decoder
from zoo.evaluation.simulation import evaluate
from zoo.receivers.cascade import Cascade
from zoo.store.loading import load
from zoo.store.registry import register
from zoo.store.shipped import list_models

__version__ = "0.2.0"

__all__ = [
    "Cascade",
    "Decoded",
    "Decoder",
    "Model",
    "Request",
    "channels",
    "codes",
    "evaluate",
    "evaluation",
    "list_models",
    "load",
    "lte",
    "models",
    "nr",
    "recordings",
    "register",
    "reports",
    "use_backend",
    "wifi",
]
