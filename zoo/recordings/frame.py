"""One recorded frame."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeVar

import numpy as np

from zoo.receivers.cascade import Cascade, Decoders
from zoo.receivers.standard import FrameFields, LabelledBlock, Standard, count_wrong_signs
from zoo.recordings.standards import possible_standards

_Result = TypeVar("_Result")


class Verdict(NamedTuple):
    """What a decoder made of a frame.

    Attributes:
        ok: Whether its CRCs passed.
        payload: A transport block, first bit highest, or a Wi-Fi PSDU with its FCS. Only a guess unless ``ok``.
    """

    ok: bool
    payload: bytes


@dataclass(frozen=True, eq=False)
class Frame:
    """The LLRs of an LTE or NR transport block, or an 802.11 DATA field.

    Attributes:
        llr: ``[n]``, positive for 1.
        settings: The arguments that the ``decode`` of ``zoo.lte``, ``zoo.nr`` or ``zoo.wifi`` needs for it.
        recording: What it was cut from. Frames of one recording are alike, so they are held out together.
        payload: What was sent, as in a ``Verdict``, if that is known.
        standards: Those that it may be of, the likeliest first. By default they follow from the settings.
    """

    name: str
    llr: np.ndarray
    settings: dict[str, Any]
    recording: str
    payload: bytes | None = None
    standards: Sequence[Standard] = field(default=(), repr=False, kw_only=True)

    def decode(self, decoder: Decoders | None = None) -> Verdict:
        """Decode it, by default with the receiver's own classical decoder."""
        found = self._as_each(lambda row, fields: row.receive(self.llr, fields, Cascade.of(decoder, row.decoder)))
        best = next(found)
        if decoder is None and not best.ok:  # A decoder that was chosen, and that takes its code, settles the standard.
            best = next((each for each in found if each.ok), best)
        return Verdict(bool(best.ok), best.payload)

    def labelled_blocks(self, payload: bytes) -> list[LabelledBlock]:
        """Return its code blocks, given the payload that it carried."""
        found = self._as_each(lambda row, fields: row.labelled_blocks(self.llr, fields, payload))
        return min(found, key=lambda blocks: sum(count_wrong_signs(*block) for block in blocks))

    def _as_each(self, work: Callable[[Standard, FrameFields], _Result]) -> Iterator[_Result]:
        """Do some work for each standard that it may be of. It is an error only if none of them takes the frame."""
        standards, errors = self.standards or possible_standards(self.settings, {}), []
        for standard in standards:
            try:
                yield work(standard, standard.own_fields(self.settings))
            except ValueError as error:
                errors.append(error)
        if len(errors) == len(standards):
            raise errors[0]
