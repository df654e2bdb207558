"""From OFDM symbols to their subcarriers, and from training symbols to the channel."""

from functools import cache

import numpy as np
import scipy

from zoo.channels.subcarriers import FFT, GUARD, LEGACY, Subcarriers

EARLY = 4
"""How many samples into the guard interval each FFT window starts, unless the paths call for another place."""

_PATHS = np.arange(-GUARD - 2, GUARD + 3)
"""The delays from the strongest path, in samples, at which others are looked for."""

_MOST_PATHS = 6
_NEGLIGIBLE = 2e-3
"""A path with this share of the power may overlap by one more sample, which costs less than -40 dB."""

_DELAY_SPANS = ((-0.75, 0.75), (-2, 3), (-3, 7), (-8, 16), (-16, 4))  # In samples from the strongest path.


def spectra(windows: np.ndarray, subcarriers: Subcarriers) -> np.ndarray:
    """Map ``[..., 64]`` samples to the subcarriers in use, with the power of white noise unchanged."""
    return scipy.fft.fft(windows, norm="ortho")[..., subcarriers.numbers]


def smoothed(gains: np.ndarray, variance: np.ndarray, subcarriers: Subcarriers) -> np.ndarray:
    """Remove noise of ``[frames]`` variances from ``[frames, subcarriers]`` least-squares estimates of the channel.

    Each frame gets the Wiener filter for one of several spreads of delay, or none: whichever has the least error by
    Stein's unbiased estimate. So a channel that is not smooth, as behind a beamformer, is left as it is.
    """
    bases, strengths = _delay_models(subcarriers)
    power = np.mean(np.abs(gains) ** 2, 1, keepdims=True)
    coefficients = gains @ bases.conj()
    kept = strengths * power / (strengths * power + variance[:, None])
    kept[-1] = 1
    risk = np.sum(np.abs(coefficients) ** 2 * (1 - kept) ** 2 + 2 * variance[:, None] * kept, -1)
    return ((coefficients * kept) @ bases.mT)[risk.argmin(0), np.arange(len(gains))]


def path_powers(gains: np.ndarray, variance: np.ndarray) -> np.ndarray:
    """Map ``[frames, 52]`` gains with noise of ``[frames]`` variances to the power of a path at each of ``_PATHS``.

    The paths are taken out one by one, the strongest first, so that their side lobes do not pass for further ones.
    """
    responses, overlaps = _path_responses()
    remaining, frames = gains @ responses.conj().T / gains.shape[1], np.arange(len(gains))
    amplitudes = np.zeros_like(remaining)
    for _ in range(_MOST_PATHS):
        strongest = np.abs(remaining).argmax(1)
        found = remaining[frames, strongest]
        amplitudes[frames, strongest] += found
        remaining -= found[:, None] * overlaps[strongest]
    # What no path explains counts as noise. A tone is such, and is the same in both training symbols.
    variance = np.maximum(variance, np.mean(np.abs(gains - amplitudes @ responses) ** 2, 1))
    # The strongest of so many values of mere noise has about four times their mean power.
    return np.maximum(np.abs(amplitudes) ** 2 - 6 * variance[:, None] / gains.shape[1], 0)


def window_delays(powers: np.ndarray, guard: int) -> np.ndarray:
    """Return by how many samples to delay each frame's FFT windows, so that they catch the least of other symbols.

    Where several places are about as good, it is the one nearest to the usual.
    """
    starts = np.arange(-guard, 1)[:, None]  # From the end of the strongest path's guard interval.
    overlaps = np.maximum(starts - _PATHS, 0) + np.maximum(_PATHS - starts - guard, 0)
    delays = starts[:, 0] + EARLY
    return delays[(powers @ overlaps.T + _NEGLIGIBLE * powers.sum(1, keepdims=True) * abs(delays)).argmin(1)]


def realigned(values: np.ndarray, delays: np.ndarray, subcarriers: Subcarriers) -> np.ndarray:
    """Turn ``[frames, ..., subcarriers]`` from windows with ``[frames]`` delays into what the usual ones would give."""
    turns = np.exp(-2j * np.pi / FFT * delays.reshape(-1, *[1] * (values.ndim - 1)) * subcarriers.numbers)
    return values * turns.astype(np.complex64)


@cache
def _path_responses() -> tuple[np.ndarray, np.ndarray]:
    """Return the ``[paths, 52]`` gains of each path alone, and their ``[paths, paths]`` correlations."""
    responses = LEGACY.responses(EARLY + _PATHS)
    return responses, responses @ responses.conj().T / len(LEGACY.numbers)


@cache
def _delay_models(subcarriers: Subcarriers) -> tuple[np.ndarray, np.ndarray]:
    bases, strengths = subcarriers.delay_models([(EARLY + first, EARLY + last) for first, last in _DELAY_SPANS])
    return bases, strengths[:, None]
