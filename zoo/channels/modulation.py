"""Gray-labelled constellations of unit mean energy, with the labels of IEEE 802.11."""

from typing import Literal, TypeAlias

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import logsigmoid, pad

from zoo.channels.demapper import bit_llrs, level_labels, level_metrics
from zoo.core.devices import is_inspected, table
from zoo.core.inputs import ArrayLike, as_bits, as_choice, as_int, as_llr, as_real, as_tensor, broadcast, saturate

ModulationName: TypeAlias = Literal["bpsk", "qpsk", "16qam", "64qam", "256qam"]

_BITS = {"bpsk": 1, "qpsk": 2, "16qam": 4, "64qam": 6, "256qam": 8}
_LARGEST_SNR = 1e20


class Modulation:
    """A square constellation of unit mean energy with the Gray labels of IEEE 802.11, and its exact demapper.

    A symbol's first half of bits picks its real part, and the second half its imaginary part. On each axis the levels
    rise in Gray order, so for 16-QAM 00, 01, 11, 10 are -3, -1, 1, 3. BPSK is real.

    Args:
        name: ``"bpsk"``, ``"qpsk"``, ``"16qam"``, ``"64qam"`` or ``"256qam"``.

    Attributes:
        bits: The bits in a symbol.
        levels: Those of one axis, by the number that their bits spell.
        sides: For each bit of an axis, the places of the levels at which it is 0, then of those at which it is 1.

    Examples:
        >>> qam = Modulation("16qam")
        >>> (qam.llr(qam.modulate([0, 1, 1, 0]), snr=100) > 0).int().tolist()
        [0, 1, 1, 0]
    """

    def __init__(self, name: str) -> None:
        self.name = as_choice(name.lower().replace("-", "") if isinstance(name, str) else name, "modulation", _BITS)
        self.bits = _BITS[self.name]
        self.axes = min(self.bits, 2)
        width = self.bits // self.axes
        position = torch.arange(1 << width)
        amplitude = (2 * position - position[-1]).float()
        self._shifts = torch.arange(width - 1, -1, -1)
        self.levels = (amplitude / (self.axes * amplitude.square().mean()).sqrt())[(position ^ position >> 1).argsort()]
        self.sides = (position >> self._shifts[:, None] & 1).argsort(stable=True).reshape(width, 2, -1)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Modulation) and self.name == other.name

    def __hash__(self) -> int:
        return hash(self.name)

    def __repr__(self) -> str:
        return f"Modulation({self.name!r})"

    def modulate(
        self, bits: ArrayLike, multiple: int | None = None, generator: torch.Generator | None = None
    ) -> Tensor:
        """Map ``[..., n]`` bits to ``[..., n / self.bits]`` complex64 symbols.

        Args:
            bits: Zeros and ones.
            multiple: Append random bits until they fill a multiple of so many symbols. Without it, they must fill
                whole symbols as they are.
            generator: The source of those random bits.
        """
        sent = as_bits(bits, None).long()
        if multiple is not None:
            missing = -sent.shape[-1] % (self.bits * as_int(multiple, "multiple", 1))
            filler = torch.randint(2, (*sent.shape[:-1], missing), generator=generator, device=sent.device)
            sent = torch.cat([sent, filler], -1)
        elif sent.shape[-1] % self.bits:
            raise ValueError(
                f"{self.name} takes {self.bits} bits for each symbol, got {sent.shape[-1]} on the last axis; "
                "give multiple=1 to fill the last symbol with random bits"
            )
        levels, shifts = table(self, "levels", sent.device), table(self, "_shifts", sent.device)
        parts = levels[(self._by_axis(sent) << shifts).sum(-1)]
        return torch.view_as_complex(pad(parts, (0, 2 - self.axes)))

    def llr(self, symbols: ArrayLike, snr: ArrayLike | float, prior: ArrayLike | None = None) -> Tensor:
        """Map ``[..., symbols]`` equalised symbols to the exact ``[..., n]`` LLRs of their bits, positive for 1.

        Args:
            symbols: Complex values. BPSK also takes real ones.
            snr: Es/N0 as a ratio, not in dB: one over the variance of the complex noise. It is one value, or
                broadcasts to the symbols.
            prior: ``[..., n]`` LLRs of the bits from elsewhere, such as a decoder's ``extrinsic``. The result is then
                extrinsic too: each bit's LLR uses the priors of the other bits alone. Add ``prior`` for the posterior.
        """
        received = as_tensor(symbols, "symbols")
        if not received.is_complex() and self.axes == 2:
            raise ValueError(f"symbols must be complex for {self.name}, got {received.dtype}")
        received = received.to(torch.complex64).resolve_conj()
        if is_inspected(received) and not received.isfinite().all():
            raise ValueError("symbols must be finite; give a lost one any value, and an snr of 0")
        ratio = as_real(snr.reshape(snr.shape or 1) if isinstance(snr, Tensor) else np.atleast_1d(snr), None, "snr")
        ratio = broadcast(ratio.to(received.device, torch.float32), received.shape, "snr")
        if is_inspected(ratio) and (wrong := ~((ratio >= 0) & (ratio <= _LARGEST_SNR))).any():
            raise ValueError(f"snr must be a ratio from 0 to {_LARGEST_SNR:g}, not in dB; got {ratio[wrong][0]:g}")
        if prior is None:
            return self.exact_llr(received, ratio)
        shape = (*received.shape[:-1], received.shape[-1] * self.bits)
        known = broadcast(saturate(as_llr(prior, shape[-1], "prior")).to(received.device), shape, "prior")
        return self._extrinsic_llr(received, ratio, known)

    def exact_llr(self, symbols: Tensor, snr: Tensor) -> Tensor:
        """Do as ``llr`` with no prior, for tensors that need no check."""
        return self._demapped(symbols, snr[..., None], exact=True)

    def distance_difference(self, symbols: Tensor) -> Tensor:
        """Return, for each bit, the squared distance to the nearest symbol with a 0, less that to one with a 1."""
        return self._demapped(symbols, 1.0, exact=False)

    def _demapped(self, symbols: Tensor, snr: Tensor | float, exact: bool) -> Tensor:
        llr = bit_llrs(self._metrics(symbols, snr), table(self, "sides", symbols.device), exact)
        return llr.movedim(0, -1).flatten(-3)

    def _extrinsic_llr(self, symbols: Tensor, snr: Tensor, prior: Tensor) -> Tensor:
        """Each bit's own prior is left out, not subtracted afterwards, so that a certain one does no harm."""
        metrics, sides = self._metrics(symbols, snr[..., None]), table(self, "sides", symbols.device)
        signs = (2 * level_labels(sides) - 1).reshape(len(metrics), *[1] * (metrics.ndim - 1), -1)
        chances = logsigmoid(signs * self._by_axis(prior)).unbind(-1)
        llr = [
            bit_llrs(metrics + sum(chances[:bit] + chances[bit + 1 :]), sides[bit : bit + 1], exact=True)[0]
            for bit in range(len(sides))
        ]
        return torch.stack(llr, -1).flatten(-3)

    def _metrics(self, symbols: Tensor, snr: Tensor | float) -> Tensor:
        """Return the ``[levels, ..., symbols, axes]`` log-likelihoods."""
        parts = torch.view_as_real(symbols)[..., : self.axes]
        return level_metrics(parts, 1.0, table(self, "levels", symbols.device)) * snr

    def _by_axis(self, values: Tensor) -> Tensor:
        """Map ``[..., n]`` values to ``[..., symbols, axes, bits of an axis]``."""
        return values.unflatten(-1, (values.shape[-1] // self.bits, self.axes, len(self._shifts)))


def complex_normal(shape: tuple[int, ...], like: Tensor, generator: torch.Generator | None) -> Tensor:
    """Draw circular Gaussian values of unit variance on the device of ``like``."""
    return torch.randn(shape, generator=generator, dtype=torch.complex64, device=like.device)
