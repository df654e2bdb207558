"""The parts of the DATA field: 16 SERVICE bits, the PSDU, 6 tail bits and the pad, scrambled by x^7 + x^4 + 1."""

import zlib
from functools import cache

import numpy as np

SERVICE_BITS, TAIL_BITS, FCS_BYTES, SEED_BITS = 16, 6, 4, 7
MAX_LENGTH = 65_535
_PERIOD = 127


def fcs(body: bytes) -> bytes:
    """Return the frame check sequence of a MAC header and body."""
    return zlib.crc32(body).to_bytes(FCS_BYTES, "little")


def scrambling(seed: int, length: int) -> np.ndarray:
    """Return the scrambler's output from a state whose most significant of 7 bits is the oldest.

    Example:
        >>> "".join(map(str, scrambling(0b1111111, 16)))
        '0000111011110010'
    """
    return np.resize(_sequences()[seed], length)


def descramble(bits: np.ndarray) -> np.ndarray:
    """Descramble ``[frames, length]`` bits. The first seven of each were zeros, so they give the state."""
    states = bits[:, :SEED_BITS].astype(np.intp) @ (1 << np.arange(SEED_BITS)[::-1])
    rest = _sequences()[states][:, np.arange(bits.shape[1] - SEED_BITS) % _PERIOD]
    return bits ^ np.concatenate([bits[:, :SEED_BITS], rest], axis=1)


@cache
def _sequences() -> np.ndarray:
    """Return ``[128, 127]``: one period of the output from each state."""
    states, outputs = np.arange(1 << SEED_BITS), []
    for _ in range(_PERIOD):
        outputs.append((states >> 6 ^ states >> 3) & 1)
        states = (states << 1 | outputs[-1]) & _PERIOD
    return np.stack(outputs, axis=1).astype(np.uint8)
