"""From a PSDU to the samples of an 802.11a, g or n frame (IEEE 802.11-2020, clauses 17 and 19)."""

import numpy as np
import scipy
from torch import Tensor

from zoo.channels.subcarriers import FFT, GUARD, HT, LEGACY, SYMBOL, Subcarriers
from zoo.core.inputs import as_int
from zoo.wifi import ofdm
from zoo.wifi.header import HT_SIGNAL_CODE, LENGTH_BITS, SIGNAL_CODE, ht_signal_bits, signal_bits
from zoo.wifi.ofdm import SIGNAL_MODE, Mode
from zoo.wifi.transmitter import as_bytes, encode

MODES = {round(mode.mbps): mode for mode in ofdm.LEGACY_MODES.values()}
"""Those of 802.11a, by their Mb/s."""

_SHORT_TRAINING = np.zeros(len(LEGACY.numbers), complex)
_SHORT_TRAINING[LEGACY.numbers % 4 == 0] = (
    (13 / 6) ** 0.5 * (1 + 1j) * np.array([1, -1, 1, -1, -1, 1, -1, -1, *[1] * 4])
)


def transmit(psdu: bytes, mbps: int = 6, *, seed: int = 93) -> np.ndarray:
    """Return the complex64 samples of an 802.11a or g frame at 20 MHz, with unit power. The symbols are not windowed.

    Args:
        psdu: Up to 4,095 bytes, FCS included; ``with_fcs`` adds one.
        mbps: The data rate: 6, 9, 12, 18, 24, 36, 48 or 54.
        seed: As for ``encode``.

    Examples:
        >>> import zoo
        >>> len(zoo.wifi.transmit(zoo.wifi.with_fcs(bytes(96)), mbps=36))  # The preamble, SIGNAL and six symbols.
        880
    """
    if as_int(mbps, "mbps", 1) not in MODES:
        raise ValueError(f"802.11a has the rates {', '.join(map(str, MODES))} Mb/s; got {mbps}")
    mode, psdu = MODES[mbps], as_bytes(psdu, "psdu")
    length = as_int(len(psdu), "the length of psdu", 1, 2**LENGTH_BITS - 1)
    return waveforms(encode(psdu, mode.rate, seed=seed, n_cbps=len(mode.interleaver))[None], mode, length)[0]


def waveforms(coded: Tensor, mode: Mode, length: int) -> np.ndarray:
    """Return the ``[frames, samples]`` of frames of ``length`` bytes, given the coded bits of their DATA fields."""
    fields = [
        _periodic(_SHORT_TRAINING, LEGACY, 0, 2 * SYMBOL),
        _periodic(LEGACY.training, LEGACY, -2 * GUARD, 2 * FFT),
        _periodic(header_symbols(mode, length), LEGACY, -GUARD, FFT),
    ]
    if mode.mcs is not None:
        fields += [_periodic(_SHORT_TRAINING, LEGACY, -GUARD, FFT), _periodic(HT.training, HT, -GUARD, FFT)]
    preamble = np.concatenate(fields, axis=None)
    symbols = _symbols(coded, mode, mode.pilots(mode.symbols(length)))
    data = _periodic(symbols, mode.subcarriers, -mode.guard, FFT).reshape(len(coded), -1)
    return np.concatenate([np.broadcast_to(preamble, (len(data), len(preamble))), data], 1)


def header_symbols(mode: Mode, length: int) -> np.ndarray:
    """Return the ``[symbols, 52]`` values of SIGNAL and, for 802.11n, of HT-SIG."""
    pilots = ofdm.PILOT_POLARITY[:3, None] * ofdm.PILOT_VALUES
    signal = _symbols(SIGNAL_CODE.encode([signal_bits(mode, length)]), SIGNAL_MODE, pilots[:1])[0]
    if mode.mcs is None:
        return signal
    ht_signal = _symbols(HT_SIGNAL_CODE.encode([ht_signal_bits(mode, length)]), SIGNAL_MODE, pilots[1:])[0]
    ht_signal[:, LEGACY.data] *= 1j
    return np.concatenate([signal, ht_signal])


def _symbols(coded: Tensor, mode: Mode, pilots: np.ndarray) -> np.ndarray:
    """Interleave and modulate ``[frames, n]`` coded bits, and return ``[frames, symbols, subcarriers]``."""
    bits, subcarriers = coded.reshape(-1, len(mode.interleaver))[:, mode.interleaver.argsort()], mode.subcarriers
    symbols = np.empty((len(coded), len(pilots), len(subcarriers.numbers)), np.complex64)
    symbols[..., subcarriers.data] = mode.modulation.modulate(bits, 1, None).numpy().reshape(*symbols.shape[:2], -1)
    symbols[..., subcarriers.pilots] = pilots
    return symbols


def _periodic(values: np.ndarray, subcarriers: Subcarriers, first: int, last: int) -> np.ndarray:
    """Return the samples from ``first`` to ``last`` of each symbol that has these values on its subcarriers."""
    spectrum = np.zeros((*values.shape[:-1], FFT), np.complex64)
    spectrum[..., subcarriers.numbers] = values * FFT / len(subcarriers.numbers) ** 0.5
    return scipy.fft.ifft(spectrum).take(np.arange(first, last), -1, mode="wrap")
