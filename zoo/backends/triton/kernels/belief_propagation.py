"""Belief propagation on a quasi-cyclic graph. A thread has one check of a layer, in one block.

A program owns ``BLOCKS`` blocks. Their beliefs are ``[variables, BLOCKS]``, and their messages ``[edges, lifting,
BLOCKS]``. ``edges`` has rows of (layer, column, shift), and ``starts`` each layer's first edge and then their number.
"""

import triton
import triton.language as tl
from triton.language import constexpr, tensor

from zoo.algorithms import belief_propagation
from zoo.backends.triton.kernels.common import CERTAIN, kernel, own_lanes

LARGEST_EXACT_MESSAGE = constexpr(belief_propagation.LARGEST_EXACT_MESSAGE)


@kernel
def iteration(
    beliefs: tensor,
    before: tensor,
    messages: tensor,
    weights: tensor,
    running: tensor,
    edges: tensor,
    starts: tensor,
    layers: tensor,
    columns: tensor,
    lifting: tensor,
    RULE: constexpr,
    ROWS: constexpr,
    BLOCKS: constexpr,
) -> None:
    """Update every layer of the blocks that are ``running``.

    Args:
        before: What the checks see: the ``beliefs`` themselves or, for flooding, a copy.
        weights: ``[layers, 5]`` for ``"two-minima"``, or the scale and the offset of ``"min-sum"``.
    """
    program, lane = tl.program_id(0).to(tl.int64), tl.arange(0, BLOCKS)[None, :]
    wanted = tl.load(running + program * BLOCKS + lane) != 0
    held = program * columns * lifting * BLOCKS + lane
    messages += program * tl.load(starts + layers) * lifting * BLOCKS
    for layer in range(layers * tl.max(wanted.to(tl.int32))):
        start, stop = tl.load(starts + layer), tl.load(starts + layer + 1)
        for top in range(0, lifting, ROWS):
            row = top + tl.arange(0, ROWS)[:, None]
            live, own = wanted & (row < lifting), messages + row * BLOCKS + lane

            # The three least magnitudes, the parity of the signs, and the sum of φ of all but the least.
            first = tl.full((ROWS, BLOCKS), CERTAIN, tl.float32)
            second, third = first, first
            odd, rest = tl.zeros((ROWS, BLOCKS), tl.int32), tl.zeros((ROWS, BLOCKS), tl.float32)
            for edge in range(start, stop):
                place = held + _variable(edges, edge, row, lifting) * BLOCKS
                seen = tl.load(before + place, live, 0.0) - tl.load(own + edge * lifting * BLOCKS, live, 0.0)
                size = tl.minimum(tl.abs(seen), CERTAIN)
                odd ^= (seen > 0).to(tl.int32)
                if RULE == "sum-product":
                    rest += _term(tl.maximum(first, size)) * tl.minimum(edge - start, 1)
                third = tl.minimum(third, tl.maximum(second, size))
                second = tl.minimum(second, tl.maximum(first, size))
                first = tl.minimum(first, size)

            for edge in range(start, stop):
                place, slot = held + _variable(edges, edge, row, lifting) * BLOCKS, own + edge * lifting * BLOCKS
                earlier = tl.load(slot, live, 0.0)
                seen = tl.load(before + place, live, 0.0) - earlier
                size = tl.minimum(tl.abs(seen), CERTAIN)
                x = tl.where(size == first, second, first)
                if RULE == "sum-product":  # The largest term is kept apart, since taking it off would lose the others.
                    total = tl.where(size == first, rest, _term(first) + (rest - _term(size)))
                    found = _phi(tl.minimum(tl.maximum(total, 1e-26), 60.0))
                elif RULE == "min-sum":
                    found = tl.maximum(tl.load(weights) * x - tl.load(weights + 1), 0.0)
                else:
                    found = _two_minima(weights + 5 * layer, x, tl.where(size <= second, third, second))
                found = tl.where(odd != (seen > 0).to(tl.int32), found, -found)
                tl.store(beliefs + place, tl.load(beliefs + place, live, 0.0) - earlier + found, live)
                tl.store(slot, found, live)
        tl.debug_barrier()


@kernel
def parity_checks(
    beliefs: tensor,
    running: tensor,
    satisfied: tensor,
    edges: tensor,
    starts: tensor,
    layers: tensor,
    columns: tensor,
    lifting: tensor,
    ROWS: constexpr,
    BLOCKS: constexpr,
) -> None:
    """Say for each block that is ``running`` whether all variables of all checks are decided, and satisfy them."""
    block = own_lanes(BLOCKS)[None, :]
    wanted, failed = tl.load(running + block) != 0, tl.zeros((ROWS, BLOCKS), tl.int32)
    beliefs += tl.program_id(0).to(tl.int64) * columns * lifting * BLOCKS + tl.arange(0, BLOCKS)[None, :]
    for layer in range(layers * tl.max(wanted.to(tl.int32))):
        for top in range(0, lifting, ROWS):
            row, odd = top + tl.arange(0, ROWS)[:, None], tl.zeros((ROWS, BLOCKS), tl.int32)
            for edge in range(tl.load(starts + layer), tl.load(starts + layer + 1)):
                belief = tl.load(
                    beliefs + _variable(edges, edge, row, lifting) * BLOCKS, wanted & (row < lifting), -1.0
                )
                odd ^= (belief > 0).to(tl.int32)
                failed |= (belief == 0).to(tl.int32)
            failed |= odd
    tl.store(satisfied + block, tl.max(failed, 0, keep_dims=True) == 0)


@triton.jit
def _variable(edges: tensor, edge: tensor, row: tensor, lifting: tensor) -> tensor:
    return tl.load(edges + 3 * edge + 1) * lifting + (row + tl.load(edges + 3 * edge + 2)) % lifting


@triton.jit
def _two_minima(weights: tensor, x: tensor, y: tensor) -> tensor:
    lowered = x - tl.maximum(tl.load(weights + 1) - tl.load(weights + 2) * (y - x), 0.0) - tl.load(weights + 3)
    return tl.load(weights) * tl.maximum(lowered, tl.load(weights + 4) * x)


@triton.jit
def _term(size: tensor) -> tensor:
    return _phi(tl.minimum(tl.maximum(size, 1e-9), LARGEST_EXACT_MESSAGE))


@triton.jit
def _phi(x: tensor) -> tensor:
    """Return −log tanh(x / 2). Series take over at both ends, where the quotient would cancel."""
    falling, square = tl.exp(-x), x * x
    tanh = tl.where(x < 0.25, x / 2 * (1 - square / 12 + square * square / 120), (1 - falling) / (1 + falling))
    power = falling * falling
    return tl.where(x > 2, 2 * falling * (1 + power * (1 / 3 + power * (1 / 5 + power / 7))), -tl.log(tanh))
