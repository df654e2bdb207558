"""Complex samples that arrive in pieces: checking them, and taking one channel out of them."""

import warnings
from collections.abc import Iterable, Iterator
from fractions import Fraction

import numpy as np
import scipy

from zoo.core.inputs import ArrayLike, as_float, as_tensor
from zoo.receivers.standard import Band
from zoo.wifi.synchronization import rotation

BANDWIDTHS = (20e6, 10e6, 5e6)

_MOST_OVERSAMPLING, _LARGEST_FACTOR = 100, 10_000
_TOLERANCE = 50e-6  # The pilots follow a clock that is off by so much.
_LARGEST_SAMPLE = 1e12  # Sums of squares must fit float32.
_FILTER_REACH = 16  # In samples of the lower rate, on each side.
_OCCUPIED = 53 / 64  # The share of a channel that 802.11a's subcarriers take.
_PIECE = 1 << 20


def channel_samples(pieces: Iterable[ArrayLike], band: Band) -> tuple[Iterator[np.ndarray], Fraction]:
    """Return the checked samples of a channel, centred and at the rate of its bandwidth, and the ratio of the rates."""
    if as_float(band.bandwidth_hz, "the bandwidth") not in BANDWIDTHS:
        raise ValueError(f"the bandwidth must be 20e6, 10e6 or 5e6 Hz, got {band.bandwidth_hz:.10g}")
    ratio = resampling_ratio(band.sample_rate, band.bandwidth_hz)
    if abs(as_float(band.offset_hz, "the offset")) > (most := most_offset(band.sample_rate, band.bandwidth_hz)):
        raise ValueError(
            f"a channel at an offset of {band.offset_hz:.10g} Hz is not within the recording; at this sample rate it "
            f"may be up to {most / 1e6:.3g}e6 Hz off centre"
        )
    samples = as_samples(pieces, _PIECE)
    return resampled(_shifted(samples, band.offset_hz / band.sample_rate) if band.offset_hz else samples, ratio), ratio


def most_offset(sample_rate: float, bandwidth: float) -> float:
    """Return how far a channel may be off centre."""
    return (sample_rate - _OCCUPIED * bandwidth) / 2


def _shifted(pieces: Iterator[np.ndarray], cycles: float) -> Iterator[np.ndarray]:
    """Move the frequency of so many cycles a sample to the centre."""
    phase = 0.0
    for piece in pieces:
        turns = phase + cycles * np.arange(len(piece))
        yield piece * rotation(2 * np.pi, turns - np.rint(turns))
        phase = (phase + cycles * len(piece)) % 1


def as_samples(pieces: Iterable[ArrayLike], most: int) -> Iterator[np.ndarray]:
    """Yield checked complex64 samples, at most ``most`` at a time. Damaged ones become zeros, with one warning."""
    count, has_warned = 0, False
    for piece in pieces:
        given = piece if isinstance(piece, np.ndarray) else as_tensor(piece, "samples").numpy(force=True)
        if given.ndim != 1 or given.dtype.kind != "c":
            raise ValueError(f"samples must be one row of complex numbers, I + jQ; got {given.dtype} of {given.shape}")
        for start in range(0, len(given), most):
            samples = np.ascontiguousarray(given[start : start + most], np.complex64)
            if not (parts := np.abs(samples.view(np.float32))).max() < _LARGEST_SAMPLE:
                is_sound = (parts < _LARGEST_SAMPLE).reshape(-1, 2).all(1)
                if not has_warned:
                    first, has_warned = int(is_sound.argmin()), True
                    warnings.warn(
                        f"sample {count + first:,} is {samples[first]:.3g}, and any such is taken as 0; if there are "
                        "many, check the type of the samples",
                        stacklevel=2,
                    )
                samples = np.where(is_sound, samples, np.complex64(0))
            count += len(samples)
            yield samples


def resampling_ratio(sample_rate: float, wanted: float) -> Fraction:
    """Return the ratio of small numbers by which to lower a rate to the wanted one, to within 50 ppm."""
    if not (1 - _TOLERANCE) * wanted <= as_float(sample_rate, "the sample rate") <= _MOST_OVERSAMPLING * wanted:
        least, most = wanted / 1e6, _MOST_OVERSAMPLING * wanted / 1e6
        narrower = next((each for each in BANDWIDTHS if (1 - _TOLERANCE) * each <= sample_rate < wanted), None)
        hint = (
            f"; if the channel is {narrower / 1e6:g} MHz wide, give --bandwidth {narrower / 1e6:g}e6"
            if narrower
            else ""
        )
        raise ValueError(f"the sample rate must be from {least:g}e6 to {most:g}e6 Hz, got {sample_rate:.10g}{hint}")
    return min(Fraction(wanted / float(sample_rate)).limit_denominator(_LARGEST_FACTOR), Fraction(1))


def resampled(pieces: Iterator[np.ndarray], ratio: Fraction) -> Iterator[np.ndarray]:
    """Yield what SciPy's polyphase resampler makes of all the pieces end to end."""
    if ratio == 1:
        yield from pieces
        return
    up, down = ratio.numerator, ratio.denominator
    taps = scipy.signal.firwin(2 * _FILTER_REACH * down + 1, 1 / down, window=("kaiser", 6.0)).astype(np.float32)
    # Each call starts at a multiple of `down` samples, where the two grids meet, and has a margin on both sides.
    margin = -(-_FILTER_REACH // up)
    held = np.zeros(margin * down, np.complex64)
    for piece in pieces:
        held = np.concatenate([held, piece])
        if (periods := len(held) // down - 2 * margin) > 0:
            yield scipy.signal.resample_poly(held, up, down, window=taps)[margin * up : (margin + periods) * up]
            held = held[periods * down :]
    yield scipy.signal.resample_poly(held, up, down, window=taps)[margin * up :]
