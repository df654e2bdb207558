"""Checking, before a model is saved, that its folder will give the same model back."""

from collections.abc import Iterator
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor, nn

from zoo.channels import Awgn
from zoo.core.model import Model, in_eval_mode
from zoo.core.seeding import Purpose, keyed_generator
from zoo.core.value import Value
from zoo.decoders.base import Decoder
from zoo.store.examples import example_codes

_BOOKKEEPING = {*vars(nn.Module()), "history", "history_sha256", "loaded_from", "chosen_options", "_arguments"}
_COMPARABLE = (bool, int, float, str, type(None), Value)
_TRIAL_LEVELS_DB = (-2.0, 0.0, 2.0, 4.0, 8.0, 20.0)


class _Change(NamedTuple):
    """A difference from what the constructor builds. One that is not ``certain`` may be a cache, or only observe."""

    what: str
    certain: bool


def check_same(model: Model, rebuilt: Model) -> None:
    """Raise ``ValueError`` unless ``rebuilt``, made from the model's arguments and weights, computes as it does."""
    changes = sorted(_changes(model, rebuilt, "model"), key=lambda change: not change.certain)
    if changes and (changes[0].certain or not _decode_alike(model, rebuilt)):
        raise ValueError(changes[0].what)


def _changes(ours: nn.Module, rebuilt: nn.Module, path: str) -> Iterator[_Change]:
    ours, rebuilt = (getattr(each, "_orig_mod", each) for each in (ours, rebuilt))  # What torch.compile has wrapped.
    kind, built = type(ours), type(rebuilt)
    if str(kind) != str(built):
        yield _Change(f"{path} is a {kind.__name__}, and would load as a {built.__name__}", certain=True)
    elif kind is not built:
        yield _Change(f"{path} is a {kind.__name__}, and its class has been defined again", certain=False)
    if ours._forward_hooks or ours._forward_pre_hooks:  # noqa: SLF001
        yield _Change(f"{path} has a hook", certain=False)
    is_known = kind.__module__.partition(".")[0] in ("zoo", "torch")
    for name, value in (vars(ours) | dict(ours.named_buffers(recurse=False))).items():
        if name in _BOOKKEEPING or (is_known and name.startswith("_")) or not hasattr(rebuilt, name):
            continue
        if not _is_equal(value, getattr(rebuilt, name)):
            yield _Change(f"{path}.{name} is not what the constructor gives", certain=is_known)
    layers, built_layers = (dict(each.named_children()) for each in (ours, rebuilt))
    for name in sorted(layers.keys() | built_layers.keys()):
        if name in layers and name in built_layers:
            yield from _changes(layers[name], built_layers[name], f"{path}.{name}")
        else:
            yield _Change(f"{path}.{name} was {'added' if name in layers else 'removed'}", certain=False)


def _is_equal(ours: Any, rebuilt: Any) -> bool:
    """Compare two attributes. Objects that have no value of their own count as equal if their classes are."""
    if isinstance(ours, Tensor) and isinstance(rebuilt, Tensor):
        return torch.equal(ours.to(rebuilt), rebuilt)
    if isinstance(ours, np.ndarray | np.generic):
        return np.array_equal(ours, rebuilt)
    if isinstance(ours, list | tuple) and isinstance(rebuilt, list | tuple):  # JSON has no tuples.
        return len(ours) == len(rebuilt) and all(map(_is_equal, ours, rebuilt))
    if isinstance(ours, dict) and isinstance(rebuilt, dict):
        return _is_equal(list(ours.items()), list(rebuilt.items()))
    if isinstance(ours, _COMPARABLE):
        return isinstance(rebuilt, _COMPARABLE) and ours == rebuilt
    return type(ours) is type(rebuilt) and getattr(ours, "__qualname__", "") == getattr(rebuilt, "__qualname__", "")


@torch.no_grad()
def _decode_alike(model: Model, rebuilt: Model) -> bool:
    """Say whether both give the same logits on a few blocks. Without a code that the model takes, nobody can tell."""
    if not isinstance(model, Decoder):
        return False
    rebuilt.to(next(model.parameters(), torch.empty(0)).device)
    with in_eval_mode(model, rebuilt), torch.random.fork_rng(devices=[]):
        for code in example_codes(model):
            generator, levels_db = keyed_generator(0, Purpose.CALIBRATE), torch.tensor(_TRIAL_LEVELS_DB)
            llr = Awgn().send(code, code.random_bits(len(levels_db), generator), levels_db, generator)
            with suppress(ValueError, RuntimeError):  # A decoder without check_code may fail on another size.
                return torch.allclose(model(llr, code), rebuilt(llr, code), rtol=1e-4, atol=1e-5)
    return False
