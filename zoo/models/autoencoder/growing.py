"""Making a trained autoencoder wider or deeper without changing what it computes."""

from typing import Any

import torch
from torch import Tensor

from zoo.core.inputs import as_int
from zoo.models.autoencoder.base import Autoencoder

SIZES = ("width", "column_width", "depth", "encoder_width", "encoder_depth")

_NEW_UNIT_GAIN = 0.1


@torch.no_grad()
def grown(model: Autoencoder, **sizes: Any) -> Autoencoder:
    """Return a larger copy. Its new units have random inputs and are not yet read, and its new layers add nothing."""
    _check(model.config, sizes)
    larger, old = type(model)(**model.config | sizes), model.state_dict()
    for name, weight in (new := larger.state_dict(keep_vars=True)).items():
        if name in old:
            _embed(old[name], weight, is_first=".layers.0." in name)
        elif ".layers." in name or ".narrow." in name:
            weight.zero_()
    larger.load_state_dict(new)  # The encoder then trusts the statistics that it was given.
    for name, part in model.named_children():
        getattr(larger, name).requires_grad_(any(weight.requires_grad for weight in part.parameters()))
    larger.history, larger.history_sha256 = model.history, model.history_sha256
    return larger.train(model.training)


def _embed(old: Tensor, new: Tensor, is_first: bool) -> None:
    if new.shape != old.shape:
        new *= 1 if is_first else _NEW_UNIT_GAIN
        new[: len(old)] = 0
    new[tuple(map(slice, old.shape))] = old


def _check(config: dict[str, Any], sizes: dict[str, Any]) -> None:
    # A minGRU block normalises over its features, and a GRU's layers have no path around them.
    fixed = {"mingru": ["encoder_width"], "gru": ["encoder_width", "encoder_depth"]}.get(config.get("encoder", ""), [])
    offered = [name for name in SIZES if name in config and name not in fixed]
    for name, size in sizes.items():
        if name not in offered:
            raise ValueError(f"this model keeps its output only as it grows in {offered or 'nothing'}, not in {name}")
        as_int(size, f"to grow, {name}", config[name])
