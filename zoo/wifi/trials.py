"""Simulated recordings, and how many of their frames a receiver passes."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from zoo.wifi.faults import Link
from zoo.wifi.stream import receive
from zoo.wifi.transmitter import with_fcs
from zoo.wifi.waveform import transmit


class Trial:
    """Random frames of 802.11a, which meet the same faults and the same noise at every SNR.

    Args:
        lengths: Each frame's bytes.
        seed: Whole numbers that fix every draw.
    """

    def __init__(self, link: Link, mbps: int, lengths: Sequence[int], seed: Sequence[int]) -> None:
        rng = np.random.default_rng(seed)
        self.link, self.psdus = link, [with_fcs(rng.bytes(length - 4)) for length in lengths]
        self._frames = [transmit(psdu, mbps, seed=int(rng.integers(1, 128))) for psdu in self.psdus]
        self._seeds = rng.integers(1 << 62, size=len(lengths))

    def samples(self, snr_db: float, frames: Sequence[int] | None = None) -> np.ndarray:
        """Return a recording of the frames of these numbers, by default of all."""
        numbers = range(len(self.psdus)) if frames is None else frames
        rngs = (np.random.default_rng(self._seeds[i]) for i in numbers)
        return np.concatenate(
            [self.link.send(self._frames[i], snr_db, rng) for i, rng in zip(numbers, rngs, strict=True)]
        )

    def passed(self, samples: np.ndarray, **options: Any) -> np.ndarray:
        """Say of each frame whether ``receive`` passes it with these options. A wrong one that passes is an error."""
        found = {frame.psdu for frame in receive(samples, **options) if frame.ok}
        if wrong := found - {*self.psdus}:
            raise RuntimeError(f"{len(wrong)} frames passed that were not sent")
        return np.array([psdu in found for psdu in self.psdus])
