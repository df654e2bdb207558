"""Torch's own LSTM."""

from torch import Tensor, nn


def run(inputs: Tensor, network: nn.LSTM) -> Tensor:
    return network(inputs)[0]
