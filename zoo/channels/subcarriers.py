"""The subcarriers of 802.11 in 20 MHz (IEEE 802.11-2020, clauses 17 and 19), for channels, models and receivers."""

from collections.abc import Sequence

import numpy as np

FFT, GUARD, SHORT_GUARD = 64, 16, 8
SYMBOL = FFT + GUARD
PILOTS = np.array([-21, -7, 7, 21])

_LONG_TRAINING = "++--++-+-++++++--++-+-++++" + "+--++-+-+-----++--+-+-++++"


class Subcarriers:
    """The subcarriers in use. An array over them runs from the lowest frequency to the highest.

    Attributes:
        numbers: Their places in the FFT, negative below the centre.
        training: What the long training symbol has on each.
        pilots: Which of them are the pilots.
        data: Which are the others.
    """

    def __init__(self, standard: str, training: str) -> None:
        self.standard, edge = standard, len(training) // 2
        self.numbers = np.r_[-edge:0, 1 : edge + 1]
        self.training = np.array([1 if sign == "+" else -1 for sign in training], np.float32)
        is_pilot = np.isin(self.numbers, PILOTS)
        self.pilots, self.data = np.flatnonzero(is_pilot), np.flatnonzero(~is_pilot)

    def responses(self, delays: np.ndarray) -> np.ndarray:
        """Return the ``[paths, subcarriers]`` gains of paths with these delays in samples."""
        return np.exp(-2j * np.pi / FFT * delays[:, None] * self.numbers).astype(np.complex64)

    def delay_models(self, spans: Sequence[Sequence[float]]) -> tuple[np.ndarray, np.ndarray]:
        """Return the eigenvectors and eigenvalues of the gains' covariance, if the paths fill each span of delays.

        A last model has independent gains.
        """
        apart = (self.numbers[:, None] - self.numbers) / FFT
        covariances = [
            np.sinc(apart * (last - first)) * np.exp(-1j * np.pi * apart * (first + last)) for first, last in spans
        ]
        strengths, bases = np.linalg.eigh([*covariances, np.eye(len(apart))])
        return bases.astype(np.complex64), strengths.clip(0).astype(np.float32)


LEGACY, HT = Subcarriers("a", _LONG_TRAINING), Subcarriers("n", f"++{_LONG_TRAINING}--")
LEGACY_IN_HT = slice(2, -2)
