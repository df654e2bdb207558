"""OFDM over the multipath profiles of 3GPP TS 36.104, Annex B.2."""

import math
from typing import Literal

import torch
from torch import Tensor

from zoo.channels.fading import MIN_GAIN, FadingChannel
from zoo.channels.modulation import ModulationName, complex_normal
from zoo.core.devices import constant
from zoo.core.inputs import as_choice, as_int

_SPACING_HZ = 15e3
# Each tap's excess delay in ns, and its relative power in dB.
PROFILES = {
    "EPA": {0: 0.0, 30: -1.0, 70: -2.0, 90: -3.0, 110: -8.0, 190: -17.2, 410: -20.8},
    "EVA": {0: 0.0, 30: -1.5, 150: -1.4, 310: -3.6, 370: -0.6, 710: -9.1, 1090: -7.0, 1730: -12.0, 2510: -16.9},
    "ETU": {0: -1.0, 50: -1.0, 120: -1.0, 200: 0.0, 230: 0.0, 500: 0.0, 1600: -3.0, 2300: -5.0, 5000: -7.0},
}


class Multipath(FadingChannel):
    """One antenna, LTE's subcarrier spacing, Rayleigh taps of unit total power, and linear MMSE equalisation.

    Each block meets one draw of the channel, which the receiver knows. Its symbols fill the subcarriers, then further
    OFDM symbols. The cyclic prefix is taken to cover every tap, and does not count towards Eb.

    Args:
        profile: Extended pedestrian A, vehicular A, or typical urban.
        modulation: The Gray-labelled constellation.
        demapper: ``"weighted"`` gives exact LLRs. ``"awgn"`` demaps the equaliser's output as if it had come through
            white noise alone. ``"distance"`` gives bare differences of squared distances, once its bias is removed.
        subcarriers: How many are in use.

    Examples:
        >>> import zoo
        >>> code, channel = zoo.codes.Wifi(120), zoo.channels.Multipath("EVA", "qpsk")
        >>> channel.send(code, code.random_bits(4), ebn0_db=15.0).shape
        torch.Size([4, 252])
    """

    def __init__(
        self,
        profile: Literal["EPA", "EVA", "ETU"] = "EPA",
        modulation: ModulationName = "bpsk",
        demapper: Literal["weighted", "awgn", "distance"] = "weighted",
        subcarriers: int = 72,
    ) -> None:
        self.profile = as_choice(profile.upper() if isinstance(profile, str) else profile, "profile", PROFILES)
        self.subcarriers = as_int(subcarriers, "subcarriers", 1, 1 << 16)
        receiver = self._set_receiver(modulation, demapper, ("weighted", "awgn", "distance"))
        self._freeze(profile=self.profile, **receiver, subcarriers=self.subcarriers)

    def _equalized(self, bits: Tensor, n0: Tensor, generator: torch.Generator | None) -> tuple[Tensor, Tensor]:
        symbols = self._modulation.modulate(bits, 1, generator)
        gain = self._frequency_response(symbols.shape[1], bits, generator)
        received = gain * symbols + n0.sqrt() * complex_normal(symbols.shape, bits, generator)
        power = gain.abs().square().clamp(min=MIN_GAIN)
        if self.demapper == "awgn":
            return received * gain.conj() / (power + n0), (1 / n0).expand_as(power)
        # With its bias removed, a one-tap MMSE equaliser divides by the gain.
        return received * gain.conj() / power, power / n0

    def _frequency_response(self, symbols: int, bits: Tensor, generator: torch.Generator | None) -> Tensor:
        """Return the ``[blocks, symbols]`` gains."""
        delays_ns, powers_db = constant(tuple(PROFILES[self.profile].items()), bits.device).T
        powers = 10 ** (powers_db / 10)
        taps = complex_normal((len(bits), len(powers)), bits, generator) * (powers / powers.sum()).sqrt()
        frequencies = (torch.arange(symbols, device=bits.device) % self.subcarriers).float() * _SPACING_HZ
        return taps @ (-2j * math.pi * 1e-9 * delays_ns[:, None] * frequencies).exp()
