"""The OFDM link of 802.11a and 802.11n, with a receiver that estimates the channel."""

import math
from typing import Literal

import torch
from torch import Tensor

from zoo.channels.base import MAX_SETTING, Channel
from zoo.channels.fading import MIN_GAIN
from zoo.channels.modulation import Modulation, ModulationName, complex_normal
from zoo.channels.subcarriers import FFT, HT, LEGACY, PILOTS
from zoo.codes.interleavers import wifi_interleaver
from zoo.core.devices import constant, uploaded
from zoo.core.inputs import as_choice, as_float, as_int

_TAPS, _SAMPLE_NS = 16, 50.0
_SUBCARRIERS = {each.standard: each for each in (LEGACY, HT)}


class WifiOfdm(Channel):
    """One stream in 20 MHz, with the standard's interleaver. The LLRs come back in the encoder's order.

    Each block meets one draw of the channel, scaled to unit mean power. Random bits fill its last OFDM symbol.
    Those, the pilots, the training symbols and the cyclic prefix do not count towards Eb.

    Args:
        modulation: The Gray-labelled constellation.
        standard: ``"a"`` has 48 data subcarriers, and ``"n"`` 52.
        delay_ns: The time constant of the Rayleigh taps' exponential profile. Zero is a cable.
        csi: ``"ls"`` estimates each subcarrier from the training symbols, and each OFDM symbol's phase from its four
            pilots, and then takes both as true. ``"perfect"`` knows them.
        training_symbols: How many of them are averaged.
        demapper: ``"max-log"`` looks only at the nearest point with a 0 and the nearest with a 1.

    Examples:
        >>> import zoo
        >>> code, channel = zoo.codes.Wifi(120), zoo.channels.WifiOfdm("16qam", delay_ns=100)
        >>> channel.send(code, code.random_bits(4), ebn0_db=12.0).shape
        torch.Size([4, 252])
    """

    def __init__(
        self,
        modulation: ModulationName = "bpsk",
        standard: Literal["a", "n"] = "a",
        delay_ns: float = 50.0,
        csi: Literal["ls", "perfect"] = "ls",
        training_symbols: int = 2,
        demapper: Literal["exact", "max-log"] = "exact",
    ) -> None:
        self._modulation = Modulation(modulation)
        self.bits_per_symbol = self._modulation.bits
        self.standard = as_choice(standard, "standard", _SUBCARRIERS)
        self.delay_ns, self.csi = as_float(delay_ns, "delay_ns"), as_choice(csi, "csi", ("ls", "perfect"))
        if not 0 <= self.delay_ns <= MAX_SETTING:
            raise ValueError(f"delay_ns must not be negative, nor above {MAX_SETTING:,}; got {delay_ns}")
        self.training_symbols = as_int(training_symbols, "training_symbols", 1, MAX_SETTING)
        self.demapper = as_choice(demapper, "demapper", ("exact", "max-log"))
        settings = ("standard", "delay_ns", "csi", "training_symbols", "demapper")
        self._freeze(modulation=self._modulation.name, **{name: getattr(self, name) for name in settings})

    def with_genie(self) -> Channel:
        return self.with_settings(csi="perfect", demapper="exact")

    def _transmit(self, bits: Tensor, n0: Tensor, generator: torch.Generator | None) -> Tensor:
        places = uploaded(bits.device, wifi_interleaver, self.standard, self.bits_per_symbol)
        filler = torch.randint(2, (len(bits), -bits.shape[1] % len(places)), generator=generator, device=bits.device)
        interleaved = torch.cat([bits.long(), filler], 1).unflatten(1, (-1, len(places)))[..., places.argsort()]
        data = self._modulation.modulate(interleaved.flatten(1), 1, generator).unflatten(1, (interleaved.shape[1], -1))
        sent, n0 = torch.cat([data, data.new_ones(*data.shape[:2], len(PILOTS))], -1), n0[..., None]
        gain, pilots = self._frequency_response(bits, generator)[:, None], slice(data.shape[2], None)
        received = gain * sent + n0.sqrt() * complex_normal(sent.shape, bits, generator)
        # Drawn with perfect knowledge too, so that both kinds of receiver leave the generator alike.
        error = (n0 / self.training_symbols).sqrt() * complex_normal(gain.shape, bits, generator)
        if self.csi == "ls":
            gain = gain + error
            gain = gain * (received * gain.conj())[..., pilots].sum(-1, keepdim=True).sgn()
        power = gain.abs().square().clamp(min=MIN_GAIN).expand(received.shape)
        symbols, snr = (x[..., : pilots.start].flatten(1) for x in (received * gain.conj() / power, power / n0))
        if self.demapper == "exact":
            llr = self._modulation.exact_llr(symbols, snr)
        else:
            llr = self._modulation.distance_difference(symbols) * snr.repeat_interleave(self.bits_per_symbol, 1)
        return llr.view(interleaved.shape)[..., places].flatten(1)[:, : bits.shape[1]]

    def _frequency_response(self, bits: Tensor, generator: torch.Generator | None) -> Tensor:
        """Return the ``[blocks, subcarriers]`` gains of the data, and then of the pilots."""
        delays = torch.arange(_TAPS, dtype=torch.float32, device=bits.device)
        profile = (-delays * _SAMPLE_NS / max(self.delay_ns, 1e-3) / 2).exp()
        taps = complex_normal((len(bits), _TAPS), bits, generator) * profile
        used = _SUBCARRIERS[self.standard]
        numbers = constant((*used.numbers[used.data].tolist(), *PILOTS.tolist()), bits.device, torch.long)
        gain = taps @ (-2j * math.pi / FFT * delays[:, None] * numbers).exp()
        return gain / gain.abs().square().mean(1, keepdim=True).clamp(min=MIN_GAIN).sqrt()
