"""A stand-in for a GPU. Its tensors hold CPU memory, but say that they are elsewhere, and refuse what a GPU's would."""

import warnings
from contextlib import contextmanager

import torch
from torch.overrides import TorchFunctionMode
from torch.utils._pytree import tree_leaves, tree_map

DEVICE = torch.device("cuda", 0)
_MAY_MIX = {"copy_", "_has_compatible_shallow_copy_type", "expand_as", "view_as", "reshape_as"}


class Generator(torch.Generator):
    device = DEVICE


def is_foreign(value):
    return getattr(value, "_foreign", False) or isinstance(value, Generator)


def _names_device(value):
    return isinstance(value, torch.device | str) and str(value).startswith("cuda")


def _marked(value, foreign):
    if isinstance(value, torch.Tensor):
        value._foreign = foreign
    return value


class _Mode(TorchFunctionMode):
    def __torch_function__(self, function, types, args=(), kwargs=None):
        kwargs, name = kwargs or {}, getattr(getattr(function, "__self__", None), "__name__", "")
        name = name if function.__name__ == "__get__" else function.__name__
        leaves = tree_leaves((args, kwargs))
        own = bool(args) and is_foreign(args[0])
        if own and name in ("device", "is_cpu"):
            return DEVICE if name == "device" else False
        assert not (own and name == "numpy" and not kwargs.get("force")), "numpy() of a tensor that is not on the CPU"
        asked = any(map(_names_device, leaves))
        args, kwargs = tree_map(lambda x: "cpu" if _names_device(x) else x, (args, kwargs))
        if name in ("to", "cpu"):
            others = [x for x in leaves[1:] if isinstance(x, torch.Tensor | torch.device | str)]
            foreign = asked or any(map(is_foreign, others)) or (own and name == "to" and not others)
            moved = function(*args, **kwargs)
            return _marked(moved if foreign == own else moved.clone(), foreign)
        foreign = asked or any(is_foreign(x) for x in leaves if isinstance(x, torch.Tensor))
        if (generator := kwargs.get("generator")) is not None:
            assert is_foreign(generator) == foreign, f"{name} draws with another device's generator"
        if foreign and not asked and name not in _MAY_MIX:
            # A GPU tensor may be indexed from the CPU, and any tensor may meet a CPU scalar.
            operands = [args[0], *args[2:]] if name in ("__getitem__", "__setitem__") else leaves
            strays = [x for x in operands if isinstance(x, torch.Tensor) and x.ndim and not is_foreign(x)]
            assert not strays, f"{name} mixes devices"
        result = function(*args, **kwargs)
        if foreign and name != "copy_":
            for value in tree_leaves(result):
                _marked(value, True)
        return result


def moved(module):
    """Put a module's weights on the device."""
    for tensor in (*module.parameters(), *module.buffers()):
        _marked(tensor, True)
    return module


@contextmanager
def foreign_device():
    with _Mode(), warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*CUDA is not available")
        yield DEVICE
