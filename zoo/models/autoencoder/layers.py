"""The convolutional, recurrent and dense networks that autoencoders are made of. Features are on the last axis."""

import torch
from torch import Tensor, nn
from torch.nn.functional import elu, silu

from zoo.algorithms.layer_tracing import Rows
from zoo.backends import ops
from zoo.core.inputs import as_int
from zoo.models.precision import recurrent_gradients

_KERNEL = 5

WRAPPED_STEPS = 4
"""How far a recurrent encoder looks round each end of a circular block."""

LLR_UNIT = 3.0
"""The LLR that a feature of 1 stands for, between the stages of a decoder."""


def wrap(values: Tensor, steps: int) -> Tensor:
    """Continue ``[blocks, length, features]`` round a circle, by ``steps`` on each side."""
    return torch.cat([values[:, values.shape[1] - steps :], values, values[:, :steps]], 1)


def soft_limit(features: Tensor) -> Tensor:
    """Bound the features that a stage is handed, so that iterating cannot leave the range it has learned."""
    return 3 * (features / 3).tanh()


def count_macs(network: nn.Module) -> int:
    """Count the multiply-accumulates of one position's pass through a network's weight matrices."""
    return sum(weight.numel() for weight in network.parameters() if weight.ndim > 1)


class Cnn(nn.Module):
    """Convolutions over 5 positions with ELU, residual after the first, then a linear layer."""

    def __init__(self, inputs: int, outputs: int, width: int, depth: int, circular: bool) -> None:
        super().__init__()
        width, self.circular = as_int(width, "width", 1, 4096), circular
        sizes = [inputs] + [width] * (as_int(depth, "depth", 1, 64) - 1)
        # Two-dimensional, because only those convolutions work in place on features that lie on the last axis.
        padding = (0, 0 if circular else _KERNEL // 2)
        self.layers = nn.ModuleList(nn.Conv2d(size, width, (1, _KERNEL), padding=padding) for size in sizes)
        self.out = nn.Linear(width, outputs)

    def forward(self, values: Tensor) -> Tensor:
        return ops.fused_layers(self._layers, values)

    def _layers(self, values: Tensor) -> Tensor:
        for number, layer in enumerate(self.layers):
            update = self._activations(layer, values)
            values = values + update if number else update
        return self.out(values).float()

    def _activations(self, layer: nn.Module, values: Tensor) -> Tensor:
        if isinstance(values, Rows) and type(layer) is nn.Conv2d:
            return elu(values.convolved(layer, circular=self.circular))
        padded = wrap(values, _KERNEL // 2) if self.circular else values
        return elu(layer(padded[:, None].permute(0, 3, 1, 2))).permute(0, 2, 3, 1).squeeze(1)


class Gru(nn.Module):
    """A bidirectional GRU from one feature to one."""

    def __init__(self, width: int, depth: int) -> None:
        super().__init__()
        self.recur = nn.GRU(1, width, depth, batch_first=True, bidirectional=True)
        self.out = nn.Linear(2 * width, 1)

    def forward(self, values: Tensor) -> Tensor:
        with recurrent_gradients(self.recur, values):
            return self.out(self.recur(values)[0])


class Dense(nn.Module):
    """``depth`` dense layers with SiLU, residual after the first, then a linear layer."""

    def __init__(self, inputs: int, outputs: int, width: int, depth: int) -> None:
        super().__init__()
        width = as_int(width, "width", 1, 4096)
        self.layers = nn.ModuleList(
            nn.Linear(size, width) for size in [inputs] + [width] * (as_int(depth, "depth", 1, 64) - 1)
        )
        self.out = nn.Linear(width, outputs)

    def forward(self, values: Tensor) -> Tensor:
        return ops.fused_layers(self._layers, values)

    def _layers(self, values: Tensor) -> Tensor:
        for number, layer in enumerate(self.layers):
            values = values + silu(layer(values)) if number else silu(layer(values))
        return self.out(values).float()
