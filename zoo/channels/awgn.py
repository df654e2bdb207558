"""Additive white Gaussian noise."""

import torch
from torch import Tensor

from zoo.channels.base import Channel, SymbolNoise
from zoo.channels.modulation import Modulation, ModulationName, complex_normal


class Awgn(Channel):
    """White Gaussian noise, with exact LLRs. BPSK sends ``2b - 1``.

    Args:
        modulation: The Gray-labelled constellation.

    Examples:
        >>> import zoo
        >>> llr = zoo.channels.Awgn()([1, 0, 0, 1], ebn0_db=20.0, rate="1/2")
        >>> (llr > 0).tolist()
        [True, False, False, True]
    """

    def __init__(self, modulation: ModulationName = "bpsk") -> None:
        self._modulation = Modulation(modulation)
        self.bits_per_symbol = self._modulation.bits
        self._freeze(modulation=self._modulation.name)

    def with_genie(self) -> Channel:
        return self

    def _transmit(self, bits: Tensor, n0: Tensor, generator: torch.Generator | None) -> Tensor:
        if self.bits_per_symbol == 1:
            return self._transmit_symbols(2 * bits.float() - 1, n0, generator)
        symbols = self._modulation.modulate(bits, 1, generator)
        received = symbols + n0.sqrt() * complex_normal(symbols.shape, bits, generator)
        return self._modulation.exact_llr(received, 1 / n0)[:, : bits.shape[1]]

    def symbol_noise(self, like: Tensor, variance: Tensor, generator: torch.Generator | None) -> SymbolNoise:
        if self.bits_per_symbol > 1:
            return super().symbol_noise(like, variance, generator)
        noise = torch.randn(like.shape, generator=generator, dtype=torch.float32, device=like.device)
        return SymbolNoise(variance.sqrt() * noise)
