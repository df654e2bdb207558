"""From the samples of DATA fields to their LLRs. The pilots follow the carrier's phase and the sampling clock."""

from collections.abc import Sequence
from functools import cache

import numpy as np
import scipy
import torch
from numpy.lib.stride_tricks import sliding_window_view
from torch import Tensor

from zoo.wifi import ofdm
from zoo.wifi.estimation import EARLY, realigned, spectra
from zoo.wifi.header import Header
from zoo.wifi.ofdm import FFT, PILOTS, Mode
from zoo.wifi.synchronization import rotation

USUAL_CLOCK_OFFSET, MOST_CLOCK_OFFSET = 40e-6, 100e-6

_TRAINING_WEIGHT = 4  # The smoothed channel estimate is worth about so many symbols of pilots.
_LOWER, _UPPER = np.triu_indices(len(PILOTS), 1)
_DRIFT_STEP, _GROUP = 0.2, 16
_RADIANS = 2 * np.pi / FFT  # By which a delay of one sample turns each further subcarrier.


def demodulate(samples: np.ndarray, origin: int, headers: Sequence[Header]) -> Tensor:
    """Return ``[frames, n]`` de-interleaved LLRs, pad included, of DATA fields with one ``layout``.

    Args:
        origin: The number of the first of the ``samples``.
    """
    first, mode = headers[0], headers[0].mode
    assert mode is not None
    subcarriers, gains = mode.subcarriers, np.stack([header.gains for header in headers])
    starts, frequency, dc, noise, delays = (
        np.array([getattr(header, name) for header in headers])[:, None]
        for name in ("start", "frequency", "dc", "noise", "window_delay")
    )
    matched = gains.conj() / noise.astype(np.float32)
    snr, matched = (gains * matched).real, realigned(matched, delays, subcarriers)
    times = first.data_time - FFT + mode.symbol_samples * np.arange(1, first.symbols + 1)
    elapsed, pilot_values = times - first.gains_time, _pilot_values(mode.mcs is not None, len(times))

    def symbols(bodies: np.ndarray) -> np.ndarray:
        places = bodies + delays - EARLY
        # A frame that the recording cuts off repeats its last window, which is silent.
        windows = sliding_window_view(samples, FFT)[np.minimum(starts - origin + places, len(samples) - FFT)]
        windows -= dc[..., None].astype(np.complex64)
        windows *= rotation(frequency, np.arange(FFT))[:, None]
        return spectra(windows, subcarriers) * matched[:, None] * rotation(frequency, places)[..., None]

    points, pilot_snr = symbols(times), snr[:, subcarriers.pilots]
    drift = elapsed * _clock_offsets(points[..., subcarriers.pilots] * pilot_values, pilot_snr, elapsed)[:, None]
    # The windows follow by whole samples, or they would leave the guard interval.
    if (shifts := np.rint(drift).astype(int) * (abs(drift[:, -1:]) > 1)).any():
        points, drift = symbols(times + shifts), drift - shifts
    points *= rotation(drift[..., None], -_RADIANS * subcarriers.numbers)
    pilots = np.vecdot(pilot_values, points[..., subcarriers.pilots])
    points *= _phases(pilots, pilot_snr.sum(1, keepdims=True), round(elapsed[0] / mode.symbol_samples))[..., None]
    return torch.from_numpy(_demapped(points.take(subcarriers.data, -1), snr[:, None, subcarriers.data], mode))


def _demapped(points: np.ndarray, snr: np.ndarray, mode: Mode) -> np.ndarray:
    """Return max-log LLRs, in the encoder's order, of ``[frames, symbols, subcarriers]`` points weighted by ``snr``."""
    levels, sides = _axis(mode.qm)
    parts = np.stack([points.real, points.imag][: mode.qm])
    nearest = (levels * (levels * snr - 2 * parts))[sides].min(2)  # Squared distances, less a common term.
    llr = (nearest[:, 0] - nearest[:, 1]).transpose(2, 3, 4, 1, 0).reshape(*points.shape[:2], -1)
    return llr.take(mode.interleaver, -1).reshape(len(points), -1)


@cache
def _axis(qm: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the levels of one axis of a constellation, and for each of its bits those where it is 0 and 1."""
    width = max(qm // 2, 1)
    place = np.arange(1 << width)
    levels = 2.0 * place - place[-1]
    bits = (place ^ place >> 1) >> np.arange(width)[::-1, None] & 1
    levels /= np.sqrt(min(qm, 2) * np.mean(levels**2))
    return levels.astype(np.float32).reshape(-1, 1, 1, 1, 1), bits.argsort().reshape(width, 2, -1)


def _pilot_values(is_ht: bool, count: int) -> np.ndarray:
    return _pilot_table(is_ht).take(np.arange(count), 0, mode="wrap")


@cache
def _pilot_table(is_ht: bool) -> np.ndarray:
    """Return one period of the DATA field's pilots. In 802.11n their pattern also moves by one in each symbol."""
    numbers = np.arange(len(PILOTS) * len(ofdm.PILOT_POLARITY))[:, None]
    pattern = ofdm.PILOT_VALUES.take(is_ht * numbers + np.arange(len(PILOTS)), mode="wrap")
    return pattern * ofdm.PILOT_POLARITY.take(numbers + (3 if is_ht else 1), mode="wrap")


def _clock_offsets(pilots: np.ndarray, snr: np.ndarray, elapsed: np.ndarray) -> np.ndarray:
    """Return the likeliest share by which each frame is longer than it should be, given ``[frames, symbols, 4]``.

    A drift turns the pilots against each other, so the products of pairs show it whatever the carrier's phase.
    """
    pairs, times = pilots[..., _UPPER] * pilots[..., _LOWER].conj(), elapsed
    if len(times) > 2 * _GROUP:  # The drift within a few symbols is too small to matter.
        cuts = np.arange(0, len(times), _GROUP)
        pairs, times = np.add.reduceat(pairs, cuts, 1), np.add.reduceat(times, cuts) / np.diff(cuts, append=len(times))
    steps = int(MOST_CLOCK_OFFSET * elapsed[-1] / _DRIFT_STEP) + 2
    offsets = np.arange(-steps, steps + 1) * (MOST_CLOCK_OFFSET / steps)
    turns = rotation(offsets[:, None, None], -_RADIANS * times[:, None] * (PILOTS[_UPPER] - PILOTS[_LOWER]))
    sums = (turns * pairs[:, None]).sum(2) + (_TRAINING_WEIGHT * snr[:, _UPPER] * snr[:, _LOWER])[:, None]
    evidence = 2 * np.abs(sums).sum(2, np.float64) / snr.sum(1, keepdims=True) - (offsets / USUAL_CLOCK_OFFSET) ** 2 / 2
    best = 1 + evidence[:, 1:-1].argmax(1)
    below, peak, above = evidence[np.arange(len(best)), best + np.arange(-1, 2)[:, None]]
    fraction = (above - below) / 2 / np.maximum(2 * peak - below - above, 1e-12)  # The top of a parabola.
    return (best - steps + fraction.clip(-1, 1)) * (MOST_CLOCK_OFFSET / steps)


def _phases(pilots: np.ndarray, snr: np.ndarray, lead: int) -> np.ndarray:
    """Return the factors that undo each symbol's phase, given ``[frames, symbols]`` sums of pilots and their total SNR.

    The frequency offset that the preamble left is fitted to the whole frame. What then remains is phase noise, which is
    averaged over fewer symbols the cleaner the pilots are. The training came ``lead`` symbols before the first.
    """
    (frames, count), places = pilots.shape, np.arange(lead + pilots.shape[1])
    series = np.zeros((frames, len(places)), np.complex64)
    series[:, :1], series[:, lead:] = _TRAINING_WEIGHT * snr, pilots
    size = 16 << len(places).bit_length()
    turns = _turns(size)
    variance = 0.01 + 0.2 / snr  # Of the turn in a symbol, generously.
    evidence = (np.abs(scipy.fft.fft(series, size)) / np.sqrt(snr * (count + _TRAINING_WEIGHT))) ** 2
    steady = rotation(turns[(evidence - turns**2 / (2 * variance)).argmax(1), None], places)
    sums, rows = np.zeros((frames, len(places) + 1), complex), np.arange(frames)[:, None]
    np.cumsum(series * steady, 1, complex, sums[:, 1:])
    reach = np.minimum(60 / np.sqrt(snr) + 1, 20).astype(int)
    averaged = sums[rows, np.minimum(places + reach + 1, len(places))] - sums[rows, np.maximum(places - reach, 0)]
    return (steady * np.sign(averaged).conj().astype(np.complex64))[:, lead:]


@cache
def _turns(size: int) -> np.ndarray:
    return 2 * np.pi * scipy.fft.fftfreq(size).astype(np.float32)
