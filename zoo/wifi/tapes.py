"""The latest samples of an endless recording, as they came and after excision, and the preambles in them."""

import numpy as np

from zoo.wifi import excision
from zoo.wifi.excision import MARGIN, STEP
from zoo.wifi.ofdm import HT_PREAMBLE_END, SHORT_TRAINING
from zoo.wifi.preamble import Preamble, find_preambles
from zoo.wifi.synchronization import AFTER, BEFORE, SEARCH

SILENCE = AFTER + MARGIN + 2 * STEP
"""After so many zeros, both tapes have been searched to the end of the recording."""

_WORTH_A_CALL = 4096  # Searching so many samples more is quicker than another call.


class Tape:
    """Samples that are searched as they arrive.

    Attributes:
        origin: The number of the first of the ``samples``. Before the recording there is silence.
        searched: Where the first short training field may start that has not been looked for.
    """

    def __init__(self) -> None:
        self.samples, self.origin, self.searched = np.zeros(MARGIN, np.complex64), -MARGIN, 0

    @property
    def end(self) -> int:
        return self.origin + len(self.samples)

    @property
    def horizon(self) -> int:
        """The ``start`` before which every preamble has been found."""
        return self.searched - SHORT_TRAINING - SEARCH

    def extend(self, samples: np.ndarray) -> list[Preamble]:
        """Append samples, and return the preambles that can now be found."""
        self.samples = np.concatenate([self.samples, samples])
        first, self.searched = self.searched, max(self.searched, (self.end - AFTER) // BEFORE * BEFORE)
        return [
            preamble
            for start, stop in self._stretches(first, self.searched)
            for preamble in find_preambles(self.between(start - BEFORE, stop + AFTER), start - BEFORE)
        ]

    def between(self, start: int, stop: int) -> np.ndarray:
        return self.samples[start - self.origin : stop - self.origin]

    def forget(self, before: int) -> None:
        """Drop the samples before a place, as far as the search allows."""
        kept = max(min(before, self.searched - BEFORE), self.origin)
        self.samples, self.origin = self.samples[kept - self.origin :], kept

    def _stretches(self, start: int, stop: int) -> list[tuple[int, int]]:
        return [(start, stop)] if stop > start else []


class ExcisedTape(Tape):
    """Another tape's samples without their narrowband interference. It is searched only where there was any."""

    def __init__(self) -> None:
        super().__init__()
        self._changed: list[tuple[int, int]] = []

    def follow(self, source: Tape) -> list[Preamble]:
        """Take what the source has gained, but for a margin, and return the preambles that can now be found."""
        start, stop = self.end, (source.end - MARGIN) // STEP * STEP
        if stop <= start:
            return []
        samples = source.between(start - MARGIN, stop + MARGIN)
        stretches = excision.interfered(samples)
        self._changed += [(start + first, start + last) for first, last in stretches]
        found = self.extend(excision.excised(samples, stretches))
        return [each for each in found if self.differs(each.start + SHORT_TRAINING, each.start + HT_PREAMBLE_END)]

    def differs(self, start: float, stop: float) -> bool:
        """Say whether any of these samples have been changed."""
        return any(first < stop and start < last for first, last in self._changed)

    def forget(self, before: int) -> None:
        super().forget(before)
        self._changed = [each for each in self._changed if each[1] > self.origin]

    def _stretches(self, start: int, stop: int) -> list[tuple[int, int]]:
        stretches: list[tuple[int, int]] = []
        for first, last in self._changed:
            first, last = max(first - 3 * STEP, start), min(last, stop)  # A preamble may only end in the stretch.
            if stretches and first <= stretches[-1][1] + _WORTH_A_CALL:
                first = stretches.pop()[0]
            stretches += [(first, last)] if first < last else []
        return stretches
