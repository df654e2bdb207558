"""From subcarriers to the samples of their symbols, echoes of the neighbours included, and back."""

import math

import numpy as np
import torch
from torch import Tensor, nn

from zoo.channels.subcarriers import FFT, HT, LEGACY_IN_HT, SYMBOL
from zoo.models.receiver.arithmetic import as_pairs, phasors, power, product, shifted, times

EARLIEST, LATEST = 12, 28
"""The paths that are modelled come up to so many samples before and after the strongest."""

_RIDGE = 0.02  # The subcarriers say nothing of the band's edges, where the taps must not grow.


class Synthesis(nn.Module):
    """The fixed transforms of a receiver."""

    radians: Tensor
    places: Tensor
    to_samples: Tensor
    to_subcarriers: Tensor
    to_border: Tensor
    to_taps: Tensor
    border: Tensor

    def __init__(self) -> None:
        super().__init__()
        places, border, lags = np.arange(SYMBOL), np.arange(-LATEST, EARLIEST), np.arange(-EARLIEST, LATEST + 1)
        responses = HT.responses(lags)[:, LEGACY_IN_HT]
        fit = np.linalg.solve(responses @ responses.conj().T + _RIDGE * FFT * np.eye(len(lags)), responses)
        tables = {
            "radians": torch.tensor(2 * math.pi / FFT * HT.numbers, dtype=torch.float32),
            "places": torch.arange(float(SYMBOL)),
            "to_samples": as_pairs(HT.responses(-places).T / FFT**0.5).contiguous(),
            "to_subcarriers": as_pairs(HT.responses(places) / FFT**0.5),
            "to_border": as_pairs(HT.responses(-border).T / FFT**0.5).contiguous(),
            "to_taps": as_pairs(np.pad(fit.conj().T, ((2, 2), (1, 1)))),  # Zeros stand for all further taps.
            "border": torch.from_numpy(border)[:, None],
        }
        for name, values in tables.items():
            self.register_buffer(name, values, persistent=False)

    def ramps(self, delays: Tensor) -> Tensor:
        """Return the factors by which ``[...]`` delays turn each subcarrier."""
        return phasors(-delays[..., None] * self.radians)

    def echoes(self, sent: Tensor, gains: Tensor, guard: Tensor) -> tuple[Tensor, Tensor]:
        """Return how the samples differ from those of each symbol alone, repeated for ever, since its neighbours do.

        Args:
            sent: ``[2, frames, symbols, 56]``, turned to start at each symbol's first sample.

        Returns:
            That difference, and the ``[frames, 1, 80]`` power of the paths that bring a neighbour to each sample.
        """
        length = FFT + guard
        jumps = product(times(shifted(sent, -2, 1), self.ramps(-length)) - sent, self.to_border)
        jumps = torch.cat([jumps[..., :LATEST], -shifted(jumps[..., LATEST:], -2, -1)], -1)
        lags = self.places.long() - self.border - (self.border >= 0) * length.long()
        picks = (lags + EARLIEST + 1).clamp(0, EARLIEST + LATEST + 2)
        taps = product(gains, self.to_taps)
        paths = taps.index_select(-1, picks.flatten()).reshape(2, -1, EARLIEST + LATEST, SYMBOL)
        return product(jumps, paths), power(paths).sum(1, keepdim=True)


def with_twins(values: Tensor) -> Tensor:
    """Add to each of a symbol's 80 samples the one that is an FFT's length away, if there is one."""
    twins = values[..., : SYMBOL - FFT] + values[..., FFT:]
    return torch.cat([twins, values[..., SYMBOL - FFT : FFT], twins], -1)
