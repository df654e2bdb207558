"""What a preamble tells: the channel, the noise, and the SIGNAL and HT-SIG fields."""

from dataclasses import dataclass
from functools import cache

import numpy as np

from zoo.codes import Wifi
from zoo.decoders.viterbi import Viterbi
from zoo.wifi import ofdm
from zoo.wifi.aggregate import crc8
from zoo.wifi.estimation import EARLY, path_powers, realigned, smoothed, spectra, window_delays
from zoo.wifi.field import FCS_BYTES, SERVICE_BITS, TAIL_BITS
from zoo.wifi.ofdm import FFT, GUARD, HT, LEGACY, LEGACY_IN_HT, SIGNAL, SYMBOL, Mode
from zoo.wifi.synchronization import Preambles

_mode = cache(Mode)
_SIGNAL_MODE = _mode(1, "1/2")
_SIGNAL_CODE, _HT_SIGNAL_CODE = Wifi(18), Wifi(42)
_VITERBI = Viterbi()

# The long training field's guard interval is twice as long, so its windows have room for any path on either side.
_TRAINING_WINDOWS = np.array([[0], [FFT]]) - GUARD - ofdm.SHORT_TRAINING + np.arange(FFT)
# SIGNAL and the two symbols after it, and where 802.11n has its own training symbol.
_BODIES = np.array([*(SIGNAL + GUARD + SYMBOL * i for i in range(3)), ofdm.HT_LONG_TRAINING + GUARD])
_WINDOWS = _BODIES[:, None] - EARLY - ofdm.SHORT_TRAINING + np.arange(FFT)
# Four pilots are too few in noise, so each header symbol's phase also draws on the training and on its neighbours.
_PHASE_WEIGHTS = (0.6 ** abs(np.arange(4)[:, None] - np.arange(1, 4))).astype(np.float32)
_LEAST_SNR, _HIGHEST_SNR = 0.25, 1e6  # No frame passes at -6 dB, and noise that passes for a header lies lower.


@dataclass
class Header:
    """A frame as far as its preamble tells. Times are in samples from ``start``.

    Attributes:
        start: The sample at which the first long training symbol starts.
        frequency: The offset in radians a sample.
        power: The mean power of the training symbols' samples, without the noise.
        noise: The variance of the noise on a subcarrier, which for white noise is that of a sample.
        gains: The channel on each subcarrier, as it was at ``gains_time``.
        mode: How its DATA field is sent, or None if that cannot be read.
        length: The PSDU's bytes.
        unsupported: The kind of frame, if it is one that this receiver cannot decode.
        data_time: Where the DATA field starts.
        window_delay: How much later than usual the FFT windows of that field are to start.
    """

    start: int
    frequency: float
    dc: complex
    power: float
    noise: float
    gains: np.ndarray
    gains_time: int = FFT // 2
    mode: Mode | None = None
    length: int = 0
    is_aggregate: bool = False
    unsupported: str | None = None
    data_time: int = SIGNAL + SYMBOL
    window_delay: int = 0

    @property
    def symbols(self) -> int:
        """The OFDM symbols of the DATA field."""
        return -(-(SERVICE_BITS + 8 * self.length + TAIL_BITS) // self.mode.data_bits) if self.mode else 0

    @property
    def layout(self) -> tuple[Mode | None, int, int]:
        """What frames must share to be demodulated and decoded as one batch."""
        return self.mode, self.length, self.data_time

    @property
    def end(self) -> int:
        """The sample after the frame, or after what is known of it."""
        return self.start + self.data_time + (self.symbols * self.mode.symbol_samples if self.mode else 0)


def read_headers(preambles: Preambles, origin: int) -> list[Header]:
    """Return the headers that pass their checks. The preambles' places count from the sample ``origin``."""
    training = realigned(spectra(preambles.samples[:, _TRAINING_WINDOWS], LEGACY), np.array([EARLY - GUARD]), LEGACY)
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
    delays, short_delays = window_delays(paths, GUARD), window_delays(paths, ofdm.SHORT_GUARD)
    windows = preambles.samples[np.arange(len(delays))[:, None, None], _WINDOWS + delays[:, None, None]]
    received = realigned(spectra(windows, HT), delays, HT)
    points = _header_points(received[:, :3, LEGACY_IN_HT], gains) / total[:, None, None]
    # 802.11n and ac tell themselves from 802.11a by header symbols on the imaginary axis.
    is_rotated = (np.sum(points.imag**2 - points.real**2, 2) > 0).tolist()
    signals = _decisions(points[:, 0].real, _SIGNAL_CODE)
    ht_signals = _decisions(points[:, 1:].imag, _HT_SIGNAL_CODE)
    ht_gains = _ht_gains(received[:, 3] * HT.training, measured, noise)
    headers = []
    for i, (start, frequency, dc) in enumerate(zip(*(each.tolist() for each in preambles[:3]), strict=True)):
        if power[i] < _LEAST_SNR * noise[i] or is_tone[i]:
            continue
        header = Header(origin + start, frequency, dc, float(power[i]), float(noise[i]), gains[i])
        has_signal = _read_signal(header, signals[i])
        # Data pass HT-SIG's short CRC now and then, but 802.11n always claims 6 Mb/s.
        if header.mode in (None, _SIGNAL_MODE) and any(is_rotated[i][1:]) and _passes_crc(ht_signals[i]):
            header.gains, header.gains_time = ht_gains[i], int(_BODIES[-1])
            _read_ht_signal(header, ht_signals[i])
        elif all(is_rotated[i][:2]) and _passes_crc(_decisions(points[i : i + 1, :2].imag, _HT_SIGNAL_CODE)[0]):
            header.mode, header.unsupported = None, "802.11n greenfield"
        elif not has_signal:
            continue
        elif header.mode is _SIGNAL_MODE and (kind := _later_standard(points[i], is_rotated[i], header.length)):
            header.mode, header.unsupported, header.data_time = None, kind, ofdm.HT_PREAMBLE_END
        header.window_delay = int((short_delays if header.mode and header.mode.short_gi else delays)[i])
        headers.append(header)
    return headers


def _header_points(symbols: np.ndarray, gains: np.ndarray) -> np.ndarray:
    """Map ``[frames, 3, subcarriers]`` to ``[frames, 3, 48]`` matched-filter outputs, in the encoder's order."""
    matched = symbols * gains[:, None].conj()
    pilots = matched[..., LEGACY.pilots] @ ofdm.PILOT_VALUES * ofdm.PILOT_POLARITY[:3]
    trained = np.sum(np.abs(gains[:, LEGACY.pilots]) ** 2, 1, keepdims=True)
    phases = np.sign(np.concatenate([trained, pilots], 1) @ _PHASE_WEIGHTS)
    return matched[..., LEGACY.data[_SIGNAL_MODE.interleaver]] * phases[..., None].conj()


def _ht_gains(measured: np.ndarray, legacy: np.ndarray, noise: np.ndarray) -> np.ndarray:
    """Estimate the channel from 802.11n's one training symbol, and from the two before it if they met the same."""
    common = measured[:, LEGACY_IN_HT]
    legacy = legacy * (np.sign(np.vecdot(legacy, common)) * (len(LEGACY.numbers) / len(HT.numbers)) ** 0.5)[:, None]
    is_same = np.mean(np.abs(common - legacy) ** 2, 1) < 2.5 * noise  # Noise alone makes it 1.5.
    common[is_same] = (common + 2 * legacy)[is_same] / 3
    return smoothed(measured, np.where(is_same, noise * np.float32(0.4), noise), HT)


def _decisions(llr: np.ndarray, code: Wifi) -> list[list[int]]:
    return (_VITERBI(llr.reshape(len(llr), code.n), code).numpy() > 0).view(np.uint8).tolist()


def _number(bits: list[int]) -> int:
    return sum(bit << place for place, bit in enumerate(bits))


def _passes_crc(ht_signal: list[int]) -> bool:
    return bool(ht_signal[26]) and crc8(ht_signal[:34]) == _number(ht_signal[34:])  # Bit 26 is reserved, and 1.


def _read_signal(header: Header, bits: list[int]) -> bool:
    """Fill in the header from SIGNAL (17.3.4), if that is valid."""
    rate, header.length = ofdm.LEGACY_RATES.get("".join(map(str, bits[:4]))), _number(bits[5:17])
    if rate is None or bits[4] or sum(bits) % 2 or header.length < FCS_BYTES:
        return False
    header.mode = _mode(*rate)
    return True


def _read_ht_signal(header: Header, bits: list[int]) -> None:
    """Fill in the header from HT-SIG (19.3.9.4.3)."""
    mcs, header.length, header.is_aggregate = _number(bits[:7]), _number(bits[8:24]), bool(bits[27])
    header.data_time = ofdm.HT_PREAMBLE_END + SYMBOL * (0, 1, 2, 4)[_number(bits[32:34])]  # Sounding symbols.
    features = {
        "40 MHz": bits[7],
        f"MCS {mcs}": mcs >= len(ofdm.HT_RATES),
        "STBC": any(bits[28:30]),
        "LDPC": bits[30],
        "no data": header.length < FCS_BYTES,
    }
    if any(features.values()):
        header.mode = None
        header.unsupported = f"802.11n with {' and '.join(name for name, is_used in features.items() if is_used)}"
    else:
        header.mode = _mode(*ofdm.HT_RATES[mcs], mcs, bool(bits[31]))


def _later_standard(points: np.ndarray, is_rotated: list[bool], length: int) -> str | None:
    """Name a frame whose SIGNAL claims 6 Mb/s only to keep older stations quiet."""
    signal, following = np.sign(points[:2].real)  # In magnitudes, a tone's few subcarriers would outweigh the rest.
    if np.mean(signal * following) > 0.6:  # SIGNAL is sent twice.
        return "802.11ax" if length % 3 else "802.11be"
    if is_rotated[2] and not length % 3:
        return "802.11n with a damaged header" if is_rotated[1] else "802.11ac"
    return None
