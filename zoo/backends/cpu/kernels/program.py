"""Run a polar program, and its gradient, with one block in each lane."""

import numpy as np

from zoo.algorithms.polar_program import CHECK, DECIDE, SUM
from zoo.backends.cpu.compiler.jit import inline, kernel
from zoo.backends.cpu.compiler.vector import (
    LANES,
    Vector,
    greater,
    load,
    maximum,
    minimum,
    splat,
    store,
    to_lanes,
    vectors,
)
from zoo.core.inputs import CERTAIN


@inline
def _check(a: Vector, b: Vector) -> Vector:
    return minimum(maximum(a, b), splat(0.0) - minimum(a, b))


@inline
def _sign(a: Vector) -> Vector:
    return greater(a, splat(0.0)) - greater(splat(0.0), a)


@inline
def _magnitude(a: Vector) -> Vector:
    return maximum(a, splat(0.0) - a)


@inline
def _new_registers(count: int, inputs: int) -> np.ndarray:
    registers = vectors(count)
    registers[2 * inputs * LANES : 3 * inputs * LANES] = -CERTAIN
    return registers


@inline
def _run(operations: np.ndarray, weights: np.ndarray, registers: np.ndarray) -> None:
    for number in range(len(operations)):
        kind, target, first, second, length = operations[number]
        weight = splat(weights[number])
        for i in range(length):
            a, b = load(registers, first + i), load(registers, second + i)
            if kind == CHECK:
                value = weight * _check(a, b)
            elif kind == SUM:
                value = a + weight * b
            else:
                value = splat(2 * CERTAIN) * greater(a, splat(0.0)) - splat(CERTAIN)
            store(registers, target + i, maximum(minimum(value, splat(CERTAIN)), splat(-CERTAIN)))


@kernel
def run_program(
    llr: np.ndarray, operations: np.ndarray, weights: np.ndarray, outputs: np.ndarray, count: int
) -> np.ndarray:
    """Map ``[blocks, inputs]`` LLRs to the ``[blocks, len(outputs)]`` values of the output registers."""
    blocks, inputs = llr.shape
    registers, result = _new_registers(count, inputs), np.empty((blocks, len(outputs)), np.float32)
    for start in range(0, blocks, LANES):
        to_lanes(llr, start, 0, inputs, registers)
        _run(operations, weights, registers)
        for lane in range(min(LANES, blocks - start)):
            for i in range(len(outputs)):
                result[start + lane, i] = registers[outputs[i] * LANES + lane]
    return result


@kernel
def program_gradient(
    llr: np.ndarray, operations: np.ndarray, weights: np.ndarray, outputs: np.ndarray, count: int, upstream: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Map the gradient of ``run_program``'s result to those of its ``llr`` and ``weights``."""
    blocks, inputs = llr.shape
    registers, gradients = _new_registers(count, inputs), vectors(count)
    d_llr, d_weights = np.empty_like(llr), vectors(len(operations))
    for start in range(0, blocks, LANES):
        lanes = min(LANES, blocks - start)
        to_lanes(llr, start, 0, inputs, registers)
        _run(operations, weights, registers)
        gradients.fill(0)
        for lane in range(lanes):
            for i in range(len(outputs)):
                gradients[outputs[i] * LANES + lane] += upstream[start + lane, i]
        for number in range(len(operations) - 1, -1, -1):
            kind, target, first, second, length = operations[number]
            weight, total = splat(weights[number]), load(d_weights, number)
            for i in range(length if kind != DECIDE else 0):
                a, b = load(registers, first + i), load(registers, second + i)
                # A certain value stays so, whatever small change its terms see.
                free = greater(splat(CERTAIN / 16), _magnitude(load(registers, target + i)))
                d_value = load(gradients, target + i) * free
                if kind == CHECK:
                    second_is_less = greater(_magnitude(a), _magnitude(b))
                    d_a = (second_is_less - splat(1.0)) * _sign(b) * weight * d_value
                    d_b = (splat(0.0) - second_is_less) * _sign(a) * weight * d_value
                    total = total + d_value * _check(a, b)
                else:
                    d_a, d_b, total = d_value, weight * d_value, total + d_value * b
                store(gradients, first + i, load(gradients, first + i) + d_a)
                store(gradients, second + i, load(gradients, second + i) + d_b)
            store(d_weights, number, total)
        for lane in range(lanes):
            for i in range(inputs):
                d_llr[start + lane, i] = gradients[i * LANES + lane]
    return d_llr, d_weights.reshape(-1, LANES).sum(1)
