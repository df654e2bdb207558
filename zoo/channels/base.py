"""The base class of channels."""

from fractions import Fraction
from typing import NamedTuple

import torch
from torch import Tensor

from zoo.codes import Code
from zoo.core.devices import is_inspected
from zoo.core.inputs import ArrayLike, as_bits, as_float, as_llr, as_rate, rows
from zoo.core.value import Value

MAX_EBN0_DB = 100
MAX_SETTING = 1_000_000
"""The most that a channel's setting with no natural bound may be. Its square is still far inside float32."""


class SymbolNoise(NamedTuple):
    """One draw of a channel for real symbols: the added ``noise``, and any ``gain``, which the receiver knows."""

    noise: Tensor
    gain: Tensor | None = None

    def received(self, symbols: Tensor) -> Tensor:
        """Return the samples of these symbols, after the matched filter if they fade."""
        return symbols + self.noise if self.gain is None else self.gain * (self.gain * symbols + self.noise)


class Channel(Value):
    """Modulation, propagation and demapping in one: bits in, LLRs out. Your own subclass gives ``__call__``.

    Attributes:
        bits_per_symbol: Coded bits that each unit-energy symbol carries.

    Examples:
        >>> import torch
        >>> import zoo
        >>> class Erasing(zoo.channels.Channel):
        ...     def __call__(self, sent, *, ebn0_db, rate, generator=None):
        ...         is_kept = torch.rand(sent.shape, generator=generator, device=sent.device) > 0.1
        ...         return 10 * (2 * sent - 1) * is_kept
        >>> zoo.evaluate("viterbi", "Wifi:k=120", 0.0, Erasing(), max_blocks=100).points[0.0]["viterbi"].block_errors
        0
    """

    bits_per_symbol: int = 1

    def __call__(
        self,
        sent: ArrayLike,
        *,
        ebn0_db: float | Tensor,
        rate: str | Fraction | float,
        generator: torch.Generator | None = None,
    ) -> Tensor:
        """Send ``[..., n]`` bits and return their float32 LLRs, positive for 1.

        Args:
            sent: The coded bits.
            ebn0_db: Energy per message bit over the noise density: one value, or one for each block.
            rate: The code's true rate, ``code.rate``.
            generator: The source of randomness. What is drawn from it does not depend on ``ebn0_db``, so equal
                generators give the same noise, scaled, at every level.
        """
        bits = as_bits(sent, None, "sent")
        n0 = self._noise_density(bits, ebn0_db, rate)
        return self._transmit(rows(bits), n0, generator).reshape(bits.shape) if bits.numel() else bits.float()

    def send(
        self, code: Code, bits: ArrayLike, ebn0_db: float | Tensor, generator: torch.Generator | None = None
    ) -> Tensor:
        """Encode ``[..., k]`` messages and return the ``[..., n]`` LLRs that arrive; for a learned code, 2y / σ²."""
        return self.carry(code, code.codewords(as_bits(bits, code.k, owner=code)), ebn0_db, generator)

    def carry(self, code: Code, sent: Tensor, ebn0_db: float | Tensor, generator: torch.Generator | None) -> Tensor:
        """Do as ``send`` for messages that have been encoded."""
        if code.binary:
            name = f"the result of {type(self).__name__}"
            llr = as_llr(self(sent, ebn0_db=ebn0_db, rate=code.rate, generator=generator), code.n, name)
            if llr.shape != sent.shape:
                raise ValueError(f"{name} must have shape {tuple(sent.shape)}, got {tuple(llr.shape)}")
            return llr.to(sent.device, torch.float32).contiguous()
        n0 = self._noise_density(sent, ebn0_db, code.rate)
        return self._transmit_symbols(rows(sent), n0, generator).reshape(sent.shape)

    def symbol_noise(self, like: Tensor, variance: Tensor, generator: torch.Generator | None) -> SymbolNoise:
        """Draw what real symbols of the shape of ``like``, ``[blocks, n]``, meet. A learned code needs this.

        Args:
            variance: ``[blocks, 1]`` values of σ² = N0 / 2, for symbols of unit power.
        """
        raise ValueError(
            f"{self} cannot carry the real symbols of a learned code; use Awgn(), Rayleigh(), Bursty() or StudentT(), "
            "or give your own channel a symbol_noise method"
        )

    def with_genie(self) -> "Channel | None":
        """Return this channel with a genie receiver, whose LLRs of the same random draws are exact, if it has one."""
        return None

    def _levels_db(self, sent: Tensor, ebn0_db: float | Tensor) -> Tensor:
        """Return the checked ``[blocks, 1]`` Eb/N0."""
        level = torch.as_tensor(ebn0_db, dtype=torch.float32)
        if level.shape not in ((), sent.shape[:-1]) or (is_inspected(level) and not (level.abs() <= MAX_EBN0_DB).all()):
            bounds = f"from -{MAX_EBN0_DB} to {MAX_EBN0_DB}"
            raise ValueError(f"ebn0_db must be one value {bounds}, or one for each block; got {ebn0_db}")
        if level.device != sent.device:  # A number reaches a device as a kernel's argument, and needs no copy.
            is_number = not level.ndim and not level.requires_grad
            level = sent.new_full((), level.item(), dtype=level.dtype) if is_number else level.to(sent.device)
        return level.expand(sent.shape[:-1]).reshape(-1, 1)

    def _noise_density(self, sent: Tensor, ebn0_db: float | Tensor, rate: str | Fraction | float) -> Tensor:
        """Return ``[blocks, 1]`` values of N0."""
        ebn0 = 10 ** (self._levels_db(sent, ebn0_db) / 10)
        return 1 / (ebn0 * float(as_code_rate(rate) * self.bits_per_symbol))

    def _transmit_symbols(self, symbols: Tensor, n0: Tensor, generator: torch.Generator | None) -> Tensor:
        """Map a learned code's ``[blocks, n]`` real symbols to 2y / σ², given the ``[blocks, 1]`` noise density."""
        return self.symbol_noise(symbols, n0 / 2, generator).received(symbols) * (4 / n0)

    def _transmit(self, bits: Tensor, n0: Tensor, generator: torch.Generator | None) -> Tensor:
        """Map ``[blocks, n]`` uint8 bits to LLRs, given the ``[blocks, 1]`` noise density."""
        raise ValueError(f"{type(self).__name__} must implement __call__(sent, *, ebn0_db, rate, generator=None)")


def as_code_rate(rate: str | Fraction | float) -> Fraction | float:
    """Check the ``rate`` that a channel is called with."""
    return as_rate(rate) if isinstance(rate, str | Fraction) else as_float(rate, "rate", positive=True)


def as_ebn0_db(value: object, name: str) -> float:
    """Return one Eb/N0 in the range in which float32 can simulate it."""
    if abs(level := as_float(value, name)) > MAX_EBN0_DB:
        raise ValueError(f"{name} must be from -{MAX_EBN0_DB} to {MAX_EBN0_DB} dB, got {level:g}")
    return level
