"""The model folder format: config.json and model.safetensors."""

import hashlib
import json
import math
import numbers
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import safetensors.torch
import torch
from torch import Tensor, nn
from torch.overrides import TorchFunctionMode

from zoo.core.files import json_bytes, read_json, reporting_damage, write_atomically
from zoo.core.model import Model
from zoo.core.value import build
from zoo.llr import calibration
from zoo.store.fidelity import check_same
from zoo.store.migrations import check_calibration, migrated_folder
from zoo.store.registry import architecture_class, architecture_name

CONFIG, WEIGHTS = "config.json", "model.safetensors"
_STAGED = ".staged.safetensors"
_FORMAT, _VERSION = "fec-zoo model", 2
# A constructor may allocate this many times the values of its weights file, and so many more for its own tables.
_TIMES_STORED, _SPARE_VALUES = 4, 1 << 26


def weights_bytes(model: Model) -> bytes:
    """Return the content of the model's model.safetensors."""
    return safetensors.torch.save(_stored_state(model))


def weights_sha256(model: Model) -> str | None:
    """Return the SHA-256 of the model's model.safetensors, or None if it has no weights."""
    return hashlib.sha256(weights_bytes(model)).hexdigest() if model.state_dict() else None


def current_history(model: Model) -> tuple[dict[str, Any], ...]:
    """Return a model's history. Its last record says if the weights have changed since."""
    if not model.history or model.history_sha256 in (None, weights_sha256(model)):
        return model.history
    return *model.history[:-1], model.history[-1] | {"changed_since": True}


def check_finite(model: nn.Module, what: object) -> None:
    """Refuse weights that are not finite, which a compiled kernel would silently saturate. A buffer may be infinite."""
    wrong = [name for name, weight in model.named_parameters() if not weight.isfinite().all()]
    if wrong := wrong + [name for name, buffer in model.named_buffers() if buffer.isnan().any()]:
        raise ValueError(f"{what} has weights that are NaN or infinite, first in {wrong[0]}; its training has diverged")


def json_config(model: Model) -> dict[str, Any]:
    """Return the constructor arguments as JSON holds them, or say which one it cannot hold."""
    config = {}
    for name, value in model.config.items():
        try:
            config[name] = json.loads(json.dumps(value, allow_nan=False, default=_scalar))
        except (TypeError, ValueError, AttributeError):
            raise ValueError(
                f"{type(model).__name__}'s argument {name}={value!r} is not a JSON value, so it cannot be saved"
            ) from None
    return config


def check_savable(model: Model) -> None:
    """Refuse a model that would not load again, or would then give other results."""
    name, config, state = architecture_name(model), json_config(model), _stored_state(model)
    check_finite(model, type(model).__name__)
    try:
        with _building(sum(value.numel() for value in state.values()), Path(WEIGHTS)):
            rebuilt = build(architecture_class(name), config, name)
        _check_fit(state, rebuilt, Path(WEIGHTS))
        rebuilt.load_state_dict(state)
        check_same(model, rebuilt)
    except ValueError as error:
        raise ValueError(
            f"this {type(model).__name__} would not load as it is, so it cannot be saved: {error}. A folder holds the "
            "weights and the constructor's arguments, so make such a change in the constructor of a registered class"
        ) from None


def write_model(model: Model, folder: Path) -> None:
    """Write the two files. Wherever this is interrupted, the folder holds the old model or the new one."""
    _check_ours(folder)
    check_savable(model)
    weights = weights_bytes(model)
    description = {
        "architecture": architecture_name(model),
        "config": json_config(model),
        "calibration": calibration.VERSION,
        "weights_sha256": hashlib.sha256(weights).hexdigest(),
        "history": current_history(model),
    }
    config = json_bytes(_FORMAT, _VERSION, description)
    if current_weights(folder).name == _STAGED:
        (folder / _STAGED).replace(folder / WEIGHTS)
    write_atomically(folder / _STAGED, weights)
    write_atomically(folder / CONFIG, config)
    (folder / _STAGED).replace(folder / WEIGHTS)


def current_weights(folder: Path) -> Path:
    """Return the weights file: the staged one, if a write stopped just after its config took effect."""
    staged, config = folder / _STAGED, folder / CONFIG
    is_named = staged.is_file() and config.is_file()
    if is_named and hashlib.sha256(staged.read_bytes()).hexdigest().encode() in config.read_bytes():
        return staged
    return folder / WEIGHTS


def read_model(config_file: Path, weights_file: Path, options: dict[str, Any]) -> Model:
    """Build the model that the files describe. Every weight must be there, and fit."""
    description = migrated_folder(read_json(config_file, _FORMAT, _VERSION))
    check_calibration(description.get("calibration"), config_file)
    name, config = description.get("architecture"), description.get("config")
    if not isinstance(name, str) or not isinstance(config, dict):
        raise ValueError(f"{config_file} needs an 'architecture' name and a 'config' object")
    cls = architecture_class(name)
    for option, value in options.items():
        if option not in cls.options and (option not in config or config[option] != value):
            takes = ", ".join(cls.options) or "no options"
            raise ValueError(f"a trained {name} model cannot take {option}={value!r}; it takes {takes}")
    with reporting_damage(config_file):
        cls.check_options(config, options)
    history = description.get("history", [])
    if not isinstance(history, list) or not all(isinstance(record, dict) for record in history):
        raise ValueError(f"the history in {config_file} must be a list of records, one for each training run")
    weights = weights_file.read_bytes()
    if weights.startswith(b"version https://git-lfs"):
        raise ValueError(f"{weights_file} is only a Git LFS pointer; fetch the weights with `git lfs pull`")
    try:
        state = safetensors.torch.load(weights)
    except safetensors.SafetensorError as error:
        raise ValueError(f"{weights_file} is truncated or is not a safetensors file ({error})") from None
    with _building(sum(value.numel() for value in state.values()), weights_file), reporting_damage(config_file):
        model: Model = build(cls, config | options, str(config_file))
    _check_fit(state, model, weights_file)
    if description.get("weights_sha256") != hashlib.sha256(weights).hexdigest():
        raise ValueError(f"{weights_file} is damaged or from another model: its SHA-256 is not the one in {CONFIG}")
    model.load_state_dict(state, strict=True)
    check_finite(model, weights_file)
    model.history, model.history_sha256 = tuple(history), description["weights_sha256"]
    return model


def _stored_state(model: Model) -> dict[str, Tensor]:
    """Return copies, because the format refuses tied weights and views, under the names without ``torch.compile``."""
    state = model.state_dict().items()
    return {name.replace("_orig_mod.", ""): value.detach().cpu().contiguous().clone() for name, value in state}


def _check_ours(folder: Path) -> None:
    """Refuse to replace another program's files of the same names."""
    found = [file for file in (folder / CONFIG, folder / WEIGHTS) if file.exists()]
    if found and not (found[0].name == CONFIG and _FORMAT.encode() in found[0].read_bytes()):
        raise ValueError(f"{found[0]} is not part of a {_FORMAT}, and saving would replace it; choose another folder")


@contextmanager
def _building(stored: int, path: Path) -> Iterator[None]:
    """Build a model in float32, without drawing on the caller's random stream, and at about its weights file's size."""
    default = torch.get_default_dtype()
    torch.set_default_dtype(torch.float32)
    try:
        with torch.random.fork_rng(devices=[]), _AllocationLimit(stored, path):
            yield
    finally:
        torch.set_default_dtype(default)


class _AllocationLimit(TorchFunctionMode):
    """Refuses, before it is allocated, the tensor that would make a model far larger than its weights file.

    Building on the meta device first would not do, because constructors compute with their weights.
    """

    def __init__(self, stored: int, path: Path) -> None:
        super().__init__()
        self._stored, self._path, self._allocated = stored, path, 0

    def __torch_function__(self, func: Any, types: Any, args: Any = (), kwargs: Any = None) -> Any:
        takes_size = func in (torch.empty, torch.zeros, torch.ones, torch.rand, torch.randn)
        if args and (takes_size or func in (torch.full, torch.randperm)):
            sizes = args if takes_size and isinstance(args[0], numbers.Integral) else args[0]
            self._allocated += math.prod(sizes) if isinstance(sizes, Iterable) else sizes
            if self._allocated > _TIMES_STORED * self._stored + _SPARE_VALUES:
                raise ValueError(
                    f"{self._path} does not fit {CONFIG}: it holds {self._stored:,} values, and the model needs "
                    f"{self._allocated:,} or more"
                )
        return func(*args, **(kwargs or {}))


def _check_fit(state: dict[str, Tensor], model: Model, path: Path) -> None:
    expected = model.state_dict(keep_vars=True)
    for name in sorted(state.keys() | expected.keys()):
        got, wanted = (f"shape {tuple(side[name].shape)}" if name in side else "nothing" for side in (state, expected))
        if got != wanted:
            raise ValueError(f"{path} does not fit {CONFIG}: for {name} it holds {got}, and the model needs {wanted}")


def _scalar(value: Any) -> Any:
    """Unwrap a NumPy number. Arrays and tensors would come back as something else, so they are refused."""
    if value.ndim or isinstance(value, Tensor):
        raise TypeError
    return value.item()
