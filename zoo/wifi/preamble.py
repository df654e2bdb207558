"""What a preamble tells before its header is read: the channel, the noise, and the header's symbols."""

from typing import NamedTuple

import numpy as np

from zoo.channels.subcarriers import FFT, GUARD, HT, LEGACY, LEGACY_IN_HT, SHORT_GUARD, SYMBOL
from zoo.wifi import ofdm
from zoo.wifi.estimation import EARLY, path_powers, realigned, smoothed, spectra, window_delays
from zoo.wifi.synchronization import Detections, detect

HT_TRAINING_BODY = ofdm.HT_LONG_TRAINING + GUARD

# The long training field's guard interval is twice as long, so its windows have room for any path on either side.
_TRAINING_WINDOWS = np.array([[0], [FFT]]) - GUARD - ofdm.SHORT_TRAINING + np.arange(FFT)
# SIGNAL and the two symbols after it, and where 802.11n has its own training symbol.
_BODIES = np.array([*(ofdm.SIGNAL + GUARD + SYMBOL * i for i in range(3)), HT_TRAINING_BODY])
_WINDOWS = _BODIES[:, None] - EARLY - ofdm.SHORT_TRAINING + np.arange(FFT)
# Four pilots are too few in noise, so each header symbol's phase also draws on the training and on its neighbours.
_PHASE_WEIGHTS = (0.6 ** abs(np.arange(4)[:, None] - np.arange(1, 4))).astype(np.float32)
_LEAST_SNR, _HIGHEST_SNR = 0.25, 1e6  # No frame passes at -6 dB, and noise that passes for a header lies lower.


class Preamble(NamedTuple):
    """One preamble.

    Attributes:
        start: The sample at which the first long training symbol starts.
        frequency: The offset in radians a sample.
        power: The mean power of the training symbols' samples, without the noise.
        noise: The variance of the noise on a subcarrier, which for white noise is that of a sample.
        window_delays: How much later than usual an FFT window is to start, with the long and the short guard interval.
        gains: The channel on each of the 52 subcarriers.
        ht_gains: That on the 56 of 802.11n, if the frame is one.
        points: ``[3, 48]`` matched-filter outputs of SIGNAL and the two symbols after it, in the encoder's order.
    """

    start: int
    frequency: float
    dc: complex
    power: float
    noise: float
    window_delays: list[int]
    gains: np.ndarray
    ht_gains: np.ndarray
    points: np.ndarray

    @property
    def is_beyond_chance(self) -> bool:
        """Whether it has 0 dB. Below that, two symbols of data are now and then as alike as its training symbols."""
        return self.power >= self.noise


def find_preambles(samples: np.ndarray, origin: int) -> list[Preamble]:
    """Return those that ``detect`` finds and that may start a frame. The first sample has the number ``origin``."""
    found = detect(samples)
    return [] if found is None else _measured(found, origin)


def _measured(found: Detections, origin: int) -> list[Preamble]:
    training = realigned(spectra(found.samples[:, _TRAINING_WINDOWS], LEGACY), np.array([EARLY - GUARD]), LEGACY)
    first, second = (training[:, i] * LEGACY.training for i in (0, 1))
    measured = (first + second) / 2
    total = np.mean(np.abs(measured) ** 2, 1)
    noise = np.maximum(np.mean(np.abs(first - second) ** 2, 1) / 2, total / _HIGHEST_SNR)
    power = (total - noise / 2) * len(LEGACY.numbers) / FFT
    # A tone repeats as a preamble does, but has its power on a few subcarriers.
    is_tone = np.sort(np.abs(measured) ** 2)[:, -4:].sum(1) > 0.5 * len(LEGACY.numbers) * total
    gains = smoothed(measured, noise / 2, LEGACY)
    # The paths are those of this training field. In 802.11n's own, the antennas' cyclic shifts would pass for more.
    paths = path_powers(measured, noise / 2)
    delays, short_delays = window_delays(paths, GUARD), window_delays(paths, SHORT_GUARD)
    windows = found.samples[np.arange(len(delays))[:, None, None], _WINDOWS + delays[:, None, None]]
    received = realigned(spectra(windows, HT), delays, HT)
    points = _header_points(received[:, :3, LEGACY_IN_HT], gains) / total[:, None, None]
    ht_gains = _ht_gains(received[:, 3] * HT.training, measured, noise)
    numbers = origin + found.starts, found.frequency, found.dc, power, noise, np.stack([delays, short_delays], 1)
    preambles = map(Preamble, *(each.tolist() for each in numbers), gains, ht_gains, points)
    return [each for each, is_kept in zip(preambles, (power >= _LEAST_SNR * noise) & ~is_tone, strict=True) if is_kept]


def _header_points(symbols: np.ndarray, gains: np.ndarray) -> np.ndarray:
    """Map ``[frames, 3, subcarriers]`` to ``[frames, 3, 48]`` matched-filter outputs, in the encoder's order."""
    matched = symbols * gains[:, None].conj()
    pilots = matched[..., LEGACY.pilots] @ ofdm.PILOT_VALUES * ofdm.PILOT_POLARITY[:3]
    trained = np.sum(np.abs(gains[:, LEGACY.pilots]) ** 2, 1, keepdims=True)
    phases = np.sign(np.concatenate([trained, pilots], 1) @ _PHASE_WEIGHTS)
    return matched[..., LEGACY.data[ofdm.SIGNAL_MODE.interleaver]] * phases[..., None].conj()


def _ht_gains(measured: np.ndarray, legacy: np.ndarray, noise: np.ndarray) -> np.ndarray:
    """Estimate the channel from 802.11n's one training symbol, and from the two before it if they met the same."""
    common = measured[:, LEGACY_IN_HT]
    legacy = legacy * (np.sign(np.vecdot(legacy, common)) * (len(LEGACY.numbers) / len(HT.numbers)) ** 0.5)[:, None]
    is_same = np.mean(np.abs(common - legacy) ** 2, 1) < 2.5 * noise  # Noise alone makes it 1.5.
    common[is_same] = (common + 2 * legacy)[is_same] / 3
    return smoothed(measured, np.where(is_same, noise * np.float32(0.4), noise), HT)
