"""Error counts and their 95% intervals. Bit errors come in bursts, so only blocks are independent."""

import math
from dataclasses import dataclass, field
from typing import Self

import numpy as np

_Z95 = 1.959964


@dataclass(frozen=True)
class Counts:
    """The blocks, bits and errors of one decoder at one Eb/N0.

    Attributes:
        blocks: How many were decoded.
        bits: The bits of those on which errors were counted.
        block_errors: The blocks with any wrong bit.
        bit_errors: The wrong bits.
        squared_errors: The sum over blocks of the square of their bit errors.
        paired_errors: The sum over blocks of their bit errors times those of the run's first decoder.
        iterations: The sum over blocks.
        seconds: The time that the CPU or the GPU spent decoding.
        ml_errors: The blocks whose decision is likelier than the word sent, if ``ml_bound`` asked for them.
    """

    blocks: int = 0
    bits: int = 0
    block_errors: int = 0
    bit_errors: int = 0
    squared_errors: int = 0
    paired_errors: int = 0
    iterations: int = 0
    seconds: float = field(default=0.0, compare=False)
    ml_errors: int | None = None

    @classmethod
    def of(
        cls, errors: np.ndarray, first_errors: np.ndarray, bits_per_block: int, iterations: int, seconds: float
    ) -> Self:
        """Count from the ``[blocks]`` bit errors of this decoder and of the first."""
        sums = ((errors > 0).sum(), errors.sum(), errors @ errors, errors @ first_errors)
        return cls(len(errors), len(errors) * bits_per_block, *map(int, sums), iterations, seconds)  # type: ignore[call-arg]

    def __add__(self, other: Self) -> Self:
        sums = {name: value + getattr(other, name) for name, value in vars(self).items() if name != "ml_errors"}
        counted = [each.ml_errors for each in (self, other) if each.ml_errors is not None]
        return type(self)(**sums, ml_errors=sum(counted) if counted else None)

    @property
    def ber(self) -> float:
        """The bit error rate."""
        return self.bit_errors / self.bits

    @property
    def bler(self) -> float:
        """The block error rate."""
        return self.block_errors / self.blocks

    @property
    def mean_iterations(self) -> float:
        """The iterations that a block took on average."""
        return self.iterations / self.blocks

    @property
    def bler_interval(self) -> tuple[float, float]:
        """The Clopper-Pearson interval."""
        return _clopper_pearson(self.block_errors, self.blocks)

    @property
    def ber_interval(self) -> tuple[float, float]:
        """Clopper-Pearson on the number of independent bits that would give the observed variance between blocks.

        With no errors nothing is known of the bursts, and the bound is the block error rate's.
        """
        if not self.bit_errors:
            return self.bler_interval
        variance = (self.squared_errors - self.bit_errors**2 / self.blocks) / self.bits**2
        independent = min(self.ber * (1 - self.ber) / variance, self.bits) if variance > 0 else self.blocks
        return _clopper_pearson(self.ber * independent, independent)


def ber_ratio(first: Counts, other: Counts) -> tuple[float, float, float] | None:
    """Return the first decoder's BER over another's on the same blocks, with its paired interval (delta method)."""
    a, b = first.bit_errors, other.bit_errors
    if not a or not b:
        return None
    variance = first.squared_errors / a**2 + other.squared_errors / b**2 - 2 * other.paired_errors / (a * b)
    margin = math.exp(_Z95 * math.sqrt(max(variance, 0.0)))
    return a / b, a / b / margin, a / b * margin


def _clopper_pearson(errors: float, trials: float) -> tuple[float, float]:
    from scipy.special import betaincinv  # SciPy is slow to import.

    low = betaincinv(errors, trials - errors + 1, 0.025) if errors > 0 else 0.0
    high = betaincinv(errors + 1, trials - errors, 0.975) if errors < trials else 1.0
    return float(low), float(high)
