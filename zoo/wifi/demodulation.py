"""From the samples of DATA fields to their LLRs. The pilots follow the carrier's phase and the sampling clock."""

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
import scipy
import torch
from numpy.lib.stride_tricks import sliding_window_view
from torch import Tensor

from zoo.channels.demapper import bit_llrs, level_metrics
from zoo.channels.subcarriers import FFT, PILOTS
from zoo.wifi.estimation import EARLY, realigned, spectra
from zoo.wifi.header import Header
from zoo.wifi.ofdm import Mode
from zoo.wifi.synchronization import rotation

USUAL_CLOCK_OFFSET, MOST_CLOCK_OFFSET = 40e-6, 100e-6

_TRAINING_WEIGHT = 4  # The smoothed channel estimate is worth about so many symbols of pilots.
_LOWER, _UPPER = np.triu_indices(len(PILOTS), 1)
_DRIFT_STEP, _GROUP = 0.2, 16
_RADIANS = 2 * np.pi / FFT  # By which a delay of one sample turns each further subcarrier.


class Tracked(NamedTuple):
    """DATA fields, and what their pilots tell.

    Attributes:
        points: ``[frames, symbols, subcarriers]`` equalised points, times their ``snr``.
        snr: ``[frames, subcarriers]``.
        clock_offsets: The share by which each frame is longer than it should be.
        frequency: The offset that each preamble's estimate has left, in radians a sample.
        phases: ``[frames, symbols]`` factors that undo the phase noise which then remains.
    """

    points: np.ndarray
    snr: np.ndarray
    clock_offsets: np.ndarray
    frequency: np.ndarray
    phases: np.ndarray


def demodulate(samples: np.ndarray, origin: int, headers: Sequence[Header]) -> Tensor:
    """Return ``[frames, n]`` de-interleaved max-log LLRs, pad included, of the fields that ``track`` takes."""
    mode, tracked = headers[0].mode, track(samples, origin, headers)
    assert mode is not None
    points, modulation = tracked.points.take(mode.subcarriers.data, -1), mode.modulation
    parts = torch.from_numpy(np.stack([points.real, points.imag][: modulation.axes]))
    snr = torch.from_numpy(tracked.snr.take(mode.subcarriers.data, -1)[:, None])
    llr = bit_llrs(level_metrics(parts, snr, modulation.levels), modulation.sides, exact=False).numpy()
    llr = llr.reshape(mode.qm, -1, points.shape[2]).transpose(1, 0, 2).reshape(-1, len(mode.interleaver))
    return torch.from_numpy(llr.take(_coded_places(mode), -1).reshape(len(points), -1))


def track(samples: np.ndarray, origin: int, headers: Sequence[Header]) -> Tracked:
    """Equalise DATA fields with one ``layout``.

    Args:
        origin: The number of the first of the ``samples``.
    """
    first, mode = headers[0], headers[0].mode
    assert mode is not None
    subcarriers, gains = mode.subcarriers, np.array([header.gains for header in headers])
    starts, frequency, dc, noise = (
        np.array([getattr(header.preamble, name) for header in headers])[:, None]
        for name in ("start", "frequency", "dc", "noise")
    )
    delays = np.array([header.window_delay for header in headers])[:, None]
    matched = gains.conj() / noise.astype(np.float32)
    snr, matched = (gains * matched).real, realigned(matched, delays, subcarriers)
    times = first.data_time - FFT + mode.symbol_samples * np.arange(1, first.symbols + 1)
    elapsed, pilot_values = times - first.gains_time, mode.pilots(len(times))

    def symbols(bodies: np.ndarray) -> np.ndarray:
        places = bodies + delays - EARLY
        # A frame that the recording cuts off repeats its last window, which is silent.
        windows = sliding_window_view(samples, FFT)[np.minimum(starts - origin + places, len(samples) - FFT)]
        windows -= dc[..., None].astype(np.complex64)
        windows *= rotation(frequency, np.arange(FFT))[:, None]
        return spectra(windows, subcarriers) * matched[:, None] * rotation(frequency, places)[..., None]

    points, pilot_snr = symbols(times), snr[:, subcarriers.pilots]
    clock_offsets = _clock_offsets(points[..., subcarriers.pilots] * pilot_values, pilot_snr, elapsed)
    drift = elapsed * clock_offsets[:, None]
    # The windows follow by whole samples, or they would leave the guard interval.
    if (shifts := np.rint(drift).astype(int) * (abs(drift[:, -1:]) > 1)).any():
        points, drift = symbols(times + shifts), drift - shifts
    points *= rotation(drift[..., None], -_RADIANS * subcarriers.numbers)
    pilots, lead = np.vecdot(pilot_values, points[..., subcarriers.pilots]), round(elapsed[0] / mode.symbol_samples)
    turns, phases = _phases(pilots, pilot_snr.sum(1, keepdims=True), lead)
    points *= (rotation(turns[:, None], lead + np.arange(len(times))) * phases)[..., None]
    return Tracked(points, snr, clock_offsets, turns / mode.symbol_samples, phases)


@cache
def _coded_places(mode: Mode) -> np.ndarray:
    """Return where each coded bit of a symbol is among its ``[bit of an axis, axis, subcarrier]`` LLRs."""
    places = np.arange(len(mode.interleaver)).reshape(-1, mode.modulation.axes, len(mode.subcarriers.data))
    return places.T.ravel()[mode.interleaver]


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


def _phases(pilots: np.ndarray, snr: np.ndarray, lead: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the steady turn in a symbol, and the factors that undo the rest of each symbol's phase.

    The turn is the frequency offset that the preamble left, fitted to the whole frame. What then remains is phase
    noise, which is averaged over fewer symbols the cleaner the pilots are.

    Args:
        pilots: ``[frames, symbols]`` sums of them, whose total SNR is ``snr``.
        lead: How many symbols before the first the training came.
    """
    (frames, count), places = pilots.shape, np.arange(lead + pilots.shape[1])
    series = np.zeros((frames, len(places)), np.complex64)
    series[:, :1], series[:, lead:] = _TRAINING_WEIGHT * snr, pilots
    size = 16 << len(places).bit_length()
    turns = _turns(size)
    variance = 0.01 + 0.2 / snr  # Of the turn in a symbol, generously.
    evidence = (np.abs(scipy.fft.fft(series, size)) / np.sqrt(snr * (count + _TRAINING_WEIGHT))) ** 2
    best = turns[(evidence - turns**2 / (2 * variance)).argmax(1)]
    steady = rotation(best[:, None], places)
    sums, rows = np.zeros((frames, len(places) + 1), complex), np.arange(frames)[:, None]
    np.cumsum(series * steady, 1, complex, sums[:, 1:])
    reach = np.minimum(60 / np.sqrt(snr) + 1, 20).astype(int)
    averaged = sums[rows, np.minimum(places + reach + 1, len(places))] - sums[rows, np.maximum(places - reach, 0)]
    return best, np.sign(averaged[:, lead:]).conj().astype(np.complex64)


@cache
def _turns(size: int) -> np.ndarray:
    return 2 * np.pi * scipy.fft.fftfreq(size).astype(np.float32)
