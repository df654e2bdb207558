"""One recorded frame."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from zoo.receivers.cascade import Decoders
from zoo.recordings.standards import Standard, Verdict, standard_of


@dataclass(frozen=True, eq=False)
class Frame:
    """The LLRs of an LTE or NR transport block, or an 802.11 DATA field.

    Attributes:
        llr: ``[n]``, positive for 1.
        settings: The arguments that the ``decode`` of ``zoo.lte``, ``zoo.nr`` or ``zoo.wifi`` needs for it.
        recording: What it was cut from. Frames of one recording are alike, so they are held out together.
        payload: What was sent, as in a ``Verdict``, if that is known.
    """

    name: str
    llr: np.ndarray
    settings: dict[str, Any]
    recording: str
    payload: bytes | None = None

    @property
    def standard(self) -> Standard:
        return standard_of(self.settings)

    def decode(self, decoder: Decoders | None = None) -> Verdict:
        """Decode it, by default with the receiver's own classical decoder."""
        return Verdict(*self.standard.decode(self.llr, self.settings, decoder)[:2])
