"""A run of transport blocks in which nothing says which frames are retransmissions."""

from collections import deque
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from zoo.core.inputs import as_llr
from zoo.receivers.cascade import Cascade
from zoo.receivers.code_blocks import BEYOND_DOUBT, PROBABLE, carried
from zoo.receivers.reception import Reception
from zoo.receivers.standard import FrameFields, TransportStandard
from zoo.receivers.transport import Harq, with_transmission

MOST_TRANSMISSIONS = 28
"""Of one transport block, as in LTE."""

_LONGEST_SEARCH = 7
"""The start of a block is looked for among so many of the last failures, and else taken to be the oldest."""


class _Transmission(NamedTuple):
    llr: np.ndarray
    fields: FrameFields


class HarqProcess:
    """Decodes each frame alone and, if that fails, with more and more of the failures before it.

    A failure waits until a payload passes that it is seen to have carried. One that carries the payload that passed
    last is a needless retransmission, and no loss.

    Args:
        combines: Without it, frames are only decoded alone.
        versions: The redundancy versions of a block's transmissions in turn, where the frames do not tell theirs. The
            cycle may start again with any frame.
    """

    def __init__(self, standard: TransportStandard, combines: bool, versions: Sequence[int] = ()) -> None:
        self.standard, self.versions = standard, versions
        self._failures = deque[_Transmission](maxlen=MOST_TRANSMISSIONS - 1 if combines else 0)
        self._turn = 0
        self._last_passed: tuple[object, bytes] | None = None

    def receive(self, llr: np.ndarray, fields: FrameFields, cascade: Cascade) -> Reception:
        """Decode the next frame. If nothing passes, the result is that of the frame alone."""
        standard, new = self.standard, _Transmission(llr, fields)
        identity = standard.block_identity(fields)
        related = [each for each in self._failures if standard.block_identity(each.fields) == identity]
        alone = None
        for earlier, turn in self._readings(related):
            found = standard.receive(*self._at_turn(new, turn), cascade, self._combined(earlier))
            if found.ok:
                self._turn, found.made_good = turn + 1, self._make_good(related, len(earlier), found.payload)
                self._last_passed = (identity, found.payload) if self._failures.maxlen else None
                return found
            alone = alone or found
        assert alone is not None
        self._turn += 1
        if self._last_passed and self._last_passed[0] == identity and self._has_carried(new, self._last_passed[1]):
            alone.made_good = 1
        else:
            self._failures.append(new)
        return alone

    def _readings(self, failures: list[_Transmission]) -> Iterator[tuple[list[_Transmission], int]]:
        """Yield what a frame may be: the earlier transmissions of its block, and its own turn in the cycle."""
        yield [], self._turn
        if self.versions and self.versions[self._turn % len(self.versions)] != self.versions[0]:
            yield [], 0
        for count in range(1, len(failures) + 1):
            if count <= _LONGEST_SEARCH or count == len(failures):
                yield failures[-count:], count

    def _at_turn(self, sent: _Transmission, turn: int) -> _Transmission:
        if not self.versions:
            return sent
        return sent._replace(fields=sent.fields | {"rv": self.versions[turn % len(self.versions)]})

    def _combined(self, transmissions: list[_Transmission]) -> Harq | None:
        harq = None
        for turn, sent in enumerate(transmissions):
            llr, fields = self._at_turn(sent, turn)
            harq = with_transmission(harq, fields["tbs"], self.standard.codes(len(llr), fields), as_llr(llr, None))
        return harq

    def _make_good(self, failures: list[_Transmission], combined: int, payload: bytes) -> int:
        """Forget the failures that carried this payload, and count them. The last so many have helped it to pass."""
        levels = [BEYOND_DOUBT] * (len(failures) - combined) + [PROBABLE] * combined
        good = {
            id(each) for each, least in zip(failures, levels, strict=True) if self._has_carried(each, payload, least)
        }
        self._failures = deque((each for each in self._failures if id(each) not in good), self._failures.maxlen)
        return len(good)

    def _has_carried(self, sent: _Transmission, payload: bytes, least: float = BEYOND_DOUBT) -> bool:
        for turn in range(max(len(self.versions), 1)):
            blocks = self.standard.labelled_blocks(*self._at_turn(sent, turn), payload)
            # One code block may have faded, and a different payload may have one in common with this.
            if 2 * sum(bool(carried(*block, least)) for block in blocks) > len(blocks):
                return True
        return False
