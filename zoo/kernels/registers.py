"""Work on bits: trellis and polar encoders, and CRCs."""

import numpy as np

from zoo.kernels.jit import kernel


@kernel
def encode_trellis(bits: np.ndarray, leaving: np.ndarray, columns: int, tail: int) -> np.ndarray:
    """Map ``[blocks, k]`` bits to the ``[blocks, k + tail, columns]`` label bits of their paths from state zero."""
    blocks, k = bits.shape
    labels = np.empty((blocks, k + tail, columns), np.uint8)
    for block in range(blocks):
        state = 0
        for step in range(k + tail):
            # A tail bit shifts a zero into the register, which leads to the lower of the two next states.
            bit = np.intp(bits[block, step]) if step < k else np.intp(leaving[state, 1, 0] < leaving[state, 0, 0])
            for column in range(columns):
                labels[block, step, column] = leaving[state, bit, 1] >> column & 1
            state = leaving[state, bit, 0]
    return labels


@kernel
def crc_remainders(bits: np.ndarray, polynomial: int, width: int) -> np.ndarray:
    """Return, for each row, the remainder of ``row * x ** width``. ``polynomial`` includes its highest term."""
    remainders = np.empty(len(bits), np.int64)
    for block in range(len(bits)):
        register = np.int64(0)
        for i in range(bits.shape[1]):
            register = (register << 1) ^ (np.int64(bits[block, i]) << width)
            register ^= polynomial & -(register >> width)
        remainders[block] = register
    return remainders


@kernel
def polar_transform(bits: np.ndarray) -> np.ndarray:
    """Multiply each row by the Kronecker power of ``[[1, 0], [1, 1]]``."""
    # Positions first, so that the inner loop runs over blocks.
    words, span = bits.T.copy(), 1
    while span < len(words):
        for position in range(len(words)):
            if not position & span:
                target, source = words[position], words[position + span]
                for block in range(len(bits)):
                    target[block] ^= source[block]
        span *= 2
    return words.T.copy()
