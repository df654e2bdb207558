"""Keeping a GPU busy. The host waits for it whenever it reads a value back or uploads one, so both are kept rare."""

import copy
import re
import threading
from collections.abc import Callable, Container, Hashable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from functools import lru_cache
from typing import Any, TypeVar

import numpy as np
import torch
from torch import Tensor, nn

_Module = TypeVar("_Module", bound=nn.Module)


CPU = torch.device("cpu")
KINDS = ("cpu", "cuda", "mps", "xpu")


class _Trust(threading.local):
    given = False


_trust = _Trust()


def as_device(given: Any) -> torch.device:
    """Return a device that this machine has, with its index."""
    text = str(given).strip() if isinstance(given, str | torch.device) else ""
    if not (match := re.fullmatch(rf"({'|'.join(KINDS)})(?::(\d{{1,2}}))?", text)):
        raise ValueError(f"device must be one of {', '.join(KINDS)}, with any index as in cuda:1; got {given!r}")
    if (kind := match[1]) == "cpu":
        return CPU
    if int(match[2] or 0) >= (count := device_count(kind)):
        raise ValueError(f"there is no device {text}: torch {torch.__version__} finds {count} of that kind")
    return torch.device(kind, int(match[2] or (torch.cuda.current_device() if kind == "cuda" else 0)))


def device_count(kind: str) -> int:
    """Return how many devices of a kind there are."""
    return torch.get_device_module(kind).device_count()


def device_name(device: torch.device) -> str:
    """Name a device's model, or else its kind."""
    module = torch.get_device_module(device.type)
    return module.get_device_name(device) if hasattr(module, "get_device_name") else device.type


def current(device: torch.device) -> AbstractContextManager[Any]:
    """Make a device this thread's own, where there can be several."""
    return getattr(torch.get_device_module(device.type), "device", nullcontext)(device)


def wait_for(device: torch.device) -> None:
    """Return once a device has done all that it has been given."""
    if device.type != "cpu":
        with current(device):
            torch.get_device_module(device.type).synchronize()


def fetched(tensors: Sequence[Tensor]) -> list[Tensor]:
    """Bring tensors of any types from one device to the CPU, in a single copy."""
    if tensors[0].is_cpu:
        return list(tensors)
    pieces = [each.contiguous().flatten().view(torch.uint8) for each in tensors]
    arrived = torch.cat(pieces).cpu().split([len(piece) for piece in pieces])
    return [piece.clone().view(each.dtype).reshape(each.shape) for piece, each in zip(arrived, tensors, strict=True)]


@contextmanager
def trusted_values() -> Iterator[None]:
    """Leave out the checks that would read values back from a device, where this thread drew those values itself."""
    earlier, _trust.given = _trust.given, True
    try:
        yield
    finally:
        _trust.given = earlier


def is_inspected(values: Tensor) -> bool:
    """Say whether a check is to read these values. On the CPU it always is."""
    return values.is_cpu or not _trust.given


def blocks_to_redo(chosen: Tensor) -> Tensor:
    """Number the chosen blocks or, on a device, where finding them would wait, all. So the result needs a mask."""
    return chosen.nonzero()[:, 0] if chosen.is_cpu else torch.arange(len(chosen), device=chosen.device)


def widest_float(device: torch.device) -> torch.dtype:
    """Return float64 for the CPU alone. Apple's GPUs have none, and most others are slow at it."""
    return torch.float64 if device.type == "cpu" else torch.float32


def free_bytes(device: torch.device) -> int:
    """Return the memory that torch can still have on a device, or a gibibyte where the device does not say."""
    if device.type == "cuda":
        cached = torch.cuda.memory_reserved(device) - torch.cuda.memory_allocated(device)
        return torch.cuda.mem_get_info(device)[0] + cached
    if device.type == "mps":
        return max(torch.mps.recommended_max_memory() - torch.mps.current_allocated_memory(), 0)
    return 1 << 30


def uploaded(device: torch.device, make: Callable[..., Any], *arguments: Hashable) -> Tensor:
    """Return the array ``make(*arguments)`` as a tensor that must not be written to. A device is sent it only once."""
    if device.type == "cpu":
        return torch.as_tensor(make(*arguments))
    if torch.compiler.is_dynamo_compiling():  # It would trace past the cache.
        return torch.compiler.disable(uploaded)(device, make, *arguments)
    return _uploaded(device, make, arguments)


def table(owner: Hashable, name: str, device: torch.device) -> Tensor:
    """Do as ``uploaded`` for an attribute of an immutable object, such as a code's ``index``."""
    return uploaded(device, getattr, owner, name)


def constant(values: float | tuple[Any, ...], device: torch.device, dtype: torch.dtype = torch.float32) -> Tensor:
    """Do as ``uploaded`` for a number, or for nested tuples of them."""
    return uploaded(device, _as_tensor, values, dtype)


def parts_and_tensors(module: nn.Module, skipped: Container[str] = ()) -> tuple[list[nn.Module], list[Tensor]]:
    """List a module with all its parts, and their parameters and buffers, several times as fast as torch does.

    Args:
        skipped: The names of children of the module to leave out.
    """
    children = vars(module)["_modules"].items()
    parts = [module, *(each for name, each in children if each is not None and name not in skipped)]
    tensors = list[Tensor]()
    for part in parts:
        own = vars(part)
        if own["_modules"] and part is not module:
            parts += [each for each in own["_modules"].values() if each is not None]
        tensors += own["_parameters"].values()
        tensors += own["_buffers"].values()
    return parts, [each for each in tensors if each is not None]


def placed(module: _Module, device: torch.device) -> _Module:
    """Return a module whose weights are on a device: this one, or else a copy."""
    if all(each.device == device for each in (*module.parameters(), *module.buffers())):
        return module
    return copy.deepcopy(module).to(device)


def sent_ahead(values: np.ndarray | Tensor, device: torch.device, dtype: torch.dtype | None = None) -> Tensor:
    """Copy values that are used once to a device, behind the work that it has been given, and do not wait."""
    tensor = torch.as_tensor(values, dtype=dtype)
    return tensor.pin_memory().to(device, non_blocking=True) if device.type == "cuda" else tensor.to(device)


@lru_cache(maxsize=2048)
def _uploaded(device: torch.device, make: Callable[..., Any], arguments: tuple[Hashable, ...]) -> Tensor:
    with torch.inference_mode(False):  # Autograd could not save a table that validation happened to ask for first.
        return torch.as_tensor(make(*arguments)).contiguous().to(device)


def _as_tensor(values: float | tuple[Any, ...], dtype: torch.dtype) -> Tensor:
    return torch.tensor(values, dtype=dtype)
