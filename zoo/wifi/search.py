"""Taking each preamble of an endless recording through a plan's attempts, in order and in bounded memory."""

import math
from bisect import bisect_left
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import takewhile
from operator import attrgetter

import numpy as np
import torch

from zoo.channels.subcarriers import SYMBOL
from zoo.wifi.attempts import Attempt, Plan, Reading
from zoo.wifi.demodulation import MOST_CLOCK_OFFSET
from zoo.wifi.excision import MARGIN
from zoo.wifi.header import Header
from zoo.wifi.ofdm import HT_PREAMBLE_END, SHORT_TRAINING
from zoo.wifi.preamble import Preamble
from zoo.wifi.tapes import SILENCE, ExcisedTape, Tape

_NEAR = 96  # Preambles on the two tapes that start within so many samples are the same.
_by_start = attrgetter("start")


@dataclass(slots=True)
class Site:
    """A place where a frame may start.

    Attributes:
        raw: Its preamble in the samples as they came, if it was found there.
        excised: The same after excision.
        tried: How many of the plan's attempts it is done with.
        header: What the next attempt has read, while that waits for the frame's samples.
        reading: The one in which something passed, or else the first.
        passed_until: The end of its frame, once any of that has passed.
        source: The samples in which it passed, and the number of the first.
    """

    start: int
    raw: Preamble | None
    excised: Preamble | None = None
    tried: int = 0
    header: Header | None = None
    reading: Reading | None = None
    passed_until: float = -math.inf
    source: tuple[np.ndarray, int] | None = None

    @property
    def is_beyond_chance(self) -> bool:
        """Whether it is a frame even if nothing passes. SIGNAL cannot tell, since one in eight random ones is valid."""
        return any(each is not None and each.is_beyond_chance for each in (self.raw, self.excised))


class Search:
    """One recording on its way through a plan. The same frames are found however it is cut into pieces."""

    def __init__(self, plan: Plan) -> None:
        self._plan, self._sites = plan, list[Site]()
        self._first_excised = next((i for i, attempt in enumerate(plan.attempts) if attempt.is_excised), None)
        self._raw, self._excised = Tape(), ExcisedTape()
        self._passed_until = self._reported_until = -math.inf
        self._has_ended = False

    def frames(self, pieces: Iterator[np.ndarray]) -> Iterator[Site]:
        """Yield each site that has a header, as soon as it has passed or has had every attempt."""
        while not self._has_ended:
            piece = next(pieces, None)
            self._has_ended = piece is None
            with torch.no_grad():
                self._add(np.zeros(SILENCE, np.complex64) if piece is None else piece)
                for number, attempt in enumerate(self._plan.attempts):
                    self._make(number, attempt)
            yield from self._finished()
            needed = self._sites[0].start + SHORT_TRAINING if self._sites else self._raw.end
            if self._first_excised is not None:
                needed = min(needed, self._excised.searched - MARGIN)
                self._excised.forget(needed)
            self._raw.forget(needed)

    def _add(self, piece: np.ndarray) -> None:
        sites = self._sites
        sites += [Site(preamble.start, preamble) for preamble in self._raw.extend(piece)]
        if self._first_excised is None:
            return
        for preamble in self._excised.follow(self._raw):
            place = bisect_left(sites, preamble.start - _NEAR, key=_by_start)
            if place == len(sites) or sites[place].start > preamble.start + _NEAR:
                sites.insert(place, Site(preamble.start, None, tried=self._first_excised))
            sites[place].excised = preamble

    def _make(self, number: int, attempt: Attempt) -> None:
        """Make an attempt at each site whose turn it is, and whose frame is in."""
        tape, due = self._excised if attempt.is_excised else self._raw, self._due(number, attempt)
        unread = [
            (site, preamble) for site in due if site.header is None if (preamble := self._preamble(site, attempt))
        ]
        if unread:
            sites, preambles = zip(*unread, strict=True)
            for site, header in zip(sites, attempt.headers(tape.samples, tape.origin, preambles), strict=True):
                site.header = header
        end = math.inf if self._has_ended else tape.end
        ready = deque(takewhile(lambda site: site.header is None or _last_sample(site.header) < end, due))
        busy_until = -math.inf
        while ready:
            # Data and later training symbols can look like a preamble. A header that lies within another frame
            # waits for that frame's verdict, and all before it are decoded together.
            batch: list[tuple[Site, Reading]] = []
            frame_end = -math.inf
            while ready and not busy_until <= ready[0].start < frame_end:
                site = ready.popleft()
                header, site.header, site.tried = site.header, None, number + 1
                if header is not None and site.start >= busy_until and self._is_worthwhile(attempt, header):
                    batch.append((site, _reading(site, header)))
                    busy_until, frame_end = _header_end(header), header.end
            self._plan.decode(attempt, tape.samples, tape.origin, [reading for _, reading in batch])
            for site, reading in batch:
                # SIGNAL has only a parity bit, so the length of a frame that failed cannot be trusted to hide others.
                if reading.stages:
                    site.reading, site.passed_until = reading, reading.header.end
                    site.source, busy_until = (tape.samples, tape.origin), max(busy_until, site.passed_until)
                site.reading = site.reading or reading
                site.tried = site.tried if reading.data.decoder is None else len(self._plan.attempts)

    def _due(self, number: int, attempt: Attempt) -> list[Site]:
        """Return the sites that wait for an attempt. Those within a frame that has passed get no more."""
        horizon = self._excised.horizon - _NEAR if attempt.is_excised and not self._has_ended else math.inf
        due, passed_until = [], self._passed_until
        for site in self._sites:
            if site.start < passed_until and site.source is None:
                site.tried, site.reading = len(self._plan.attempts), None
            elif site.tried < number or site.start >= horizon:
                break
            elif site.tried == number:
                due.append(site)
            passed_until = max(passed_until, site.passed_until)
        return due

    def _preamble(self, site: Site, attempt: Attempt) -> Preamble | None:
        """Return the preamble for an attempt, unless excision is known to have left the frame as it was."""
        if not attempt.is_excised:
            return site.raw
        end = site.reading.header.end if site.reading else site.start + HT_PREAMBLE_END
        may_differ = end > self._excised.end or self._excised.differs(site.start + SHORT_TRAINING, end)
        return site.excised or (site.raw if may_differ else None)

    def _is_worthwhile(self, attempt: Attempt, header: Header) -> bool:
        return not attempt.is_excised or self._excised.differs(header.preamble.start + SHORT_TRAINING, header.end)

    def _finished(self) -> Iterator[Site]:
        """Remove the first sites that are done, and yield those that are frames."""
        # Amid interference, a frame waits for any before it that only excision will show.
        is_calm = self._has_ended or not self._excised.differs(self._excised.searched, math.inf)
        horizon, attempts = math.inf if is_calm else self._excised.horizon, len(self._plan.attempts)
        done = list(takewhile(lambda site: site.tried == attempts and site.start < horizon, self._sites))
        del self._sites[: len(done)]
        for site in done:
            if site.reading and (site.source or (site.start >= self._reported_until and site.is_beyond_chance)):
                self._passed_until = max(self._passed_until, site.passed_until)
                self._reported_until = max(self._passed_until, _header_end(site.reading.header))
                yield site


def _reading(site: Site, header: Header) -> Reading:
    """Return a reading that goes on from the site's own, if the header says the same."""
    if (earlier := site.reading) is None or earlier.header.layout != header.layout:
        return Reading(header)
    return Reading(header, earlier.data, earlier.llr, earlier.stages)


def _header_end(header: Header) -> int:
    return header.preamble.start + header.data_time + SYMBOL


def _last_sample(header: Header) -> float:
    return header.end + MOST_CLOCK_OFFSET * (header.end - header.preamble.start)
