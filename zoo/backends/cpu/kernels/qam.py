"""Mapping bits to a square constellation, adding fading and noise, and demapping exactly, in one pass."""

from typing import NamedTuple

from zoo.backends.cpu.compiler.emit import compiled, loop, vector_bytes
from zoo.backends.cpu.compiler.operands import Memory, Operand, join, maximum, select, shuffle, tree
from zoo.backends.cpu.kernels.elementary import log_add_exp
from zoo.channels.fading import MIN_GAIN


class QamLink(NamedTuple):
    """The ``levels`` of an axis, by the number that their bits spell, and whether each symbol has a Rayleigh gain."""

    levels: tuple[float, ...]
    fades: bool


@compiled
def send_qam(link: QamLink, values: Memory, normal: Memory, n0: Operand) -> None:
    """Replace ``[batches, bits]`` float32 zeros and ones by their LLRs.

    Args:
        normal: For each batch, its symbols' complex noise of unit variance, after their gains if they fade.
    """
    lanes, width = vector_bytes() // 4, len(link.levels).bit_length() - 1
    parts = values.shape[1] // width
    for batch in loop(values.shape[0]):
        for i in loop(0, parts, lanes):
            own = values.row(batch).at(i * width).view(lanes * width)
            bits = [shuffle(range(bit, lanes * width, width), own[0]) for bit in range(width)]
            noise = normal.row(batch).at(i + parts * int(link.fades)).view(lanes)[0]
            power = noise.like(1)
            if link.fades:
                noise, power = _equalized(noise, normal.row(batch).at(i).view(lanes)[0])
            received, snr = _level(link.levels, bits) + n0.sqrt() * noise, power / n0
            metrics = [(2 * received - level) * level * snr for level in link.levels]
            llrs = [_llr(metrics, 1 << width - 1 - bit) for bit in range(width)]
            whole = join(llrs + llrs[: (1 << (width - 1).bit_length()) - width])
            own[0] = shuffle([place % width * lanes + place // width for place in range(lanes * width)], whole)


def _level(levels: tuple[float, ...], bits: list[Operand]) -> Operand:
    half = len(levels) // 2
    if half == 1:
        return select(bits[0] > 0, bits[0].like(levels[1]), levels[0])
    return select(bits[0] > 0, _level(levels[half:], bits[1:]), _level(levels[:half], bits[1:]))


def _equalized(noise: Operand, gain: Operand) -> tuple[Operand, Operand]:
    """Return complex noise over the gain, and the gain's power. Real and imaginary parts take turns in the lanes."""
    lanes = range(noise.lanes)
    real, imaginary = shuffle([i & -2 for i in lanes], gain), shuffle([i | 1 for i in lanes], gain)
    power = maximum(real * real + imaginary * imaginary, MIN_GAIN)
    turned = shuffle([i ^ 1 for i in lanes], noise) * noise.like([1 - 2 * (i & 1) for i in lanes])
    return (noise * real + turned * imaginary) / power, power


def _llr(metrics: list[Operand], bit: int) -> Operand:
    zeros, ones = ([x for label, x in enumerate(metrics) if bool(label & bit) == side] for side in (False, True))
    return tree(log_add_exp, ones) - tree(log_add_exp, zeros)
