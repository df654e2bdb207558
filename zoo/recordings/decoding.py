"""Decoding the frames of a file as they are read, be it one of LLRs or of samples."""

import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import torch

from zoo.receivers.cascade import Cascade
from zoo.receivers.harq import HarqProcess
from zoo.receivers.reception import Reception
from zoo.receivers.standard import Band, FrontEnd, Standard, TransportStandard
from zoo.recordings.files import Reader
from zoo.recordings.formats import kinds
from zoo.recordings.formats.samples import Samples, holds_samples, read_samples
from zoo.recordings.frame import Frame
from zoo.recordings.standards import STANDARDS, named

ShowProgress: TypeAlias = Callable[[float], None]
"""Takes the share of a file that is done."""

_EXCERPT = 1 << 17


@dataclass
class FrameDecoding:
    """Decodes one file after another.

    Attributes:
        cascade: The decoders, or None for each receiver's own, under the bound ``false_pass``.
        harq: Combine a transport block that fails with those that failed before it.
        rvs: The redundancy versions of a block's transmissions in turn, if those differ.
        device: Where each receiver's own decoders run.
        receivers: Those for samples, in place of the front end's own.
        offset_hz: That of the channel in samples, as in ``Band``.
        bandwidth_hz: The same.
        antenna: Which to read, of a file that has several.
    """

    reader: Reader
    cascade: Cascade | None = None
    false_pass: float | None = None
    sample_rate: float | None = None
    harq: bool = False
    rvs: Sequence[int] = ()
    device: torch.device | None = None
    receivers: Sequence[str] | None = None
    offset_hz: float | None = None
    bandwidth_hz: float | None = None
    antenna: int | None = None

    def __post_init__(self) -> None:
        self._defaults: dict[Any, Cascade] = {}
        self._front_ends: dict[Standard, FrontEnd] = {}
        self.hints: list[str] = []
        self._processes: dict[Standard, HarqProcess] = {}
        self._doubted: Sequence[Standard] = ()
        self._settled: set[Standard] = set()

    @property
    def later_stages(self) -> list[str]:
        """What was tried on the frames that failed at first, in order. A default cascade for LLRs is one stage."""
        cascades = [self.cascade.names] if self.cascade else []
        orders = [*(each.stage_names for each in self._front_ends.values()), *cascades]
        return [*dict.fromkeys(name for names in orders for name in names[1:] if name != names[0])]

    def remarks(self) -> list[str]:
        """Return what the summary should add: the doubt about the standard, if no frame that passed has settled it."""
        if not self._doubted or self._settled:
            return []
        titles = " or ".join(standard.title for standard in self._doubted)
        return [f"The fields of these frames fit {titles}, and none has passed; --standard says which."]

    def receptions(self, path: Path, show_progress: ShowProgress) -> Iterator[Reception]:
        """Yield a file's frames. Whatever is wrong with it is a ``ValueError`` that starts with its path."""
        if holds_samples(path, self.reader.dtype, self.sample_rate):
            with kinds.naming(path):
                for samples in read_samples(
                    path, self.reader.dtype, self.sample_rate, self.reader.variable, self.antenna
                ):
                    yield from self._from_samples(samples, show_progress)
            return
        for_samples = {
            "sample-rate": self.sample_rate,
            "receiver": self.receivers,
            "offset": self.offset_hz,
            "bandwidth": self.bandwidth_hz,
            "antenna": self.antenna,
        }
        if given := [flag for flag, value in for_samples.items() if value is not None]:
            raise ValueError(
                f"{path}: --{given[0]} is for I/Q samples; if these are, give --dtype cf32, cs16, cs8 or cu8"
            )
        position, total, settled = 0, self.reader.count(path), list[Standard]()
        for frame in self.reader.frames(path):
            tried, errors = list[Reception](), []
            for standard in [each for each in frame.standards if each in settled] or frame.standards:
                try:
                    fields, cascade = standard.own_fields(frame.settings), self._cascade(standard.decoder)
                    tried.append(self._receiver(standard).receive(frame.llr, fields, cascade))
                except ValueError as error:
                    errors.append(error)
                if tried and tried[-1].ok:
                    settled = self._settle(frame, standard)
                    break
                if tried and self.cascade:  # Decoders that were chosen, and that take its code, speak for a standard.
                    break
            if not tried:
                raise ValueError(f"{frame.name}: {errors[0]}")
            self._doubted = frame.standards if len(frame.standards) > 1 and not errors else self._doubted
            found = tried[-1] if tried[-1].ok else tried[0]
            found.name, found.position = frame.name, position
            found.recording, found.sent = frame.recording, frame.payload
            yield found
            position += len(frame.llr)
            if total:
                show_progress(position / total)

    def _cascade(self, default: Any) -> Cascade:
        if self.cascade is None and default not in self._defaults:
            self._defaults[default] = Cascade(default, self.false_pass, self.device)
        return self.cascade or self._defaults[default]

    def _receiver(self, standard: Standard) -> Standard | HarqProcess:
        """Return the standard itself, or what follows its frames from one to the next where they depend on that."""
        if isinstance(standard, TransportStandard) and (self.harq or len(self.rvs) > 1):
            return self._processes.setdefault(standard, HarqProcess(standard, self.harq, self.rvs))
        if self.harq:
            raise ValueError(f"--harq combines retransmissions, and {standard.title} has none that can be combined")
        return standard

    def _settle(self, frame: Frame, standard: Standard) -> list[Standard]:
        """Return the one standard of a file's further frames, if this frame's pass has ended a doubt."""
        if len(frame.standards) == 1:
            return []
        if standard is not frame.standards[0] and standard not in self._settled:
            warnings.warn(
                f"{frame.name}: its fields also fit {frame.standards[0].title}, and it passes as {standard.title}; "
                f"--standard {standard.name} or a field named standard says so",
                stacklevel=2,
            )
        self._settled.add(standard)
        return [standard]

    def _from_samples(self, samples: Samples, show_progress: ShowProgress) -> Iterator[Reception]:
        given = self.reader.given.get("standard")
        standard = named(given) if given else next(each for each in STANDARDS if each.front_end)
        if standard.front_end is None:
            raise ValueError(f"it holds I/Q samples, and {standard.title} is received only from LLRs")
        if standard not in self._front_ends:
            self._front_ends[standard] = standard.front_end(self.cascade, self.receivers, self.false_pass, self.device)
        band = Band(samples.sample_rate, self.offset_hz or 0.0)
        band = band if self.bandwidth_hz is None else band._replace(bandwidth_hz=self.bandwidth_hz)
        front_end, excerpt, has_passed = self._front_ends[standard], _Excerpt(), False
        for found in front_end.receive(_watched(samples, excerpt, show_progress), band):
            found.position, found.time_ns, centre_hz = samples.at(found.position)
            found.name, found.recording = f"{samples.name}@{found.position}", samples.name
            found.frequency_hz, has_passed = centre_hz and centre_hz + band.offset_hz, has_passed or any(found.stages)
            yield found
        with warnings.catch_warnings(action="ignore"):  # Damaged samples have had their warning.
            hints = front_end.hints(excerpt.samples, band, has_passed) if len(excerpt.samples) else []
        self.hints += [f"{samples.name}: {hint}" for hint in hints]


class _Excerpt:
    """Keeps the stretch of a recording that has the most energy."""

    def __init__(self) -> None:
        self.samples, self._energy = np.zeros(0, np.complex64), 0.0

    def add(self, piece: np.ndarray) -> None:
        for stretch in np.array_split(piece, max(len(piece) // _EXCERPT, 1)):
            if (energy := float(np.vdot(stretch, stretch).real)) > self._energy:
                self.samples, self._energy = stretch, energy


def _watched(samples: Samples, excerpt: _Excerpt, show_progress: ShowProgress) -> Iterator[np.ndarray]:
    count = 0
    for piece in samples.pieces:
        excerpt.add(piece)
        yield piece
        count += len(piece)
        if samples.length:
            show_progress(count / samples.length)
