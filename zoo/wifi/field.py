"""The parts of the DATA field: 16 SERVICE bits, the PSDU, 6 tail bits and the pad, scrambled by x^7 + x^4 + 1."""

import zlib
from dataclasses import dataclass
from fractions import Fraction
from functools import cache, lru_cache

import numpy as np

from zoo.codes import Wifi
from zoo.codes.crc import Check
from zoo.core.inputs import as_int
from zoo.receivers.kept_codes import kept_code

SERVICE_BITS, TAIL_BITS, FCS_BYTES, SEED_BITS = 16, 6, 4, 7
MAX_LENGTH = 65_535
_PERIOD = 127
_BITS_PER_SUBCARRIER = {"1/2": (1, 2, 4), "2/3": (6,), "3/4": (1, 2, 4, 6), "5/6": (6,)}
_DATA_SUBCARRIERS = (48, 52, 108)  # 802.11a, and 802.11n at 20 and 40 MHz.


def data_code(rate: str | Fraction, length: int) -> Wifi:
    """Return the code of the SERVICE bits, a PSDU of ``length`` bytes and the tail."""
    k = SERVICE_BITS + 8 * as_int(length, "length", FCS_BYTES, MAX_LENGTH)
    return kept_code(Wifi, k, rate) if isinstance(rate, str | Fraction) else Wifi(k, rate)


def padded_sizes(code: Wifi) -> list[int]:
    """Return the coded bits that a field may have: without its pad, or in whole OFDM symbols of one stream."""
    symbols = [bits * subcarriers for bits in _BITS_PER_SUBCARRIER[code.label] for subcarriers in _DATA_SUBCARRIERS]
    return sorted({code.n + -code.n % n_cbps for n_cbps in (1, *symbols)})


def fcs(body: bytes) -> bytes:
    """Return the frame check sequence of a MAC header and body."""
    return zlib.crc32(body).to_bytes(FCS_BYTES, "little")


def passes_fcs(frame: bytes) -> bool:
    return fcs(frame[:-FCS_BYTES]) == frame[-FCS_BYTES:]


@dataclass(frozen=True)
class Fcs(Check):
    """The FCS as a decoder sees it: equations in the SERVICE and PSDU bits while they are still scrambled."""

    @property
    def width(self) -> int:
        return 8 * FCS_BYTES

    def equations(self, length: int) -> tuple[np.ndarray, int]:
        return _fcs_equations(length)


@lru_cache(maxsize=32)
def _fcs_equations(length: int) -> tuple[np.ndarray, int]:
    # What each bit leaves in the register of the reflected CRC-32, from the last bit backwards.
    register, effects = 1, []
    for _ in range(length - SERVICE_BITS):
        effects.append(register := register >> 1 ^ 0xEDB88320 * (register & 1))
    syndromes = np.array([0] * SERVICE_BITS + effects[::-1], np.uint32)
    # Descrambling is linear in the first seven bits, so each of them acts through the PSDU bits that it flips.
    flipped = descramble(np.eye(SEED_BITS, length, dtype=np.uint8))
    syndromes[:SEED_BITS] = [np.bitwise_xor.reduce(syndromes[row == 1]) for row in flipped]
    return syndromes, zlib.crc32(fcs(b"")) ^ zlib.crc32(bytes((length - SERVICE_BITS) // 8))


def scrambling(seed: int, length: int) -> np.ndarray:
    """Return the scrambler's output from a state whose most significant of 7 bits is the oldest.

    Examples:
        >>> "".join(map(str, scrambling(0b1111111, 16)))
        '0000111011110010'
    """
    return np.resize(_sequences()[seed], length)


def scrambler_states(bits: np.ndarray) -> np.ndarray:
    """Return the scrambler's state after the first seven of ``[frames, length]`` scrambled bits, which were zeros."""
    return bits[:, :SEED_BITS].astype(np.intp) @ (1 << np.arange(SEED_BITS)[::-1])


def first_state(state: int) -> int:
    """Return the state that the scrambler had seven bits before it had this one."""
    return int(scrambler_states(_sequences()[state, None, -2 * SEED_BITS :])[0])


def descramble(bits: np.ndarray) -> np.ndarray:
    """Descramble ``[frames, length]`` bits."""
    rest = np.tile(_sequences()[scrambler_states(bits)], bits.shape[1] // _PERIOD + 1)[:, : bits.shape[1] - SEED_BITS]
    return bits ^ np.concatenate([bits[:, :SEED_BITS], rest], axis=1)


@cache
def _sequences() -> np.ndarray:
    """Return ``[128, 127]``: one period of the output from each state."""
    states, outputs = np.arange(1 << SEED_BITS), []
    for _ in range(_PERIOD):
        outputs.append((states >> 6 ^ states >> 3) & 1)
        states = (states << 1 | outputs[-1]) & _PERIOD
    return np.stack(outputs, axis=1).astype(np.uint8)
