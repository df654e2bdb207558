"""What codes are held against on AWGN: no coding, and the best that any code of a size can do."""

import itertools
import math


def uncoded_error_rate(bits: int, ebn0_db: float) -> float:
    """Return the chance of an error among so many bits of uncoded BPSK.

    Examples:
        >>> f"{uncoded_error_rate(1, 9.6):.0e}"
        '1e-05'
    """
    ber = math.erfc(10 ** (ebn0_db / 20)) / 2
    return -math.expm1(bits * math.log1p(-ber))


def normal_approximation(k: int, n: int, ebn0_db: float) -> float:
    """Estimate the least block error rate of ``k`` bits in ``n`` real symbols (Polyanskiy, Poor and Verdú, 2010)."""
    power = 2 * k / n * 10 ** (ebn0_db / 10)
    capacity, dispersion = math.log1p(power) / 2, power * (power + 2) / (2 * (power + 1) ** 2)
    margin = n * capacity - k * math.log(2) + math.log(n) / 2
    return math.erfc(margin / math.sqrt(2 * n * dispersion)) / 2


def bound_ebn0_db(k: int, n: int, bler: float) -> float:
    """Return the least Eb/N0, in steps of 0.01 dB from -2 dB, at which the normal approximation reaches a rate."""
    return next(step / 100 for step in itertools.count(-200) if normal_approximation(k, n, step / 100) <= bler)
