"""One recorded frame."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from zoo import lte, wifi
from zoo.decoders.base import Decoder


class Verdict(NamedTuple):
    """What a decoder made of a frame.

    Attributes:
        ok: Whether its CRCs passed.
        payload: An LTE transport block, first bit highest, or a Wi-Fi PSDU with its FCS. Only a guess unless ``ok``.
    """

    ok: bool
    payload: bytes


@dataclass(frozen=True, eq=False)
class Frame:
    """The LLRs of an LTE transport block or an 802.11 DATA field.

    Attributes:
        llr: ``[n]``, positive for 1.
        settings: The arguments that ``zoo.lte.decode`` or ``zoo.wifi.decode`` needs for it.
        recording: What it was cut from. Frames of one recording are alike, so they are held out together.
        payload: What was sent, as in a ``Verdict``, if that is known.
    """

    name: str
    llr: np.ndarray
    settings: dict[str, Any]
    recording: str
    payload: bytes | None = None

    @property
    def is_lte(self) -> bool:
        return "tbs" in self.settings

    def decode(self, decoder: Decoder | str | None = None) -> Verdict:
        """Decode it, by default with the receiver's own classical decoder."""
        if self.is_lte:
            block = lte.decode(self.llr, **self.settings, decoder=decoder)
            return Verdict(bool(block.ok), np.packbits(block.payload.numpy()).tobytes())
        field = wifi.decode(self.llr, **self.settings, decoder=decoder)
        assert isinstance(field.psdu, bytes)
        return Verdict(bool(field.ok), field.psdu)
