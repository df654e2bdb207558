"""Random bits and Gaussian noise in vectors. They are what torch's CPU generator gives for the same seed.

That is the Mersenne Twister, one word for each value. Normal values come sixteen at a time, by Box and Muller's
method: the first eight words give the radii, and the others the angles. Counts must be multiples of ``RUN``.
"""

from collections.abc import Iterator

import numpy as np

from zoo.backends.cpu.compiler.emit import allocate, compiled, loop
from zoo.backends.cpu.compiler.operands import Memory, Operand, minimum
from zoo.backends.cpu.kernels.elementary import cos_sin, log

STATE, RUN = 624, 16

_MIDDLE, _PIECE = 397, 4096


@compiled
def draw_bits(settings: None, seeds: Memory, states: Memory, bits: Memory) -> None:
    """Seed the ``[batches, STATE]`` int32 states, unless there are no seeds, and fill ``[batches, count]`` uint8."""
    room = allocate(STATE + _PIECE, np.int32)
    for batch in loop(seeds.shape[0]):
        state = states.row(batch)
        state[0] = seeds[batch].to(np.int32)
        for i in loop(1, STATE):
            state[i] = (state[i - 1] ^ state[i - 1] >> 30) * 1812433253 + i.to(np.int32)
    for batch in loop(bits.shape[0]):
        for start, words in _runs(states.row(batch), bits.shape[1], room):
            bits.row(batch).at(start).view(RUN)[0] = (_tempered(words.view(RUN)[0]) & 1).to(np.uint8)


@compiled
def add_noise(binary: bool, states: Memory, values: Memory, deviation: Operand, gain: Operand) -> None:
    """Replace ``[batches, count]`` float32 bits, or symbols, by ``gain`` times what arrives."""
    room = allocate(STATE + _PIECE, np.int32)
    for batch in loop(values.shape[0]):
        for start, words in _runs(states.row(batch), values.shape[1], room):
            radii, angles = ((_tempered(words.view(RUN // 2)[i]) & 0xFFFFFF).to(np.float32) * 2.0**-24 for i in (0, 1))
            radius, sent = (-2 * log(1 - radii)).sqrt(), values.row(batch).at(start).view(RUN // 2)
            for i, part in enumerate(cos_sin(angles)):
                sent[i] = ((2 * sent[i] - 1 if binary else sent[i]) + deviation * (radius * part)) * gain


def _runs(state: Memory, count: Operand, words: Memory) -> Iterator[tuple[Operand, Memory]]:
    """Yield where each run starts, and its words before tempering. The state is always the last words made."""
    for start in loop(0, count, _PIECE):
        size = minimum(count - start, _PIECE)
        for i in loop(STATE):
            words[i] = state[i]
        for i in loop(0, size, RUN):
            oldest, second, middle = (words.at(i + offset).view(RUN)[0] for offset in (0, 1, _MIDDLE))
            joined = oldest & -(1 << 31) | second & 0x7FFFFFFF
            words.at(i + STATE).view(RUN)[0] = middle ^ joined >> 1 ^ -(second & 1) & _signed(0x9908B0DF)
        for i in loop(0, size, RUN):
            yield start + i, words.at(STATE + i)
        for i in loop(STATE):
            state[i] = words[size + i]


def _tempered(word: Operand) -> Operand:
    word ^= word >> 11
    word ^= word << 7 & _signed(0x9D2C5680)
    word ^= word << 15 & _signed(0xEFC60000)
    return word ^ word >> 18


def _signed(word: int) -> int:
    return word - (1 << 32)
