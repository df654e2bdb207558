"""Finding out why a recording gave no frames, by trying what else it could hold."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np
import scipy

from zoo.receivers.cascade import Cascade
from zoo.receivers.standard import Band
from zoo.wifi.attempts import PLAIN, Plan
from zoo.wifi.ofdm import SAMPLE_RATE
from zoo.wifi.resampling import BANDWIDTHS, channel_samples, most_offset
from zoo.wifi.search import Search

_RASTER, _OFFSETS_TRIED, _BINS = 1e6, 3, 2048  # Channels are a whole number of MHz apart.
_BARKER = np.array([1, -1, 1, 1, -1, 1, 1, 1, -1, -1, -1], np.float32)
_DSSS_SYMBOL, _DSSS_SYMBOLS, _DSSS_PEAK = 20, 32, 3.0  # The shortest preamble of 802.11b has 72 symbols.


def hints(excerpt: np.ndarray, band: Band, has_passed: bool) -> list[str]:
    """Return what an excerpt of a recording shows about the frames that were missed."""
    found = []
    if band.bandwidth_hz == SAMPLE_RATE and has_dsss(np.concatenate([*channel_samples([excerpt], band)[0]])):
        found.append("It holds frames of 802.11b, which are not OFDM and are not decoded.")
    if has_passed:
        return found
    if other := next((each for each in _other_bands(excerpt, band) if _passes(excerpt, each)), None):
        flags = {"--offset": (other.offset_hz, band.offset_hz), "--bandwidth": (other.bandwidth_hz, band.bandwidth_hz)}
        advice = " ".join(f"{flag} {new / 1e6:g}e6" for flag, (new, old) in flags.items() if new != old)
        found.append(f"Frames pass in another channel than the one that was searched: give {advice}")
    elif _passes(excerpt.conj(), band):
        found.append("Frames pass with the spectrum mirrored, so I and Q are swapped.")
    return found


def has_dsss(samples: np.ndarray) -> bool:
    """Say whether samples at 20 MHz hold 802.11b's preamble, whose Barker code gives a peak every microsecond."""
    chips = np.repeat(_BARKER, _DSSS_SYMBOL).reshape(_DSSS_SYMBOL, -1).mean(1)
    if not (count := len(samples) // (_DSSS_SYMBOL * _DSSS_SYMBOLS) - 1) > 0:
        return False
    matched = np.correlate(samples - samples.mean(), chips)[: count * _DSSS_SYMBOLS * _DSSS_SYMBOL]
    power = np.abs(matched).reshape(count, _DSSS_SYMBOLS, _DSSS_SYMBOL).astype(np.float64) ** 2
    shares = power / (power.mean(2, keepdims=True) + np.finfo(np.float64).tiny)
    return bool(shares.mean(1).max() > _DSSS_PEAK)


def _other_bands(samples: np.ndarray, band: Band) -> Iterator[Band]:
    """Yield for each bandwidth the centre, and the offsets at which the most power lies among the subcarriers."""
    blocks = np.pad(np.nan_to_num(samples), (0, -len(samples) % _BINS)).reshape(-1, _BINS).astype(complex)
    levels = np.log(np.mean(np.abs(scipy.fft.fft(blocks)) ** 2, 0) + np.finfo(np.float64).tiny)
    frequencies = scipy.fft.fftfreq(_BINS, 1 / band.sample_rate)
    for bandwidth in (each for each in BANDWIDTHS if each <= band.sample_rate):
        steps = int(most_offset(band.sample_rate, bandwidth) / _RASTER)
        offsets = _RASTER * np.arange(-steps, steps + 1)
        is_inside = abs(frequencies - offsets[:, None]) < 0.41 * bandwidth
        likeliest = offsets[np.argsort(-(is_inside @ levels) / is_inside.sum(1))[:_OFFSETS_TRIED]]
        others = (Band(band.sample_rate, offset, bandwidth) for offset in dict.fromkeys([*likeliest.tolist(), 0.0]))
        yield from (other for other in others if other != band)


def _passes(samples: np.ndarray, band: Band) -> bool:
    with suppress(ValueError):  # A narrower channel may be too small a part of the recording.
        sites = Search(Plan(PLAIN, Cascade.of(None, "viterbi"))).frames(channel_samples([samples], band)[0])
        return any(site.source for site in sites)
    return False
