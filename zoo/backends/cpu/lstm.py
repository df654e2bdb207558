"""A small bidirectional LSTM: in one kernel or, for gradients and all others, in torch."""

from functools import partial

import numpy as np
import torch
from torch import Tensor, nn

from zoo.backends.cpu.batches import device_refusal
from zoo.backends.cpu.compiler.emit import vector_bytes
from zoo.backends.cpu.kernels.lstm import LstmWeights, rows_at_once, run_direction
from zoo.backends.cpu.networks import needs_torch, parts_and_weights
from zoo.backends.cpu.threads import in_threads
from zoo.backends.reference import lstm as reference
from zoo.core.inputs import as_array

_MOST_HIDDEN = 256
"""The weights of a larger layer do not stay in the cache, and torch is faster."""


def refusal(inputs: Tensor, network: nn.LSTM) -> str | None:
    return device_refusal(inputs)


def run(inputs: Tensor, network: nn.LSTM) -> Tensor:
    if not _has_kernel(inputs, network):
        return reference.run(inputs, network)
    values, hidden = as_array(inputs), network.hidden_size
    for layer in range(network.num_layers):
        outputs = np.empty((*values.shape[:2], 2 * hidden), np.float32)
        both = [LstmWeights(*map(as_array, each)) for each in network.all_weights[2 * layer : 2 * layer + 2]]
        in_threads(partial(_run_layer, both, values, outputs), len(values), values.shape[1] * hidden, rows_at_once())
        values = outputs
    return torch.from_numpy(values)


def _run_layer(both: list[LstmWeights], inputs: np.ndarray, outputs: np.ndarray, blocks: slice) -> int:
    for backwards, weights in enumerate(both):
        run_direction(None, weights, backwards, inputs[blocks], outputs[blocks])
    return 0


def _has_kernel(inputs: Tensor, network: nn.LSTM) -> bool:
    is_plain = network.bidirectional and network.bias and not network.proj_size and not network.dropout
    is_small = network.hidden_size <= _MOST_HIDDEN and network.hidden_size % (vector_bytes() // 4) == 0
    fits = network.batch_first and inputs.shape[2:] == (network.input_size,)
    return is_plain and is_small and fits and not needs_torch([inputs], *parts_and_weights(network))
