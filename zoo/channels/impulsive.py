"""BPSK in noise with heavy tails. Eb/N0 counts only the Gaussian noise that the receiver believes in."""

import math
from functools import partial
from typing import Literal, TypeAlias

import torch
from torch import Tensor

from zoo.channels.base import MAX_SETTING, Channel, SymbolNoise
from zoo.core.devices import widest_float
from zoo.core.inputs import as_choice, as_float

LlrName: TypeAlias = Literal["gaussian", "exact"]


class _ImpulsiveChannel(Channel):
    def _set_receiver(self, llr: str) -> None:
        self.llr = as_choice(llr, "llr", ("gaussian", "exact"))

    def with_genie(self) -> Channel:
        return self.with_settings(llr="exact")

    def symbol_noise(self, like: Tensor, variance: Tensor, generator: torch.Generator | None) -> SymbolNoise:
        if self.llr == "exact":
            raise ValueError(f"{self} gives LLRs of bits; a learned code's real symbols need llr='gaussian'")
        return SymbolNoise(self._noise(like, variance, generator))

    def _transmit(self, bits: Tensor, n0: Tensor, generator: torch.Generator | None) -> Tensor:
        symbols, variance = 2 * bits.float() - 1, n0 / 2
        received = symbols + self._noise(symbols, variance, generator)
        if self.llr != "exact":
            return 2 * received / variance
        return self._log_density(received - 1, variance) - self._log_density(received + 1, variance)

    def _noise(self, like: Tensor, variance: Tensor, generator: torch.Generator | None) -> Tensor:
        raise NotImplementedError

    def _log_density(self, noise: Tensor, variance: Tensor) -> Tensor:
        """Return the logarithm of the noise's density, up to a term that does not depend on the noise."""
        raise NotImplementedError


class Bursty(_ImpulsiveChannel):
    """White Gaussian noise, and now and then a far stronger Gaussian value on one symbol. The defaults are TinyTurbo's.

    Args:
        sigma: The standard deviation of a burst, for symbols of ±1. It does not change with Eb/N0.
        probability: The chance that a symbol is hit, independently of the others.
        llr: ``"gaussian"`` is ``2y / σ²``, from a receiver that knows nothing of the bursts. ``"exact"`` knows their
            distribution, but not where they fall.

    Examples:
        >>> import zoo
        >>> code, channel = zoo.codes.Wifi(120), zoo.channels.Bursty(sigma=5.0, probability=0.01)
        >>> channel.send(code, code.random_bits(4), ebn0_db=4.0).shape
        torch.Size([4, 252])
    """

    def __init__(self, sigma: float = 5.0, probability: float = 0.01, llr: LlrName = "gaussian") -> None:
        self.sigma, self.probability = as_float(sigma, "sigma", positive=True), as_float(probability, "probability")
        if self.sigma > MAX_SETTING:
            raise ValueError(f"sigma must be at most {MAX_SETTING:,}, got {sigma}")
        if not 0 < self.probability < 1:
            raise ValueError(f"probability must lie between 0 and 1, got {probability}")
        self._set_receiver(llr)
        self._freeze(sigma=self.sigma, probability=self.probability, llr=self.llr)

    def _noise(self, like: Tensor, variance: Tensor, generator: torch.Generator | None) -> Tensor:
        normal = torch.randn(like.shape, generator=generator, dtype=torch.float32, device=like.device)
        hit = torch.rand(like.shape, generator=generator, dtype=torch.float32, device=like.device) < self.probability
        return (variance + hit.float() * self.sigma**2).sqrt() * normal

    def _log_density(self, noise: Tensor, variance: Tensor) -> Tensor:
        def component(share: float, total: Tensor) -> Tensor:
            return math.log(share) - (total.log() + noise.square() / total) / 2

        quiet, hit = component(1 - self.probability, variance), component(self.probability, variance + self.sigma**2)
        return torch.logaddexp(quiet, hit)


class StudentT(_ImpulsiveChannel):
    """Student-t noise with the variance that Gaussian noise has at the same Eb/N0.

    Args:
        dof: The degrees of freedom, above 2. Fewer give heavier tails.
        llr: ``"gaussian"`` is ``2y / σ²``. ``"exact"`` knows the distribution.

    Examples:
        >>> import zoo
        >>> code, channel = zoo.codes.Wifi(120), zoo.channels.StudentT(dof=3)
        >>> channel.send(code, code.random_bits(4), ebn0_db=4.0).shape
        torch.Size([4, 252])
    """

    def __init__(self, dof: float = 3.0, llr: LlrName = "gaussian") -> None:
        self.dof = as_float(dof, "dof")
        if not 2 < self.dof <= MAX_SETTING:
            raise ValueError(f"dof must be above 2, for a finite variance, and at most {MAX_SETTING:,}; got {dof}")
        self._set_receiver(llr)
        self._freeze(dof=self.dof, llr=self.llr)

    def _noise(self, like: Tensor, variance: Tensor, generator: torch.Generator | None) -> Tensor:
        # Bailey's polar method, because torch's own sampler takes no generator.
        draw = partial(torch.rand, generator=generator, device=like.device, dtype=widest_float(like.device))
        radius, angle = draw((2, *like.shape))
        # Float32 would cut the tails off at a chance of 2^-24, so a further draw refines it.
        log_tail = (-radius).log1p() if radius.dtype == torch.float64 else _fine_uniform(radius, draw(like.shape)).log()
        unit = ((self.dof - 2) * (-2 / self.dof * log_tail).expm1()).sqrt() * (2 * math.pi * angle).cos()
        return variance.sqrt() * unit.float()

    def _log_density(self, noise: Tensor, variance: Tensor) -> Tensor:
        return -(self.dof + 1) / 2 * (noise.square() / ((self.dof - 2) * variance)).log1p()


def _fine_uniform(coarse: Tensor, fine: Tensor) -> Tensor:
    """Join two uniform draws from [0, 1) into one from (0, 1], which has 40 bits near zero."""
    return ((coarse * 2**16).floor() + (1 - fine)) / 2**16
