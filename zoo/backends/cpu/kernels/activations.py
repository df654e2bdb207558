"""The activation functions of networks, for float32 vectors. Each keeps a NaN, so that broken weights show.

Each is a long chain of operations that wait for each other. So kernels apply them to several vectors at once.
"""

import math

import numpy as np

from zoo.backends.cpu.compiler.operands import Operand, maximum, minimum, multiply_add, polynomial, select
from zoo.backends.cpu.compiler.vector import LOG1P_OVER_X, fit
from zoo.backends.cpu.kernels.elementary import ROUNDER

CHAINS = 4
"""So many vectors keep a CPU's units busy."""

_EXP2 = fit(np.exp2, 5, -0.5, 0.5)
_LARGEST_EXPONENT = 40.0
"""Beyond it, an activation has levelled off. Its product with a weight is still clear of slow denormal numbers."""
_ERFC = (1.061405429, -1.453152027, 1.421413741, -0.284496736, 0.254829592, 0.0)
"""Abramowitz and Stegun, 7.1.26."""


def exp(x: Operand, sign: int = 1, limit: float = _LARGEST_EXPONENT) -> Operand:
    """Return ``exp(sign * x)``, with the exponent held within a limit."""
    x, octaves = maximum(x.like(-limit), minimum(x.like(limit), x)), sign / math.log(2)
    whole = multiply_add(x, octaves, ROUNDER)
    fraction = multiply_add(x, octaves, ROUNDER - whole)
    return (polynomial(_EXP2, fraction).view(np.int32) + (whole.view(np.int32) << 23)).view(np.float32)


def sigmoid(x: Operand) -> Operand:
    return x.like(1) / (1 + exp(x, -1))


def silu(x: Operand) -> Operand:
    return x / (1 + exp(x, -1))


def elu(x: Operand) -> Operand:
    return select(x < 0, exp(x) - 1, x)


def softplus(x: Operand) -> Operand:
    ratio = exp(abs(x), -1)
    return multiply_add(ratio, polynomial(LOG1P_OVER_X, ratio), maximum(x.like(0), x))


def gelu(x: Operand) -> Operand:
    inverse = x.like(1) / multiply_add(abs(x), 0.3275911 / math.sqrt(2), 1)
    tail = 0.5 * polynomial(_ERFC, inverse) * exp(0.5 * x * x, -1)
    return x * select(x > 0, 1 - tail, tail)
