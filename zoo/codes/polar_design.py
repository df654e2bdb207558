"""Ranking the bit channels of a polar code. Positions are in natural order: there is no bit reversal."""

from collections.abc import Callable

import numpy as np

# Chung's fit of the Gaussian approximation's function is exp(A x^C + B). Below the pivot it is a quadratic's exp.
_A, _B, _C = -0.4527, 0.0218, 0.86
_SQUARE, _LINEAR, _PIVOT = 0.0564, -0.485, 0.867861


def reliabilities(n: int, construction: str, esn0_db: float) -> np.ndarray:
    """Return ``[n]`` scores that rise with the reliability of each bit channel, for BPSK at that Es/N0."""
    esn0 = 10 ** (esn0_db / 10)
    if construction == "bhattacharyya":
        # The score is -log Z, which neither underflows nor loses a Z near 1.
        return _polarize(n, esn0, _check_bhattacharyya)
    return _polarize(n, 4 * esn0, _check_gaussian)


def _polarize(n: int, start: float, check: Callable[[np.ndarray], np.ndarray]) -> np.ndarray:
    scores = np.array([start])
    while len(scores) < n:
        scores = np.stack([check(scores), 2 * scores], 1).ravel()
    return scores


def _check_bhattacharyya(score: np.ndarray) -> np.ndarray:
    """Map ``-log z`` to ``-log(2z - z²)``."""
    near_one = -np.log1p(-(np.expm1(-np.minimum(score, 1)) ** 2))
    return np.where(score < 1, near_one, score - np.log(2 - np.exp(-score)))


def _check_gaussian(mean: np.ndarray) -> np.ndarray:
    """Map the mean of two LLRs to that of their parity's."""
    minus_log = -np.where(mean < _PIVOT, (_SQUARE * mean + _LINEAR) * mean, _A * mean**_C + _B)
    wanted = _check_bhattacharyya(minus_log)
    root = np.sqrt(np.maximum(_LINEAR**2 - 4 * _SQUARE * wanted, 0))
    small = wanted < -(_SQUARE * _PIVOT + _LINEAR) * _PIVOT
    return np.where(small, 2 * wanted / (root - _LINEAR), ((-wanted - _B) / _A) ** (1 / _C))
