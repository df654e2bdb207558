"""A polar program and its gradient, on ``[registers, blocks]`` values."""

import triton
import triton.language as tl
from triton.language import constexpr, tensor

from zoo.algorithms import polar_program as kinds
from zoo.backends.triton.kernels.common import CERTAIN, first_share, kernel, own_lanes, saturate

CHECK, SUM, DECIDE = constexpr(kinds.CHECK), constexpr(kinds.SUM), constexpr(kinds.DECIDE)


@kernel
def program(
    registers: tensor,
    operations: tensor,
    weights: tensor,
    running: tensor,
    blocks: tensor,
    count: tensor,
    ROWS: constexpr,
    LANES: constexpr,
) -> None:
    """Run ``count`` operations. A program none of whose blocks is ``running`` does nothing."""
    block = own_lanes(LANES)[None, :]
    present, rows = block < blocks, tl.arange(0, ROWS)[:, None].to(tl.int64)
    for number in range(count * tl.max(tl.load(running + block, present, 0).to(tl.int32))):
        kind, target, first, second, length = _operation(operations, number, blocks)
        weight = tl.load(weights + number)
        for start in range(0, length, ROWS):
            row = rows + start
            place, live = registers + row * blocks + block, present & (row < length)
            a, b = tl.load(place + first, live, 0.0), tl.load(place + second, live, 0.0)
            if kind == CHECK:
                value = weight * tl.minimum(tl.maximum(a, b), -tl.minimum(a, b))
            elif kind == SUM:
                value = a + weight * b
            else:
                value = tl.where(a > 0, CERTAIN, -CERTAIN)
            tl.store(place + target, saturate(value), live)
        tl.debug_barrier()


@kernel
def program_gradient(
    registers: tensor,
    gradients: tensor,
    weight_gradients: tensor,
    operations: tensor,
    weights: tensor,
    blocks: tensor,
    count: tensor,
    ROWS: constexpr,
    LANES: constexpr,
) -> None:
    """Carry the ``gradients`` of the registers from the outputs to the inputs. Fill ``[programs, count]`` for weights.

    An operation's two operands do not overlap, unless they are constants, whose gradients nobody reads.
    """
    block = own_lanes(LANES)[None, :]
    present, rows = block < blocks, tl.arange(0, ROWS)[:, None].to(tl.int64)
    weight_gradients += tl.program_id(0).to(tl.int64) * count
    for back in range(count):
        number = count - 1 - back
        kind, target, first, second, length = _operation(operations, number, blocks)
        weight, total = tl.load(weights + number), tl.zeros((ROWS, LANES), tl.float32)
        for start in range(0, tl.where(kind == DECIDE, 0, length), ROWS):
            row = rows + start
            place, live = row * blocks + block, present & (row < length)
            a, b = tl.load(registers + place + first, live, 0.0), tl.load(registers + place + second, live, 0.0)
            if kind == CHECK:
                larger, smaller = tl.maximum(a, b), tl.minimum(a, b)
                weighted = tl.minimum(larger, -smaller)
                from_larger, a_is_larger = first_share(-smaller, larger), first_share(a, b)
                by_a = weight * (from_larger + a_is_larger - 1)
                by_b, value = weight * (from_larger - a_is_larger), weight * weighted
            else:
                by_a = tl.full((ROWS, LANES), 1, tl.float32)
                by_b, weighted, value = by_a * weight, b, a + weight * b
            slope = tl.where(tl.abs(value) <= CERTAIN, tl.load(gradients + place + target, live, 0.0), 0.0)
            total += slope * weighted
            tl.store(gradients + place + first, tl.load(gradients + place + first, live, 0.0) + slope * by_a, live)
            tl.store(gradients + place + second, tl.load(gradients + place + second, live, 0.0) + slope * by_b, live)
        tl.store(weight_gradients + number, tl.sum(total))
        tl.debug_barrier()


@triton.jit
def _operation(operations: tensor, number: tensor, blocks: tensor) -> tensor:
    """Return an operation's kind, the offsets of its target and its operands, and its length."""
    row = operations + 5 * number
    kind, length = tl.load(row).to(tl.int32), tl.load(row + 4).to(tl.int32)
    return kind, tl.load(row + 1) * blocks, tl.load(row + 2) * blocks, tl.load(row + 3) * blocks, length
