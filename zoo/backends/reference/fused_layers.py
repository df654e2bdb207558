"""Running layers as they are written, in torch."""

from typing import Any

from torch import Tensor

from zoo.algorithms.layer_tracing import Layers


def run(layers: Layers, *inputs: Tensor) -> Any:
    return layers(*inputs)
