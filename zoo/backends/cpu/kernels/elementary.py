"""Elementary functions of float32 vectors, each within a few roundings of the true value."""

import math
from functools import cache
from typing import Any

import numpy as np

from zoo.backends.cpu.compiler.operands import Operand, clamp, maximum, multiply_add, polynomial
from zoo.backends.cpu.compiler.vector import EXP2, LOG1P_OVER_X, fit

ROUNDER = 1.5 * 2**23
"""Adding this to a float32 rounds it to a whole number, which then stands in the lowest bits."""
_ROOT_HALF = int(np.float32(math.sqrt(0.5)).view(np.int32))


def tanh(x: Operand) -> Operand:
    doubled = clamp(x, 10) * (2 / math.log(2))
    whole = doubled + ROUNDER
    power, fraction = ((whole.view(np.int32) + 127) << 23).view(np.float32), doubled - (whole - ROUNDER)
    # exp(2x) - 1, without a difference of near equals at small x.
    growth = multiply_add(power, fraction * polynomial(_series()["exp2"], fraction), power - 1)
    return growth / (growth + 2)


def exp_negative(x: Operand, lowest_power: int = -120) -> Operand:
    """Return ``exp(x)`` for ``x <= 0``. It levels off at that power of two, clear of slow denormal numbers."""
    exponent = maximum(x * (1 / math.log(2)), lowest_power)
    whole = exponent.to(np.int32)
    return ((whole + 127) << 23).view(np.float32) * polynomial(EXP2, exponent - whole.to(np.float32))


def log_add_exp(a: Operand, b: Operand) -> Operand:
    """Return ``log(exp(a) + exp(b))``, as ``zoo.backends.cpu.compiler.vector`` does."""
    ratio = exp_negative(-abs(a - b), lowest_power=-40)
    return multiply_add(ratio, polynomial(LOG1P_OVER_X, ratio), maximum(a, b))


def wide_exp(x: Operand) -> Operand:
    """Return the exponential as float64, for magnitudes up to 700."""
    rounded = multiply_add(x, 1 / math.log(2), ROUNDER)
    whole = rounded - ROUNDER
    # The logarithm of 2 in two parts, the first of which multiplies exactly.
    rest = multiply_add(whole, 355 / 512 - math.log(2), multiply_add(whole, -355 / 512, x))
    power = (rounded.view(np.int32).to(np.int64) << 52) + polynomial(_series()["exp"], rest).to(np.float64).view(
        np.int64
    )
    return power.view(np.float64)


def wide_log_ratio(a: Operand, b: Operand) -> Operand:
    """Return ``log(a / b)`` of positive float64 values as float32, even where the ratio would overflow."""
    exponents = [(x.view(np.int64) >> 52).to(np.int32) for x in (a, b)]
    above, below = (((x.view(np.int64) >> 29).to(np.int32) & 0x7FFFFF | 0x3F800000).view(np.float32) for x in (a, b))
    return multiply_add((exponents[0] - exponents[1]).to(np.float32), math.log(2), log(above / below))


def log(x: Operand) -> Operand:
    """Return the logarithm of positive normal numbers."""
    exponent = (x.view(np.int32) - _ROOT_HALF).signed_shift(23)
    excess = (x.view(np.int32) - (exponent << 23)).view(np.float32) - 1
    return multiply_add(exponent.to(np.float32), math.log(2), excess * polynomial(_series()["log"], excess))


def cos_sin(turns: Operand) -> tuple[Operand, Operand]:
    """Return both for an angle from 0 to 1 turn."""
    half_turns = 2 * turns + ROUNDER
    rest, flip = 2 * turns - (half_turns - ROUNDER), half_turns.view(np.int32) << 31
    cos, sin = polynomial(_series()["cos"], rest * rest), rest * polynomial(_series()["sin"], rest * rest)
    return (cos.view(np.int32) ^ flip).view(np.float32), (sin.view(np.int32) ^ flip).view(np.float32)


@cache
def _series() -> dict[str, Any]:
    return {
        "exp2": fit(lambda x: np.expm1(x * math.log(2)) / x, 5, -0.5, 0.5),
        "exp": fit(np.exp, 6, -0.35, 0.35),
        "log": fit(lambda x: np.log1p(x) / x, 8, math.sqrt(0.5) - 1, math.sqrt(2) - 1),
        "cos": fit(lambda x: np.cos(math.pi * np.sqrt(x)), 4, 0, 0.25),
        "sin": fit(lambda x: np.sin(math.pi * np.sqrt(x)) / np.sqrt(x), 4, 0, 0.25),
    }
