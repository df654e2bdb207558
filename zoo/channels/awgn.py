"""Additive white Gaussian noise."""

import torch
from torch import Tensor

from zoo.channels.base import Channel


class Awgn(Channel):
    """BPSK, which sends ``2b - 1``, in white Gaussian noise, with exact LLRs."""

    def __init__(self) -> None:
        self._freeze()

    def _transmit(self, bits: Tensor, n0: Tensor, generator: torch.Generator | None) -> Tensor:
        noise = torch.randn(bits.shape, generator=generator, device=bits.device)
        return (2 * bits.float() - 1 + (n0 / 2).sqrt() * noise) * (4 / n0)
