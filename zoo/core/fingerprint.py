"""Naming an object of a user's that has no settings of its own to show."""

import inspect
import zlib
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from torch import Tensor

_SET_BY_FIRST_CALL = "_built"
"""The attribute in which Sionna's blocks note that they have been used."""


def name_by_content(thing: Any) -> str:
    """Return the name of a function or of an object's class, and a checksum of the numbers and text that it holds.

    Examples:
        >>> name_by_content(partial(round, ndigits=1)) == name_by_content(partial(round, ndigits=2))
        False
    """
    name = getattr(thing, "__name__", type(thing).__name__).strip("<>")
    return f"{name}-{zlib.crc32(' '.join(_content(thing, {})).encode(errors='replace')):08x}"


def _content(thing: Any, seen: dict[int, Any]) -> Iterator[str]:
    """Yield what can be reached from an object. Arrays are summed and rounded, so that another processor agrees."""
    if isinstance(thing, str | int | float | complex | np.generic):
        yield str(thing)
    elif isinstance(thing, Tensor | np.ndarray):
        values = thing.detach().cpu().numpy() if isinstance(thing, Tensor) else thing
        sizes = np.abs(values).ravel() if values.dtype.kind in "biufc" else np.zeros(0)
        yield f"{values.shape} {sizes @ np.linspace(1, 2, len(sizes)):.4e}"
    elif inspect.ismodule(thing) or inspect.isclass(thing):
        yield thing.__name__
    elif id(thing) not in seen:
        seen[id(thing)] = thing  # While it is kept, no other object can get its id.
        yield type(thing).__name__
        for part in _parts(thing):
            yield from _content(part, seen)


def _parts(thing: Any) -> list[Any]:
    if isinstance(thing, list | tuple):
        return list(thing)
    if isinstance(thing, dict):
        return [item for item in thing.items() if item[0] != _SET_BY_FIRST_CALL]
    if isinstance(thing, partial):
        return [thing.func, thing.args, thing.keywords]
    if inspect.ismethod(thing):
        return [thing.__name__, thing.__self__]
    if inspect.isfunction(thing):
        code, cells = thing.__code__, [cell.cell_contents for cell in thing.__closure__ or ()]
        named = [thing.__globals__.get(name) for name in code.co_names]
        return [code.co_consts, thing.__defaults__, thing.__kwdefaults__, cells, named]
    return [getattr(thing, "__dict__", None)]
