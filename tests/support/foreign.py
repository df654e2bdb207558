"""A stand-in for two GPUs. Their tensors hold CPU memory, but say that they are elsewhere.

It refuses what a GPU would, and float64, which Apple's has not. It notes every call for which the host would wait.
"""

import sys
import threading
import time
import warnings
from contextlib import ExitStack, contextmanager, nullcontext
from dataclasses import dataclass, field
from unittest import mock

import numpy as np
import torch
from torch.overrides import TorchFunctionMode
from torch.utils._pytree import tree_leaves, tree_map

from zoo.backends.dispatch import _warned
from zoo.backends.triton import launching, self_check
from zoo.core import devices

DEVICE = torch.device("cuda", 0)
_MAY_MIX = {"copy_", "_has_compatible_shallow_copy_type", "expand_as", "view_as", "reshape_as", "data"}
_READS = {"item", "tolist", "numpy", "__bool__", "__int__", "__float__", "__index__", "__format__", "equal", "allclose"}
_SHAPED_BY_VALUES = {"nonzero", "argwhere", "masked_select", "unique", "unique_consecutive", "bincount"}
_CHECKED = {f"linalg_{name}" for name in ("inv", "solve", "cholesky", "eigh", "svd", "lstsq", "pinv")}
_FROM_DATA = {"tensor", "as_tensor", "new_tensor", "asarray"}
_UNSET = {"empty", "new_empty", "empty_like"}


@dataclass
class Traffic:
    """What has happened since `clear`.

    Attributes:
        waits: Where the host waited: for a copy in either direction, or for a result's shape or validity.
        uploads: The content of each copy to a device.
        launches: The names of the Triton kernels.
        calls: How many there were into torch.
    """

    waits: list = field(default_factory=list)
    uploads: list = field(default_factory=list)
    launches: list = field(default_factory=list)
    calls: int = 0

    def clear(self):
        self.__init__()

    def wait(self, what):
        frame = sys._getframe()
        while frame.f_back and frame.f_globals["__name__"].split(".")[0] in ("torch", "tests"):
            frame = frame.f_back
        self.waits.append(f"{what} in {frame.f_globals['__name__']}:{frame.f_lineno}")


traffic = Traffic()
_backward = threading.local()
_CpuGenerator = torch.Generator


class _Generators(type(torch.Generator)):
    def __instancecheck__(cls, value):
        return isinstance(value, _CpuGenerator)


class Generator(torch.Generator, metaclass=_Generators):
    """It draws what the CPU's does."""

    device = None

    def __new__(cls, device="cpu"):
        if _named(device) is None:
            return _CpuGenerator()
        generator = super().__new__(cls)
        generator.device = _named(device)
        return generator

    def __init__(self, device="cpu"):
        pass


class _Event:
    def __init__(self, enable_timing):
        assert enable_timing

    def record(self):
        self.time = time.perf_counter()

    def elapsed_time(self, end):
        return 1e3 * (end.time - self.time)


def place(value):
    """Return a tensor's stand-in device, or None. Autograd makes its tensors unseen, and on the device."""
    return getattr(value, "_place", DEVICE if getattr(_backward, "running", False) else None)


def _named(value):
    is_device = isinstance(value, torch.device | str) and str(value).startswith("cuda")
    return torch.device("cuda", torch.device(value).index or 0) if is_device else None


def _put(result, device):
    for value in tree_leaves(result):
        if isinstance(value, torch.Tensor):
            value._place = device
            assert not device or value.dtype not in (torch.float64, torch.complex128), "float64 on a device"
    return result


def _note_upload(values, name, blocking=True):
    traffic.uploads.append(
        (tuple(values.shape), values.detach().contiguous().flatten().view(torch.uint8).numpy().tobytes())
    )
    if blocking:
        traffic.wait(f"an upload by {name}")


def _note_indices(name, index, *value):
    for each in index if isinstance(index, tuple) else (index,):
        if isinstance(each, list | np.ndarray) or (isinstance(each, torch.Tensor) and each.ndim and not place(each)):
            _note_upload(torch.as_tensor(each), name)
        elif isinstance(each, torch.Tensor) and place(each) and (each.dtype == torch.bool or not each.ndim):
            traffic.wait(f"{name} with a mask or a scalar")
        elif isinstance(each, torch.Tensor) and value and not isinstance(value[0], torch.Tensor):
            traffic.wait(f"an upload by {name}")


class _Mode(TorchFunctionMode):
    def __torch_function__(self, function, types, args=(), kwargs=None):
        kwargs, name = kwargs or {}, function.__name__
        if name in ("__get__", "__set__"):
            name = getattr(function.__self__, "__name__", "")
        own = place(args[0]) if args and isinstance(args[0], torch.Tensor) else None
        if own and name in ("device", "is_cpu"):
            return own if name == "device" else False
        if name in ("_parse_to", "device"):
            return function(*args, **kwargs)
        if name == "pin_memory":
            return args[0]
        if name == "backward":
            return self._backward(args[0])
        traffic.calls += function.__name__ != "__get__"
        assert not (own and name == "numpy" and not kwargs.get("force")), "numpy() of a tensor that is not on the CPU"
        leaves = tree_leaves((args, kwargs))
        tensors = [x for x in leaves if isinstance(x, torch.Tensor)]
        asked = next(filter(None, map(_named, leaves)), None)
        if asked:
            args, kwargs = tree_map(lambda x: "cpu" if _named(x) else x, (args, kwargs))
        if name in ("to", "cpu"):
            stays = name == "to" and not any(isinstance(x, torch.Tensor | torch.device | str) for x in leaves[1:])
            target = own if stays else asked or next(map(place, tensors[1:]), None)
            return self._moved(function(*args, **kwargs), own, target, not kwargs.get("non_blocking"))
        target = asked or next(filter(None, map(place, tensors)), None)
        if not asked and kwargs.get("device") is not None:
            target = None
        if (generator := kwargs.get("generator")) is not None:
            assert _named(generator.device) == target, f"{name} draws with another device's generator"
        if target:
            self._check(name, args, tensors, target, asked)
        result = function(*args, **kwargs)
        if function.__name__ == "__set__" and name == "data":
            _put(args[0], place(args[1]))
        if target and name in _FROM_DATA and not own == place(args[-1]) == target:
            _note_upload(result, name)
        if target and name in _UNSET:  # The kernels that would fill it may be left out.
            result.normal_() if result.is_floating_point() else result.zero_()
        return result if name == "copy_" else _put(result, target)

    def _backward(self, loss):
        _backward.running = True
        try:
            with self:
                torch.autograd.graph._engine_run_backward(
                    (loss,), (torch.ones_like(loss),), False, False, (), True, True
                )
        finally:
            _backward.running = False

    def _moved(self, values, source, target, blocking):
        if source != target and target:
            _note_upload(values, "to", blocking)
        elif source != target:
            traffic.wait("a copy to the host")
        return _put(values if source == target else values.clone(), target)

    def _check(self, name, args, tensors, target, asked):
        by_values = (name == "where" and len(tensors) == len(args) == 1) or (
            name == "repeat_interleave" and tensors[1:]
        )
        if name in _READS | _SHAPED_BY_VALUES | _CHECKED or by_values:
            traffic.wait(name)
        if name == "copy_" and place(args[0]) != place(args[1]):
            traffic.wait(name)
        if name in ("__getitem__", "__setitem__"):  # A device's tensor may be indexed from the CPU.
            _note_indices(name, *args[1:])
            tensors = [x for x in (args[0], *args[2:]) if isinstance(x, torch.Tensor)]
        if not asked and name not in _MAY_MIX:  # Any tensor may meet a CPU scalar.
            assert all(place(x) == target for x in tensors if x.ndim or place(x)), f"{name} mixes devices"


class _Kernel:
    """Notes its launch, and leaves its results as they were made: random, or zero if they are integers."""

    def __init__(self, name):
        self.name = name

    def __getitem__(self, grid):
        return self._launch

    def _launch(self, *arguments, **constants):
        places = {place(x) for x in arguments if isinstance(x, torch.Tensor)}
        assert len(places) == 1 and None not in places, f"{self.name} is given memory of {places}"
        traffic.launches.append(self.name)


def moved(module):
    """Put a module's weights on the device."""
    _put([*module.parameters(), *module.buffers()], DEVICE)
    return module


@contextmanager
def foreign_device(triton=False, free_bytes=1 << 26):
    """Without `triton` the reference runs. With it that back end does, but for its kernels, so values mean nothing."""
    run_thread, group_tensors = threading.Thread.run, torch._C._group_tensors_by_device_and_dtype

    def run_in_mode(thread):
        with _Mode():
            run_thread(thread)

    def grouped(*lists):  # Clipping and the optimisers ask this where their tensors are.
        return {(DEVICE, dtype): group for (_, dtype), group in group_tensors(*lists).items()}

    cuda = {
        "device_count": lambda: 2,
        "current_device": lambda: 0,
        "get_device_name": lambda device: "Stand-in",
        "device": nullcontext,
        "mem_get_info": lambda device: (free_bytes, free_bytes),
        "memory_reserved": lambda device: 0,
        "memory_allocated": lambda device: 0,
        "synchronize": lambda: traffic.wait("synchronize"),
        "is_bf16_supported": lambda including_emulation: False,
        "Event": _Event,
    }
    patches = [
        mock.patch.multiple(torch.cuda, **cuda),
        mock.patch.object(torch._C, "_group_tensors_by_device_and_dtype", grouped),
        mock.patch.object(torch, "Generator", Generator),
        mock.patch.object(threading.Thread, "run", run_in_mode),
        mock.patch.object(launching, "installation_refusal", lambda: None if triton else "it is left out"),
        mock.patch.object(launching, "_kernel", _Kernel),
        mock.patch.object(self_check, "_failure", lambda *trial: None),
    ]
    with ExitStack() as stack:
        for each in (*patches, warnings.catch_warnings(), _Mode()):
            stack.enter_context(each)
        warnings.filterwarnings("ignore", ".*CUDA is not available|.*it is left out")
        devices._uploaded.cache_clear()
        stack.callback(devices._uploaded.cache_clear)  # A real GPU must not be handed the stand-in's tables.
        _warned.clear()
        traffic.clear()
        yield DEVICE
