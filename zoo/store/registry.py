"""Which class a model folder's architecture name stands for. A folder can never name an import path."""

import re
from collections.abc import Callable
from importlib.metadata import entry_points
from pkgutil import resolve_name
from typing import TypeVar

from zoo.core.model import Model
from zoo.models import ARCHITECTURES

ENTRY_POINT_GROUP = "fec_zoo.architectures"
CLASSICAL = {
    "viterbi": "viterbi:Viterbi",
    "log-map": "log_map:LogMap",
    "max-log-map": "max_log_map:MaxLogMap",
    "sc": "sc:Sc",
    "scan": "scan:Scan",
    "scl": "scl:Scl",
    "osd": "osd:Osd",
    "turbo-osd": "turbo_osd:TurboOsd",
    "sum-product": "sum_product:SumProduct",
    "min-sum": "min_sum:MinSum",
}
"""The name of each classical decoder, and its module in ``zoo.decoders`` and its class."""

_built_in = {name: f"zoo.decoders.{place}" for name, place in CLASSICAL.items()}
_built_in |= {name: f"zoo.models.{place}" for name, place in ARCHITECTURES.items()}
_built_in["adaptive-v1"] = "zoo.models.adaptive.version1:AdaptiveVersion1"
_registered: dict[str, type[Model]] = {}
_ModelClass = TypeVar("_ModelClass", bound=type[Model])


def register(name: str) -> Callable[[_ModelClass], _ModelClass]:
    """Return a class decorator that lets a ``Decoder`` or another ``Model`` be saved and loaded under a name.

    Examples:
        >>> import torch
        >>> import zoo
        >>> @zoo.register("scaled-systematic")
        ... class ScaledSystematic(zoo.Decoder):
        ...     def __init__(self, gain=1.0):
        ...         super().__init__()
        ...         self.gain = torch.nn.Parameter(torch.tensor(gain))
        ...
        ...     def estimate(self, llr, code):
        ...         return self.gain * llr[:, : code.k]
        >>> ScaledSystematic(gain=2.0).save_pretrained("my-model")
        >>> zoo.load("./my-model").config
        {'gain': 2.0}
    """
    if not isinstance(name, str) or not re.fullmatch(r"\w[\w-]*", name):
        raise ValueError(f'write @zoo.register("my-name"), with letters, digits, - and _; got {name!r}')

    def decorate(cls: _ModelClass) -> _ModelClass:
        if not (isinstance(cls, type) and issubclass(cls, Model)):
            raise ValueError(f"only a subclass of zoo.Decoder or zoo.Model can be registered, got {cls!r}")
        # The same class defined again, as when a notebook cell is rerun, replaces its earlier self.
        if (owner := _places().get(name, _place(cls))) != _place(cls):
            raise ValueError(f"the architecture name {name!r} belongs to {owner.replace(':', '.')}")
        _registered[name] = cls
        return cls

    return decorate


def architecture_class(name: str) -> type[Model]:
    """Return the class of that name: our own, a registered one, or that of an installed package's entry point."""
    if name in _built_in:
        return resolve_name(_built_in[name])
    if name not in _registered:
        for entry in entry_points(group=ENTRY_POINT_GROUP, name=name):
            register(name)(entry.load())
    if name not in _registered:
        raise ValueError(
            f"no architecture named {name!r}; the known ones are {', '.join(sorted(_places()))}. "
            "Import the module that registers it (on the command line, --import MODULE)"
        )
    return _registered[name]


def architecture_name(model: Model) -> str:
    """Return the name that a model's class is registered under."""
    own = _place(type(model))
    for name, place in _places().items():
        if place == own:
            return name
    for entry in entry_points(group=ENTRY_POINT_GROUP):
        if f"{entry.module}:{entry.attr}" == own:
            return entry.name
    raise ValueError(f'{type(model).__name__} is not registered; put @zoo.register("a-name") above the class')


def _places() -> dict[str, str]:
    return _built_in | {name: _place(cls) for name, cls in _registered.items()}


def _place(cls: type) -> str:
    return f"{cls.__module__}:{cls.__qualname__}"
