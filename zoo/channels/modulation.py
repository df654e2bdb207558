"""Gray-labelled constellations of unit mean energy, with the labels of IEEE 802.11."""

from typing import Literal, TypeAlias

import torch
from torch import Tensor
from torch.nn.functional import pad

from zoo.channels.demapper import bit_llrs, level_metrics
from zoo.core.devices import table
from zoo.core.inputs import as_choice

ModulationName: TypeAlias = Literal["bpsk", "qpsk", "16qam", "64qam"]

_BITS = {"bpsk": 1, "qpsk": 2, "16qam": 4, "64qam": 6}


class Modulation:
    """A symbol's first half of bits picks its real part, and the second half its imaginary part.

    On each axis the levels rise in Gray order, so for 16-QAM 00, 01, 11, 10 are -3, -1, 1, 3. BPSK is real.

    Attributes:
        levels: Those of one axis, by the number that their bits spell.
        sides: For each bit of an axis, the places of the levels at which it is 0, then of those at which it is 1.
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

    def modulate(self, bits: Tensor, multiple: int, generator: torch.Generator | None) -> Tensor:
        """Map ``[blocks, n]`` bits to complex symbols, after random bits have filled up a ``multiple`` of them."""
        missing = -bits.shape[1] % (self.bits * multiple)
        filler = torch.randint(2, (len(bits), missing), generator=generator, device=bits.device)
        grouped = torch.cat([bits.long(), filler], 1).reshape(len(bits), -1, self.axes, len(self._shifts))
        levels, shifts = table(self, "levels", bits.device), table(self, "_shifts", bits.device)
        parts = levels[(grouped << shifts).sum(-1)]
        return torch.view_as_complex(pad(parts, (0, 2 - self.axes)))

    def llr(self, symbols: Tensor, snr_linear: Tensor) -> Tensor:
        """Return exact ``[blocks, bits]`` LLRs of equalised symbols whose complex noise has variance 1 / snr_linear."""
        return self._demapped(symbols, snr_linear[..., None], exact=True)

    def distance_difference(self, symbols: Tensor) -> Tensor:
        """Return, for each bit, the squared distance to the nearest symbol with a 0, less that to one with a 1."""
        return self._demapped(symbols, 1.0, exact=False)

    def _demapped(self, symbols: Tensor, snr: Tensor | float, exact: bool) -> Tensor:
        parts, device = torch.view_as_real(symbols)[..., : self.axes], symbols.device
        metrics = level_metrics(parts, 1.0, table(self, "levels", device)) * snr
        return bit_llrs(metrics, table(self, "sides", device), exact).movedim(0, -1).flatten(1)


def complex_normal(shape: tuple[int, ...], like: Tensor, generator: torch.Generator | None) -> Tensor:
    """Draw circular Gaussian values of unit variance on the device of ``like``."""
    return torch.randn(shape, generator=generator, dtype=torch.complex64, device=like.device)
