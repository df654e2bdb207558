"""A simulated radio link, with the faults that real ones have."""

from dataclasses import dataclass

import numpy as np
import scipy
from numpy.lib.stride_tricks import sliding_window_view

from zoo.wifi.ofdm import SAMPLE_RATE, SHORT_TRAINING, SIGNAL
from zoo.wifi.synchronization import rotation

GAP = 512
"""The samples before and after a frame."""

START = GAP - SHORT_TRAINING
"""Where its first long training symbol starts, on the first path."""

_BLOCK, _EDGE, _TAPS = 512, 64, 40
_SAMPLE_NS = 1e9 / SAMPLE_RATE
_RADIANS_PER_MHZ = 2e6 * np.pi / SAMPLE_RATE
_MOST_OFFSET_MHZ, _MOST_CLOCK_OFFSET = 0.1, 20e-6
_BLUETOOTH_BIT, _BLUETOOTH_SLOT, _BLUETOOTH_INDEX = 20, 12_500, 0.32


@dataclass(frozen=True)
class Link:
    """What befalls a frame of unit power. Levels are in dB above it, and None leaves a fault out.

    Every link has a frequency offset of up to 100 kHz, a clock offset of up to 20 ppm, any timing, and white noise.

    Attributes:
        phase_noise: The standard deviation of the carrier's random walk, in radians a sample.
        delay_spread_ns: The time constant of Rayleigh taps with an exponential profile, scaled to unit power.
        tone_db: A steady tone at any frequency among the subcarriers.
        spur_db: A tone between 9 and 10 MHz from the centre, beyond them.
        bluetooth_db: GFSK of 1 Mb/s that hops within the band every 625 µs.
        impulses_db: White bursts of up to 1 µs, one in 20 µs on average, and their level while they last.
        sweep_db: A tone that crosses the band every 100 µs.
        gain_step_db: A change of the receiver's gain, anywhere after the training symbols.
        image_db: The mirror image that unequal I and Q branches leave.
        clip: The largest value of I and of Q.
    """

    phase_noise: float = 0.002
    delay_spread_ns: float = 0.0
    tone_db: float | None = None
    spur_db: float | None = None
    bluetooth_db: float | None = None
    impulses_db: float | None = None
    sweep_db: float | None = None
    gain_step_db: float | None = None
    image_db: float | None = None
    clip: float | None = None

    def send(self, frame: np.ndarray, snr_db: float, rng: np.random.Generator) -> np.ndarray:
        """Return a frame as it is received, with a ``GAP`` on each side. No draw depends on ``snr_db``."""
        samples = self._propagated(frame, rng)
        count = len(samples)
        walk = np.cumsum(rng.standard_normal(count, np.float32) * self.phase_noise)
        samples *= _phasors(walk + _carrier(rng, -_MOST_OFFSET_MHZ, _MOST_OFFSET_MHZ, count))
        sources = {
            _tone: self.tone_db,
            _spur: self.spur_db,
            _bluetooth: self.bluetooth_db,
            _impulses: self.impulses_db,
            _sweep: self.sweep_db,
            _noise: -snr_db,
        }
        for source, level_db in sources.items():
            if level_db is not None:
                samples += source(rng, count) * np.float32(10 ** (level_db / 20))
        if self.gain_step_db is not None:
            samples[rng.integers(START + SIGNAL, count - GAP) :] *= 10 ** (self.gain_step_db / 20)
        if self.image_db is not None:
            samples += samples.conj() * np.complex64(10 ** (self.image_db / 20) * np.exp(2j * np.pi * rng.random()))
        return samples if self.clip is None else samples.view(np.float32).clip(-self.clip, self.clip).view(np.complex64)

    def _propagated(self, frame: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Filter in blocks, each with the delay that the clock's offset has built up by then."""
        taps = _noise(rng, _TAPS) * np.exp(-np.arange(_TAPS) * _SAMPLE_NS / max(self.delay_spread_ns, 1) / 2)
        frequencies, hop, count = scipy.fft.fftfreq(_BLOCK), _BLOCK - 2 * _EDGE, len(frame) + 2 * GAP
        roll_off = np.sin(np.pi / 2 * np.minimum((0.5 - abs(frequencies)) / 0.05, 1))
        response = (scipy.fft.fft(taps / np.linalg.norm(taps), _BLOCK) * roll_off).astype(np.complex64)
        blocks = sliding_window_view(np.pad(frame, (GAP + _EDGE, GAP + _BLOCK)), _BLOCK)[:count:hop]
        delays = rng.uniform(-0.5, 0.5) + rng.uniform(-1, 1) * _MOST_CLOCK_OFFSET * hop * np.arange(len(blocks))
        spectra = scipy.fft.fft(blocks) * response * rotation(delays[:, None], 2 * np.pi * frequencies)
        return scipy.fft.ifft(spectra)[:, _EDGE:-_EDGE].ravel()[:count]


def _phasors(angles: np.ndarray) -> np.ndarray:
    return rotation(-1, angles)


def _carrier(rng: np.random.Generator, low_mhz: float, high_mhz: float, count: int) -> np.ndarray:
    """Return the phases of a random frequency."""
    return rng.uniform(low_mhz, high_mhz) * _RADIANS_PER_MHZ * np.arange(count) + 2 * np.pi * rng.random()


def _noise(rng: np.random.Generator, count: int) -> np.ndarray:
    return (rng.standard_normal(2 * count, np.float32) * np.float32(0.5**0.5)).view(np.complex64)


def _tone(rng: np.random.Generator, count: int) -> np.ndarray:
    return _phasors(_carrier(rng, -8.2, 8.2, count))


def _spur(rng: np.random.Generator, count: int) -> np.ndarray:
    return _phasors(_carrier(rng, 9, 11, count))


def _bluetooth(rng: np.random.Generator, count: int) -> np.ndarray:
    bits = np.repeat(rng.choice([-1.0, 1.0], count // _BLUETOOTH_BIT + 1), _BLUETOOTH_BIT)[:count]
    deviation = scipy.ndimage.gaussian_filter1d(bits, 0.265 * _BLUETOOTH_BIT) * _BLUETOOTH_INDEX / 2  # BT = 0.5.
    slots = (np.arange(count) + rng.integers(_BLUETOOTH_SLOT)) // _BLUETOOTH_SLOT
    return _phasors(np.cumsum(rng.uniform(-9, 9, slots[-1] + 1)[slots] + deviation) * _RADIANS_PER_MHZ)


def _impulses(rng: np.random.Generator, count: int) -> np.ndarray:
    bursts, length = np.zeros(count, np.complex64), rng.integers(1, 21)
    places = rng.integers(count - length, size=rng.poisson(count / 400))[:, None] + np.arange(length)
    bursts[places.ravel()] = _noise(rng, places.size)
    return bursts


def _sweep(rng: np.random.Generator, count: int) -> np.ndarray:
    return _phasors(2 * np.pi * np.cumsum((np.arange(count) / 2000 + rng.random()) % 1 - 0.5))
