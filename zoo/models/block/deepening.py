"""Giving a trained syndrome network more layers."""

from typing import TypeVar

import torch
from torch import nn

from zoo.core.inputs import as_int
from zoo.models.block.base import BlockNetwork

_Network = TypeVar("_Network", bound=BlockNetwork)


@torch.no_grad()
def deepened(network: _Network, layers: int) -> _Network:
    """Return a network with the same output and so many layers, in which only the new ones and what follows can learn.

    The new layers copy the last few, but add nothing yet.
    """
    if (earlier := network.config.get("layers")) is None:
        raise ValueError(f"deepen is for a network with layers, and {type(network).__name__} has none")
    deeper = type(network)(**network.config | {"layers": as_int(layers, "deepen", earlier + 1, 2 * earlier)})
    deeper.load_state_dict(network.state_dict(), strict=False)
    own = list(deeper.get_submodule("layers").children())
    for layer, model in zip(own[earlier:], own[2 * earlier - layers : earlier], strict=True):
        layer.load_state_dict(model.state_dict())
        *_, last = layer.modules()
        for output in filter(None, [last, getattr(layer, "merge", None)]):
            for weight in output.parameters():
                nn.init.zeros_(weight)
    for name, weight in deeper.named_parameters():
        weight.requires_grad_(name.startswith(("narrow.", "last.")))
    for layer in own[earlier:]:
        layer.requires_grad_(True)
    return deeper
