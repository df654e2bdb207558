"""What the SIGNAL and HT-SIG fields tell."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from zoo.channels.subcarriers import FFT, SYMBOL
from zoo.codes import Wifi
from zoo.decoders.viterbi import Viterbi
from zoo.wifi import ofdm
from zoo.wifi.aggregate import crc8
from zoo.wifi.field import FCS_BYTES
from zoo.wifi.ofdm import SIGNAL, SIGNAL_MODE, Mode
from zoo.wifi.preamble import HT_TRAINING_BODY, Preamble

SIGNAL_CODE, HT_SIGNAL_CODE = Wifi(18), Wifi(42)
LENGTH_BITS = 12

_VITERBI = Viterbi()
_MODES = {int(bits[::-1], 2): mode for bits, mode in ofdm.LEGACY_MODES.items()}
_RATE_BITS = {mode: [*map(int, bits)] for bits, mode in ofdm.LEGACY_MODES.items()}


@dataclass
class Header:
    """A frame as far as its header tells. Times are in samples from the preamble's ``start``.

    Attributes:
        mode: How its DATA field is sent, or None if that cannot be read.
        length: The PSDU's bytes.
        unsupported: The kind of frame, if it is one that this receiver cannot decode.
        data_time: Where the DATA field starts.
    """

    preamble: Preamble
    mode: Mode | None = None
    length: int = 0
    is_aggregate: bool = False
    unsupported: str | None = None
    data_time: int = SIGNAL + SYMBOL

    @property
    def is_ht(self) -> bool:
        return self.mode is not None and self.mode.mcs is not None

    @property
    def gains(self) -> np.ndarray:
        """The channel on each subcarrier of the DATA field, as it was at ``gains_time``."""
        return self.preamble.ht_gains if self.is_ht else self.preamble.gains

    @property
    def gains_time(self) -> int:
        return HT_TRAINING_BODY if self.is_ht else FFT // 2

    @property
    def window_delay(self) -> int:
        """How much later than usual the FFT windows of the DATA field are to start."""
        return self.preamble.window_delays[bool(self.mode and self.mode.short_gi)]

    @property
    def symbols(self) -> int:
        """The OFDM symbols of the DATA field."""
        return self.mode.symbols(self.length) if self.mode else 0

    @property
    def layout(self) -> tuple[Mode | None, int, int]:
        """What frames must share to be demodulated and decoded as one batch."""
        return self.mode, self.length, self.data_time

    @property
    def end(self) -> int:
        """The sample after the frame, or after what is known of it."""
        return self.preamble.start + self.data_time + (self.symbols * self.mode.symbol_samples if self.mode else 0)


def read_headers(preambles: Sequence[Preamble], points: np.ndarray) -> list[Header | None]:
    """Return the header behind each preamble, given their ``points`` or better ones, or None if it fails its checks."""
    signals = _decisions(points[:, 0].real, SIGNAL_CODE)
    ht_signals = _decisions(points[:, 1:].imag, HT_SIGNAL_CODE)
    return list(map(_read_header, preambles, points, are_rotated(points).tolist(), signals, ht_signals))


def are_rotated(points: np.ndarray) -> np.ndarray:
    """Say which symbols lie on the imaginary axis. By that, 802.11n and ac tell themselves from 802.11a."""
    return np.sum(points.imag**2 - points.real**2, -1) > 0


def signal_bits(mode: Mode, length: int) -> list[int]:
    """Return the SIGNAL field of a frame, without its tail. That of 802.11n claims 6 Mb/s for as long a time."""
    if mode.mcs is not None:
        symbols = 4 - mode.symbols(length) * mode.symbol_samples // -SYMBOL
        mode, length = SIGNAL_MODE, 3 * symbols - 3
    bits = [*_RATE_BITS[mode], 0, *_bits(length, LENGTH_BITS)]
    return [*bits, sum(bits) % 2]


def ht_signal_bits(mode: Mode, length: int) -> list[int]:
    """Return the HT-SIG field of a frame that is no aggregate, without its tail."""
    assert mode.mcs is not None
    bits = [*_bits(mode.mcs, 8), *_bits(length, 16), 1, 1, 1, 0, 0, 0, 0, int(mode.short_gi), 0, 0]
    return [*bits, *_bits(crc8(bits), 8)]


def _read_header(
    preamble: Preamble, points: np.ndarray, is_rotated: list[bool], signal: int, ht_signal: int
) -> Header | None:
    header = Header(preamble)
    has_signal = _read_signal(header, signal)
    # Data pass HT-SIG's short CRC now and then, but 802.11n always claims 6 Mb/s.
    if (header.mode is None or header.mode is SIGNAL_MODE) and any(is_rotated[1:]) and _passes_crc(ht_signal):
        _read_ht_signal(header, ht_signal)
    elif all(is_rotated[:2]) and _passes_crc(_decisions(points[None, :2].imag, HT_SIGNAL_CODE)[0]):
        header.mode, header.unsupported = None, "802.11n greenfield"
    elif not has_signal:
        return None
    elif header.mode is SIGNAL_MODE and (kind := _later_standard(points, is_rotated, header.length)):
        header.mode, header.unsupported, header.data_time = None, kind, ofdm.HT_PREAMBLE_END
    return header


def _decisions(llr: np.ndarray, code: Wifi) -> list[int]:
    """Return each field as a number, with its first bit lowest."""
    return ((_VITERBI(llr.reshape(len(llr), code.n), code).numpy() > 0) @ (1 << np.arange(code.k))).tolist()


def _part(word: int, first: int, count: int = 1) -> int:
    return word >> first & (1 << count) - 1


def _bits(number: int, count: int) -> list[int]:
    return [number >> place & 1 for place in range(count)]


@lru_cache(maxsize=1024)
def _passes_crc(ht_signal: int) -> bool:
    return bool(_part(ht_signal, 26)) and crc8(_bits(ht_signal, 34)) == ht_signal >> 34  # Bit 26 is reserved, and 1.


def _read_signal(header: Header, word: int) -> bool:
    """Fill in the header from SIGNAL (17.3.4), if that is valid."""
    mode, header.length = _MODES.get(_part(word, 0, 4)), _part(word, 5, LENGTH_BITS)
    if mode is None or _part(word, 4) or word.bit_count() % 2 or header.length < FCS_BYTES:
        return False
    header.mode = mode
    return True


def _read_ht_signal(header: Header, word: int) -> None:
    """Fill in the header from HT-SIG (19.3.9.4.3)."""
    mcs, header.length, header.is_aggregate = _part(word, 0, 7), _part(word, 8, 16), bool(_part(word, 27))
    header.data_time = ofdm.HT_PREAMBLE_END + SYMBOL * (0, 1, 2, 4)[_part(word, 32, 2)]  # Sounding symbols.
    features = {
        "40 MHz": _part(word, 7),
        f"MCS {mcs}": mcs >= len(ofdm.HT_RATES),
        "STBC": _part(word, 28, 2),
        "LDPC": _part(word, 30),
        "no data": header.length < FCS_BYTES,
    }
    if any(features.values()):
        header.mode = None
        header.unsupported = f"802.11n with {' and '.join(name for name, is_used in features.items() if is_used)}"
    else:
        header.mode = ofdm.HT_MODES[mcs, bool(_part(word, 31))]


def _later_standard(points: np.ndarray, is_rotated: list[bool], length: int) -> str | None:
    """Name a frame whose SIGNAL claims 6 Mb/s only to keep older stations quiet."""
    signal, following = np.sign(points[:2].real)  # In magnitudes, a tone's few subcarriers would outweigh the rest.
    if np.mean(signal * following) > 0.6:  # SIGNAL is sent twice.
        return "802.11ax" if length % 3 else "802.11be"
    if is_rotated[2] and not length % 3:
        return "802.11n with a damaged header" if is_rotated[1] else "802.11ac"
    return None
