"""A small bidirectional LSTM: in one kernel or, for gradients and all others, in torch."""

from functools import partial
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from zoo.backends.cpu.batches import device_refusal
from zoo.backends.cpu.compiler.emit import vector_bytes
from zoo.backends.cpu.kernels.lstm import rows_at_once, run_layer
from zoo.backends.cpu.networks import addresses, needs_torch
from zoo.backends.cpu.threads import in_threads
from zoo.backends.reference import lstm as reference
from zoo.core.inputs import as_array

_MOST_HIDDEN = 256
"""A tile of a larger layer's weights does not stay in the cache."""


def refusal(inputs: Tensor, network: nn.LSTM) -> str | None:
    return device_refusal(inputs)


def run(inputs: Tensor, network: nn.LSTM) -> Tensor:
    weights: list[Any] = [network._parameters.get(name) for name in network._flat_weights_names]  # noqa: SLF001
    if not _has_kernel(inputs, network, weights):
        return reference.run(inputs, network)
    values, hidden = as_array(inputs), network.hidden_size
    for layer in addresses(weights).reshape(network.num_layers, 2, 4):
        outputs = np.empty((*values.shape[:2], 2 * hidden), np.float32)
        in_threads(partial(_run_layer, layer, values, outputs), len(values), values.shape[1] * hidden, rows_at_once())
        values = outputs
    return torch.from_numpy(values)


def _run_layer(weights: np.ndarray, inputs: np.ndarray, outputs: np.ndarray, blocks: slice) -> int:
    return run_layer(None, weights, inputs[blocks], outputs[blocks])


def _has_kernel(inputs: Tensor, network: nn.LSTM, weights: list[Any]) -> bool:
    is_plain = network.batch_first and not network.dropout and not network.proj_size
    hidden, gates = network.hidden_size, 4 * network.hidden_size
    is_small = hidden <= _MOST_HIDDEN and hidden % (vector_bytes() // 4) == 0
    if not (is_plain and is_small and inputs.ndim == 3) or needs_torch([inputs], [network], weights):
        return False
    # The kernel checks no index. These are the shapes of two directions with biases.
    features = [inputs.shape[2]] + [2 * hidden] * (network.num_layers - 1)
    shapes = [shape for size in features for shape in [(gates, size), (gates, hidden), (gates,), (gates,)] * 2]
    return [*map(Tensor.size, weights)] == shapes
