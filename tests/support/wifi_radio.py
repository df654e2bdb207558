"""An 802.11a and n transmitter and a radio channel, written from the standard apart from the receiver."""

from fractions import Fraction

import numpy as np
import scipy.fft
import scipy.interpolate

import zoo
from zoo.codes.interleavers import wifi_interleaver
from zoo.wifi.field import scrambling

LEGACY = {6: "1101", 9: "1111", 12: "0101", 18: "0111", 24: "1001", 36: "1011", 48: "0001", 54: "0011"}
MCS = [(1, "1/2"), (2, "1/2"), (2, "3/4"), (4, "1/2"), (4, "3/4"), (6, "2/3"), (6, "3/4"), (6, "5/6")]
MODES = [{"mbps": mbps} for mbps in LEGACY] + [{"mcs": m, "short_gi": gi} for gi in (False, True) for m in range(8)]
PREAMBLE = 192  # Samples before the first long training symbol.

LONG = [1, 1, -1, -1, 1, 1, -1, 1, -1, 1, 1, 1, 1, 1, 1, -1, -1, 1, 1, -1, 1, -1, 1, 1, 1, 1, 0]
LONG += [1, -1, -1, 1, 1, -1, 1, -1, 1, -1, -1, -1, -1, -1, 1, 1, -1, -1, 1, -1, 1, -1, 1, 1, 1, 1]
SHORT = np.zeros(49, complex)
SHORT[::4] = (1 + 1j) * np.array([1, -1, 1, -1, -1, 1, 0, -1, -1, 1, 1, 1, 1])
POLARITY = 1 - 2.0 * scrambling(127, 127)


def periodic(values, first, last, tones=None):
    """Return samples of the symbols with these values on the subcarriers around the centre, at unit power."""
    values = np.atleast_2d(values)
    spectrum = np.zeros((len(values), 64), complex)
    spectrum[:, np.arange(values.shape[1]) - values.shape[1] // 2] = values
    scale = 64 / np.sqrt(tones or np.sum(np.abs(values) ** 2))
    return (scale * scipy.fft.ifft(spectrum))[:, np.arange(first, last) % 64].ravel()


def symbols(coded, qm, number, ht=False, guard=16, turn=1):
    """Interleave and modulate coded bits. ``number`` is the first symbol's place in the pilots' polarity."""
    order, edge, width = wifi_interleaver("an"[ht], qm), 28 if ht else 26, max(qm // 2, 1)
    bits = np.asarray(coded, int).reshape(-1, len(order))[:, order.argsort()]
    binary = np.bitwise_xor.accumulate(bits.reshape(len(bits), -1, min(qm, 2), width), -1)
    levels = 2 * (binary @ (1 << np.arange(width)[::-1])) + 1 - 2**width
    points = turn * levels @ np.array([1, 1j][: min(qm, 2)]) / np.sqrt({1: 1, 2: 2, 4: 10, 6: 42}[qm])
    values, carriers = np.zeros((len(bits), 2 * edge + 1), complex), np.arange(-edge, edge + 1)
    values[:, ~np.isin(abs(carriers), (0, 7, 21))] = points
    for n, row in enumerate(values):
        row[np.isin(abs(carriers), (7, 21))] = np.roll([1, 1, 1, -1], -n * ht) * POLARITY[(n + number) % 127]
    return periodic(values, -guard, 64, 2 * edge)


def bits_of(value, count):
    return [value >> place & 1 for place in range(count)]


def signal(mbps, length, number=0):
    bits = [*map(int, LEGACY[mbps]), 0, *bits_of(length, 12)]
    return symbols(zoo.codes.Wifi(18).encode([*bits, sum(bits) % 2]), 1, number)


def ht_signal(length, mcs, short_gi=False, aggregate=False, wide=False, stbc=0, ldpc=False, number=1):
    bits = [*bits_of(mcs, 7), wide, *bits_of(length, 16), 1, 1, 1, aggregate, *bits_of(stbc, 2), ldpc, short_gi, 0, 0]
    inverted = [int(bit) ^ (place < 8) for place, bit in enumerate(bits)]  # The register starts from all ones.
    crc = 1 - zoo.codes.Crc(0x107).attach(inverted)[-8:].numpy()
    return symbols(zoo.codes.Wifi(42).encode([*map(int, bits), *crc]), 1, number, turn=1j)


def training():
    return np.concatenate([periodic(SHORT, 0, 160), periodic(LONG, -32, 128)])


def transmit(psdu, mbps=None, mcs=None, short_gi=False, seed=93, **flags):
    """Return the samples of an 802.11a frame at ``mbps``, or of an 802.11n frame in mixed format at ``mcs``."""
    if mcs is None:
        qm = {6: 1, 9: 1, 12: 2, 18: 2, 24: 4, 36: 4, 48: 6, 54: 6}[mbps]
        coded = zoo.wifi.encode(psdu, Fraction(mbps, 12 * qm), seed=seed, n_cbps=48 * qm)
        return np.concatenate([training(), signal(mbps, len(psdu)), symbols(coded, qm, 1)])
    qm, rate = MCS[mcs % 8]
    data = symbols(zoo.wifi.encode(psdu, rate, seed=seed, n_cbps=52 * qm), qm, 3, True, 8 if short_gi else 16)
    headers = signal(6, min(3 * (4 - len(data) // -80) - 3, 4095)), ht_signal(len(psdu), mcs, short_gi, **flags)
    ht_training = periodic(SHORT, -16, 64), periodic([1, 1, *LONG, -1, -1], -16, 64)
    return np.concatenate([training(), *headers, *ht_training, data])


def in_a_row(frames, gap=400):
    """Return frames with silence around each, and where their first long training symbols start."""
    starts = np.cumsum([gap, *(len(frame) + gap for frame in frames)])[:-1] + PREAMBLE
    return np.concatenate([np.zeros(gap), *(np.pad(frame, (0, gap)) for frame in frames)]), starts.tolist()


def propagate(samples, rng, snr_db, offset_hz=0.0, clock_ppm=0.0, dc=0.0, delay_ns=0.0, sample_rate=20e6):
    """Return what a receiver samples. The paths are Rayleigh with an exponential profile, scaled to unit power."""
    if delay_ns:
        taps = rng.normal(size=(11, 2)) @ [1, 1j] * np.exp(-np.arange(11) * 50 / delay_ns / 2)
        samples = np.convolve(samples, taps / np.linalg.norm(taps))
    if clock_ppm or sample_rate != 20e6:
        size = scipy.fft.next_fast_len(len(samples) + 64)
        fine = 4 * scipy.fft.ifft(np.insert(scipy.fft.fft(samples, size), size // 2, np.zeros(3 * size)))
        times = np.arange(0, len(samples), 20e6 / sample_rate * (1 + clock_ppm / 1e6))
        samples = scipy.interpolate.CubicSpline(np.arange(len(fine)) / 4, fine)(times)
    carrier = np.exp(2j * np.pi * (offset_hz / sample_rate * np.arange(len(samples)) + rng.random()))
    noise = rng.normal(size=(len(samples), 2)) @ [1, 1j] * np.sqrt(sample_rate / 40e6 / 10 ** (snr_db / 10))
    return (samples * carrier + noise + dc).astype(np.complex64)


def two_paths(samples, rng, guard):
    """Return the sum of two paths, of which either may be the stronger, up to ``guard`` samples apart."""
    taps, first = np.zeros(rng.integers(1, guard + 1) + 1, complex), rng.uniform(0.3, 0.95)
    taps[[0, -1]] = np.array([first, np.sqrt(1 - first**2)]) * np.exp(2j * np.pi * rng.random(2))
    return np.convolve(samples, taps)


def from_antennas(samples, rng, antennas, short_gi):
    """Return an 802.11n frame as several antennas send it, with the cyclic shifts of Tables 19-9 and 19-10."""
    early, late = {2: [0, -4], 3: [0, -2, -4], 4: [0, -1, -2, -3]}[antennas], [0, -8, -4, -12][:antennas]
    guard, gains = 8 if short_gi else 16, np.exp(2j * np.pi * rng.random(antennas)) / np.sqrt(antennas)
    fields = [(160, 0, early), (160, 32, early), *[(80, 16, early)] * 3, *[(80, 16, late)] * 2]
    fields += [(64 + guard, guard, late)] * ((len(samples) - 720) // (64 + guard))
    parts = np.split(samples, np.cumsum([length for length, *_ in fields])[:-1])
    places = (prefix + (np.arange(length) - prefix - np.c_[shifts]) % 64 for length, prefix, shifts in fields)
    return np.concatenate([gains @ part[each] for part, each in zip(parts, places, strict=True)])
