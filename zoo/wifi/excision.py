"""Removing narrowband interference from samples, where their spectrum calls for it."""

import numpy as np
import scipy
from numpy.lib.stride_tricks import sliding_window_view

STEP = 256
"""Whether there is interference is decided for so many samples at a time."""

MARGIN = 3 * STEP
"""The samples that both functions need on each side of those that they judge or clean."""

_GLANCE = 128  # Of each step, so many samples are looked at.
_PEAK, _LEAST_SHARE = 4.0, 0.03  # So much of the power must lie above so many times a bin's even share.
_SIZE, _HOP = 256, 64
_REACH = (MARGIN - _SIZE) // _HOP  # The spectra on each side that are averaged with one.
_ABOVE = 5.0
_IN_BAND = np.r_[4:100:2, -100:-3:2]


def interfered(samples: np.ndarray) -> list[list[int]]:
    """Return where the stretches start and end in which a few frequencies hold much of the power, from the margin on.

    Every spectrum counts alike however strong it is, so the lines of a short training field do not stand out.
    """
    power = np.abs(scipy.fft.fft(samples.reshape(-1, STEP)[:, :_GLANCE] * _hann(_GLANCE), overwrite_x=True)) ** 2
    power[:, [-1, 0, 1]] = 0  # The receiver removes a DC offset by itself.
    power /= np.maximum(power @ np.ones(_GLANCE, np.float32), np.finfo(np.float32).tiny)[:, None]
    shares = _moving_mean(power, 2 * MARGIN // STEP + 1)
    steps = np.maximum(shares - _PEAK / _GLANCE, 0) @ np.ones(_GLANCE, np.float32) > _LEAST_SHARE
    return (STEP * np.flatnonzero(np.diff(steps, prepend=False, append=False))).reshape(-1, 2).tolist()


def excised(samples: np.ndarray, stretches: list[list[int]]) -> np.ndarray:
    """Return the samples between the margins, with the interference removed from some stretches."""
    cleaned = samples[MARGIN:-MARGIN].copy() if stretches else samples[MARGIN:-MARGIN]
    for first, last in stretches:
        cleaned[first:last] -= _interference(samples[first : last + 2 * MARGIN])
    return cleaned


def _interference(samples: np.ndarray) -> np.ndarray:
    """Return what lies, between the margins, in the bins of a short-time spectrum that stand far above its median."""
    window, overlap = _hann(_SIZE), _SIZE // _HOP
    spectra = scipy.fft.fft(sliding_window_view(samples, _SIZE)[_HOP:-_HOP:_HOP] * window, overwrite_x=True)
    power = _moving_mean(np.abs(spectra) ** 2, 2 * _REACH + 1)
    usual = np.sort(power[:, _IN_BAND])[:, len(_IN_BAND) // 2, None]
    removed = (power > _ABOVE * usual) * (1 - usual / np.maximum(power, np.finfo(np.float32).tiny))
    slices = scipy.fft.ifft(spectra[_REACH:-_REACH] * removed, overwrite_x=True) * (window * _HOP / (window @ window))
    parts = slices.reshape(len(slices), overlap, _HOP)
    return np.ravel(sum(parts[overlap - 1 - i : len(parts) - i, i] for i in range(overlap)))


def _moving_mean(values: np.ndarray, count: int) -> np.ndarray:
    """Average each ``count`` rows in a row. A running sum would carry a strong signal's rounding into the silence."""
    total = values[count - 1 :].copy()
    for first in range(count - 1):
        total += values[first : first + len(total)]
    return total * np.float32(1 / count)


def _hann(size: int) -> np.ndarray:
    return np.hanning(size + 1)[:-1].astype(np.float32)
