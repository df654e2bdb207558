"""Neural and classical channel decoders behind one call. An LLR is log P(1) / P(0): positive means 1."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from zoo import channels, codes, evaluation, lte, models, nr, recordings, reports, sionna, wifi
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

# Each name is imported when it is first used, so that ``zoo --help`` does not wait for torch.
_HOMES = {
    "Cascade": "receivers.cascade",
    "Decoded": "algorithms.request",
    "Decoder": "decoders.base",
    "Model": "core.model",
    "Request": "algorithms.request",
    "evaluate": "evaluation.simulation",
    "list_models": "store.shipped",
    "load": "store.loading",
    "register": "store.registry",
    "use_backend": "backends.dispatch",
}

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
    "sionna",
    "use_backend",
    "wifi",
]


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    module = import_module(f"{__name__}.{_HOMES.get(name, name)}")
    return globals().setdefault(name, getattr(module, name) if name in _HOMES else module)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
