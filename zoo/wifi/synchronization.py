"""Finding preambles in samples, and their timing, frequency offset and DC offset."""

from functools import cache
from typing import NamedTuple

import numpy as np
import scipy
from numpy.lib.stride_tricks import sliding_window_view

from zoo.channels.subcarriers import FFT, LEGACY
from zoo.wifi.ofdm import HT_PREAMBLE_END, SHORT_TRAINING

PERIOD = 16
"""That of the short training field, which has ten."""

SEARCH = 64
"""How far the long training symbol may be from where the short field suggests."""

_PAIRS = 9
_PEAK_SPAN = 8  # In periods, on each side.
# Noise gives a correlation of 1/12 over the short field, and a share of 1/64 in a long symbol. A frame at 0 dB gives
# 1/2 for both, of which the strongest path has only a part.
_LEAST_CORRELATION, _LEAST_SHARE = 0.25, 0.05

BEFORE, AFTER = PERIOD * _PEAK_SPAN, HT_PREAMBLE_END - SHORT_TRAINING + SEARCH
"""The samples that ``detect`` needs on each side of the places that it searches."""


class Detections(NamedTuple):
    """A batch of preambles.

    Attributes:
        starts: Where each one's first long training symbol starts, on its strongest path.
        frequency: Its offset, in radians a sample.
        dc: The receiver's DC offset.
        samples: ``[preambles, samples]`` from ``SHORT_TRAINING`` to ``HT_PREAMBLE_END``, with both offsets removed.
    """

    starts: np.ndarray
    frequency: np.ndarray
    dc: np.ndarray
    samples: np.ndarray


def detect(samples: np.ndarray) -> Detections | None:
    """Find the preambles that start between ``BEFORE`` and ``len(samples) - AFTER``, a multiple of ``PERIOD``."""
    places, frequency = _short_fields(samples)
    if len(places):
        starts, is_found = _long_symbols(samples, places - SHORT_TRAINING, frequency)
        if is_found.any():
            return _refined(samples, starts[is_found], frequency[is_found])
    return None


def rotation(frequency: np.ndarray | float, times: np.ndarray) -> np.ndarray:
    """Return the complex64 factors that undo frequency offsets at some times. The two broadcast."""
    angles = np.asarray(-frequency * times, np.float32)
    factors = np.empty(angles.shape, np.complex64)
    factors.real, factors.imag = np.cos(angles), np.sin(angles)
    return factors


def _short_fields(samples: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the places and frequency offsets of the peaks in the correlation of each period with the next.

    This is all that runs on an idle channel. Each period's mean is removed, so a DC offset does not correlate, and each
    pair is normalised by itself, so a step in the power does not either.
    """
    periods = samples.reshape(-1, PERIOD)
    periods = periods - (periods @ np.full(PERIOD, 1 / PERIOD, np.complex64))[:, None]
    parts = periods.view(np.float32)
    norms = np.sqrt(np.einsum("ij,ij->i", parts, parts))
    pairs = np.vecdot(periods[:-1], periods[1:]) / np.maximum(norms[:-1] * norms[1:], np.finfo(np.float32).tiny)
    correlation = np.asarray(sum(pairs[i : len(pairs) - _PAIRS + 1 + i] for i in range(_PAIRS))) / _PAIRS
    strength = np.abs(correlation)
    high = _PEAK_SPAN + np.flatnonzero(strength[_PEAK_SPAN : len(periods) - AFTER // PERIOD] > _LEAST_CORRELATION)
    peaks = high[sliding_window_view(strength, 2 * _PEAK_SPAN + 1)[high - _PEAK_SPAN].argmax(1) == _PEAK_SPAN]
    return peaks * PERIOD, np.angle(correlation[peaks]).astype(np.float64) / PERIOD


def _long_symbols(samples: np.ndarray, expected: np.ndarray, frequency: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return where two long training symbols in a row fit best, and whether both are really there."""
    size, rows = 2 * SEARCH + 2 * FFT, np.arange(len(expected))
    nearby = sliding_window_view(samples, size)[expected - SEARCH]
    nearby = (nearby - nearby.mean(1, keepdims=True)) * rotation(frequency[:, None], np.arange(size))
    energy = np.abs(scipy.fft.ifft(scipy.fft.fft(nearby) * _matched_filter(size))) ** 2
    first, second = energy[:, : 2 * SEARCH + 1], energy[:, FFT : FFT + 2 * SEARCH + 1]
    best = (first + second).argmax(1)
    symbols = sliding_window_view(nearby, 2 * FFT, axis=1)[rows, best]
    is_found = np.minimum(first, second)[rows, best] > _LEAST_SHARE * np.vecdot(symbols, symbols).real / 2
    return expected - SEARCH + best, is_found


def _refined(samples: np.ndarray, starts: np.ndarray, coarse: np.ndarray) -> Detections:
    times = np.arange(SHORT_TRAINING, HT_PREAMBLE_END)
    preambles = sliding_window_view(samples, len(times))[starts + SHORT_TRAINING]
    # The short field has nothing within 1.25 MHz of the centre, so its tapered mean is the DC offset at any frequency.
    taper = np.hanning(10 * PERIOD).astype(np.complex64)
    dc = preambles[:, : len(taper)] @ (taper / taper.sum())
    preambles -= dc[:, None]
    # Both training fields repeat after 64 samples. Their edges are left to the gain control and to other paths.
    fields = preambles[:, 16:156], preambles[:, 168:316]
    turn = sum(np.vecdot(field[:, :-FFT], field[:, FFT:]) for field in fields)
    frequency = coarse + np.angle(turn * np.exp(-1j * FFT * coarse)) / FFT
    return Detections(starts, frequency, dc, preambles * rotation(frequency[:, None], times))


@cache
def _matched_filter(size: int) -> np.ndarray:
    """Return the conjugate spectrum of the long training symbol, at unit energy."""
    spectrum = np.zeros(FFT)
    spectrum[LEGACY.numbers] = LEGACY.training
    symbol = scipy.fft.ifft(spectrum)
    return scipy.fft.fft(symbol / np.linalg.norm(symbol), size).conj().astype(np.complex64)
