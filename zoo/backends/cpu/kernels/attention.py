"""Scaled dot-product attention, with neighbouring queries in the lanes of a vector."""

import math
from typing import Any, NamedTuple

import numpy as np

from zoo.backends.cpu.compiler.emit import Cell, allocate, compiled, loop, vector_bytes
from zoo.backends.cpu.compiler.operands import Memory, Operand, as_operand, maximum, multiply_add
from zoo.backends.cpu.kernels.activations import CHAINS, exp
from zoo.backends.cpu.kernels.primitives import in_strides


class Tokens(NamedTuple):
    """``[features, blocks, tokens]`` arrays. ``found`` is the result."""

    query: Any
    key: Any
    value: Any
    found: Any


@compiled
def attend(settings: None, tokens: Tokens, mask: Memory, heads: Operand, first: Operand, stop: Operand) -> None:
    """Fill a range of blocks. The ``[queries, keys]`` mask is added to the scores."""
    (features, blocks, queries), keys, lanes = tokens.query.shape, mask.shape[1], vector_bytes() // 4
    depth, vectors = features // heads, (queries + lanes - 1) // lanes
    # Rows of queries, in whole vectors: the mask of each key, and each of a head's features.
    added, head = (allocate(rows * vectors * lanes, np.float32) for rows in (keys, depth))
    added, head = added.reshaped(keys, vectors * lanes), head.reshaped(depth, vectors * lanes)
    scores = allocate(keys * CHAINS * lanes, np.float32)
    for key in loop(keys):
        added.row(key).view(lanes)[vectors - 1] = 0
        for query in loop(queries):
            added.row(key)[query] = mask.row(query)[key]
    scale = as_operand(1, np.float32) / depth.to(np.float32).sqrt()

    def row(array: Memory, feature: Operand, block: Operand) -> Memory:
        return array.at((feature * blocks + block) * array.shape[2])

    for block in loop(first, stop):
        for start in loop(0, features, depth):
            for i in loop(depth):
                head.row(i).view(lanes)[vectors - 1] = 0
                for query in loop(queries):
                    head.row(i)[query] = row(tokens.query, start + i, block)[query] * scale
            for vector, width in in_strides(vectors, (CHAINS, 2, 1)):
                place, wide = vector * lanes, width * lanes
                weights, largest = scores.view(wide), Cell(as_operand(-math.inf, np.float32, wide))
                for key in loop(keys):
                    score = Cell(added.row(key).at(place).view(wide)[0])
                    for i in loop(depth):
                        own = head.row(i).at(place).view(wide)[0]
                        score.value = multiply_add(own, row(tokens.key, start + i, block)[key], score.value)
                    weights[key], largest.value = score.value, maximum(largest.value, score.value)
                total = Cell(as_operand(0, np.float32, wide))
                for key in loop(keys):
                    weights[key] = exp(weights[key] - largest.value)
                    total.value += weights[key]
                for i in loop(depth):
                    values, found = row(tokens.value, start + i, block), Cell(as_operand(0, np.float32, wide))
                    for key in loop(keys):
                        found.value = multiply_add(weights[key], values[key], found.value)
                    head.row(i).at(place).view(wide)[0] = found.value / total.value
            for i in loop(depth):
                for query in loop(queries):
                    row(tokens.found, start + i, block)[query] = head.row(i)[query]
