"""The networks. Each is imported when it is first asked for."""

from importlib import import_module
from typing import Any

from zoo.models.autoencoder.base import Autoencoder

ARCHITECTURES = {
    "adaptive": "adaptive.decoder:Adaptive",
    "cne-conv": "cne.conv:CneConv",
    "cne-turbo": "cne.turbo:CneTurbo",
    "crossmpt": "block.transformers:CrossMpt",
    "ecct": "block.transformers:Ecct",
    "neural-bp": "block.neural_bp:NeuralBp",
    "neural-min-sum": "neural_min_sum:NeuralMinSum",
    "neural-osd": "neural_osd.decoder:NeuralOsd",
    "neural-receiver": "receiver.neural:NeuralReceiver",
    "polar-neuron": "turbo_polar:PolarNeuron",
    "productae": "autoencoder.product:ProductAe",
    "syndrome-mlp": "block.mlp:SyndromeMlp",
    "tinyturbo": "tinyturbo:TinyTurbo",
    "turboae": "autoencoder.parallel:TurboAe",
    "turboae-serial": "autoencoder.serial:SerialAe",
    "weighted-scan": "turbo_polar:WeightedScan",
}
"""The name of each in a model folder, and its module in this package and its class."""

_MODULES = {name: module for module, _, name in (place.partition(":") for place in ARCHITECTURES.values())}

__all__ = ["Autoencoder"]
__all__ += sorted(_MODULES)


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
