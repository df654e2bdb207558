"""Flat Rayleigh fading, and the demappers of all fading channels."""

from typing import Literal, TypeAlias, get_args

import torch
from torch import Tensor

from zoo.channels.base import Channel, SymbolNoise
from zoo.channels.modulation import Modulation, ModulationName, complex_normal
from zoo.core.inputs import as_choice

DemapperName: TypeAlias = Literal["weighted", "distance"]

MIN_GAIN = 1e-12


class FadingChannel(Channel):
    """A channel whose equalised symbols differ in quality, which the demapper may or may not take into account."""

    def _set_receiver(
        self, modulation: str, demapper: str, choices: tuple[str, ...] = get_args(DemapperName)
    ) -> dict[str, str]:
        """Check and store the modulation and the demapper, and return them as settings for ``_freeze``."""
        self._modulation = Modulation(modulation)
        self.bits_per_symbol = self._modulation.bits
        self.demapper = as_choice(demapper, "demapper", choices)
        return {"modulation": self._modulation.name, "demapper": self.demapper}

    def with_genie(self) -> Channel | None:
        return self.with_settings(demapper="weighted")

    def _transmit(self, bits: Tensor, n0: Tensor, generator: torch.Generator | None) -> Tensor:
        symbols, sinr = self._equalized(bits, n0, generator)
        bare = self.demapper == "distance"
        llr = self._modulation.distance_difference(symbols) if bare else self._modulation.exact_llr(symbols, sinr)
        return llr[:, : bits.shape[1]]

    def _equalized(self, bits: Tensor, n0: Tensor, generator: torch.Generator | None) -> tuple[Tensor, Tensor]:
        """Return the ``[blocks, symbols]`` estimates, and the linear SINR that the demapper is to take for each."""
        raise NotImplementedError


class Rayleigh(FadingChannel):
    """An independent complex Gaussian gain of unit power on each symbol, known to the receiver.

    Args:
        modulation: The Gray-labelled constellation.
        demapper: ``"weighted"`` gives exact LLRs. ``"distance"`` gives bare differences of squared distances after
            equalisation, which ignore how deep each fade was.

    Examples:
        >>> import zoo
        >>> code, channel = zoo.codes.Wifi(120), zoo.channels.Rayleigh("16qam")
        >>> channel.send(code, code.random_bits(4), ebn0_db=10.0).shape
        torch.Size([4, 252])
    """

    def __init__(self, modulation: ModulationName = "bpsk", demapper: DemapperName = "weighted") -> None:
        self._freeze(**self._set_receiver(modulation, demapper))

    def _equalized(self, bits: Tensor, n0: Tensor, generator: torch.Generator | None) -> tuple[Tensor, Tensor]:
        symbols = self._modulation.modulate(bits, 1, generator)
        gain, noise = complex_normal((2, *symbols.shape), bits, generator)
        power = gain.abs().square().clamp(min=MIN_GAIN)
        return symbols + n0.sqrt() * noise * gain.conj() / power, power / n0

    def symbol_noise(self, like: Tensor, variance: Tensor, generator: torch.Generator | None) -> SymbolNoise:
        if self != Rayleigh():
            return super().symbol_noise(like, variance, generator)
        gain, noise = complex_normal((2, *like.shape), like, generator)
        return SymbolNoise((2 * variance).sqrt() * (noise * gain.sgn().conj()).real, gain.abs())
