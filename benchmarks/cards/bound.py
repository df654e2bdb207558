"""The normal approximation to the best block error rate of a short code (Polyanskiy, Poor and Verdú, 2010)."""

import math
from statistics import NormalDist


def normal_approximation(k: int, n: int, ebn0_db: float) -> float:
    """Return it for ``n`` real symbols of unit mean power on AWGN."""
    power = 2 * k / n * 10 ** (ebn0_db / 10)
    capacity, dispersion = math.log1p(power) / 2, power * (power + 2) / (2 * (power + 1) ** 2)
    margin = n * capacity - k * math.log(2) + math.log(n) / 2
    return NormalDist().cdf(-margin / math.sqrt(n * dispersion))


def bound_ebn0_db(k: int, n: int, bler: float) -> float:
    """Return the least Eb/N0, in steps of 0.01 dB, at which it reaches a block error rate."""
    return next(step / 100 for step in range(-200, 2000) if normal_approximation(k, n, step / 100) <= bler)
