"""Pickling a simulation for machines that have fec-zoo, and none of its user's files."""

import hashlib
import io
import sys
from functools import cache, cached_property, lru_cache
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import Any

import torch

from zoo.core.extras import require

_ON_EVERY_WORKER = {"zoo", "datamodules", "lightning_modules", "torch", *sys.stdlib_module_names}
_CACHED_FUNCTION = type(cache(print))


@cache
def release() -> str:
    """Name the software that the counts depend on. Checkouts share a version number, so the source is hashed too."""
    package, version = Path(__file__).parents[1], import_module("zoo").__version__
    sources = sorted(path.read_text("utf-8") for path in package.rglob("*.py") if path.stem.isidentifier())
    digest = hashlib.sha256("".join(sources).encode()).hexdigest()[:8]
    return f"fec-zoo {version} (source {digest}) with torch {torch.__version__.partition('+')[0]}"


def pickled(thing: Any) -> bytes:
    """Pickle an object with the code of the classes and functions that it uses, unless they are installed."""
    cloudpickle = require("cloudpickle", "cluster")
    registered = cloudpickle.list_registry_pickle_by_value()
    own = {name: module for name, module in sys.modules.copy().items() if _is_users_own(name, module)}

    class Pickler(cloudpickle.Pickler):  # type: ignore[name-defined]
        def reducer_override(self, part: Any) -> Any:
            if isinstance(part, cached_property):  # It holds a lock.
                return cached_property, (part.func,), {"attrname": part.attrname}
            if isinstance(part, _CACHED_FUNCTION) and part.__module__ in {*own, "__main__"}:  # It would go by name.
                return _cached_again, (part.__wrapped__, part.cache_parameters())
            return super().reducer_override(part)

    added, file = [module for name, module in own.items() if name not in registered], io.BytesIO()
    for module in added:
        cloudpickle.register_pickle_by_value(module)
    try:
        Pickler(file).dump(thing)
    except Exception as error:  # An object's own __reduce__ can raise anything.
        raise ValueError(f"the code, the channel and the decoders must be picklable for a cluster: {error}") from error
    finally:
        for module in added:
            cloudpickle.unregister_pickle_by_value(module)
    return file.getvalue()


def _is_users_own(name: str, module: Any) -> bool:
    attributes = vars(module) if type(module) is ModuleType else {}
    if attributes.get("__name__") != name or name.partition(".")[0] in _ON_EVERY_WORKER:
        return False
    path = Path(attributes.get("__file__") or "")
    return path.suffix == ".py" and not {"site-packages", "dist-packages"} & set(path.parts)


def _cached_again(function: Any, parameters: dict[str, Any]) -> Any:
    return lru_cache(**parameters)(function)
