"""The 4×4 MIMO-OFDM link on which the CNE paper tests its decoders."""

import math
from typing import Literal

import torch
from torch import Tensor

from zoo.channels.base import Channel
from zoo.channels.fading import MIN_GAIN, DemapperName, FadingChannel
from zoo.channels.modulation import ModulationName, complex_normal
from zoo.core.devices import constant, widest_float
from zoo.core.inputs import as_choice, as_int

_ANTENNAS, _SUBCARRIERS = 4, 64
# The orthogonal mapping matrix of 802.11n's long training fields.
_PILOTS = ((1, -1, 1, 1), (1, 1, -1, 1), (1, 1, 1, -1), (-1, 1, 1, 1))


class MimoOfdm(FadingChannel):
    """Four streams into four antennas over 64 subcarriers, with Rayleigh taps of equal power and MMSE detection.

    Each block meets one draw of the channel. Its symbols fill the streams, then the subcarriers, then further OFDM
    symbols, with no interleaver. A symbol's received energy, summed over the antennas, is 1 on average. Pilots
    and the cyclic prefix do not count towards Eb.

    Args:
        modulation: The Gray-labelled constellation.
        csi: ``"ls"`` estimates each subcarrier by least squares from four pilot symbols; ``"perfect"`` knows it.
        demapper: ``"weighted"`` scales each stream's LLRs by its SINR after detection, as a real receiver does.
            ``"distance"`` is the paper's: bare differences of squared distances.
        taps: Channel taps, one sample apart.

    Examples:
        >>> import zoo
        >>> code, channel = zoo.codes.Wifi(120), zoo.channels.MimoOfdm("16qam", csi="perfect")
        >>> channel.send(code, code.random_bits(4), ebn0_db=20.0).shape
        torch.Size([4, 252])
    """

    def __init__(
        self,
        modulation: ModulationName = "16qam",
        csi: Literal["ls", "perfect"] = "ls",
        demapper: DemapperName = "weighted",
        taps: int = 3,
    ) -> None:
        self.csi = as_choice(csi, "csi", ("ls", "perfect"))
        self.taps = as_int(taps, "taps", 1, _SUBCARRIERS)
        self._freeze(**self._set_receiver(modulation, demapper), csi=self.csi, taps=self.taps)

    def with_genie(self) -> Channel | None:
        return super().with_genie() if self.csi == "perfect" else None

    def _equalized(self, bits: Tensor, n0: Tensor, generator: torch.Generator | None) -> tuple[Tensor, Tensor]:
        sent = self._modulation.modulate(bits, _ANTENNAS, generator).unflatten(1, (-1, _ANTENNAS, 1))
        uses, n0 = sent.shape[1], n0[..., None, None].to(widest_float(bits.device))
        channel = self._frequency_response(min(uses, _SUBCARRIERS), bits, generator)
        # Drawn with perfect knowledge too, so that both kinds of receiver see the same data noise.
        pilot_noise = n0.sqrt() * complex_normal(channel.shape, bits, generator)
        noise = n0.sqrt() * complex_normal(sent.shape, bits, generator)
        pilots = constant(_PILOTS, bits.device, channel.dtype)
        known = channel + pilot_noise @ pilots.T / _ANTENNAS if self.csi == "ls" else channel
        detector, sinr = mmse_detector(known, n0)
        if self.csi == "ls":
            sinr = sinr / 2  # The estimate's error, N0 / 4 on each of four streams, doubles the noise.
        subcarrier = torch.arange(uses, device=bits.device) % _SUBCARRIERS
        estimates = detector[:, subcarrier] @ (channel[:, subcarrier] @ sent.to(channel.dtype) + noise)
        return estimates.flatten(1).to(torch.complex64), sinr[:, subcarrier].flatten(1).float()

    def _frequency_response(self, subcarriers: int, bits: Tensor, generator: torch.Generator | None) -> Tensor:
        """Return ``[blocks, subcarriers, antennas, streams]``, as precisely as the device can, for its inverse."""
        taps = complex_normal((len(bits), self.taps, _ANTENNAS, _ANTENNAS), bits, generator)
        taps = taps.to(widest_float(bits.device).to_complex())
        return torch.fft.fft(taps, _SUBCARRIERS, dim=1)[:, :subcarriers] / math.sqrt(self.taps * _ANTENNAS)


def mmse_detector(channel: Tensor, n0: Tensor) -> tuple[Tensor, Tensor]:
    """Return the unbiased MMSE filter of ``[..., antennas, streams]`` channels, and each stream's SINR behind it."""
    identity = torch.eye(channel.shape[-1], dtype=n0.dtype, device=channel.device)
    inverse = torch.linalg.inv_ex(channel.mH @ channel + n0 * identity).inverse
    error = (n0 * inverse).diagonal(0, -2, -1).real.abs()  # In float32, rounding can change its sign.
    gain = (1 - error).clamp(min=MIN_GAIN)
    return inverse @ channel.mH / gain[..., None], gain / error
