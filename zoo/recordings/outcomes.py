"""Decoding the frames of a file as they are read, be it one of LLRs or of samples."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache
from itertools import cycle
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import torch

from zoo.receivers.cascade import Cascade
from zoo.recordings import formats
from zoo.recordings.files import Reader
from zoo.recordings.frame import Frame
from zoo.recordings.samples import Capture, captures, holds_samples
from zoo.wifi import ReceivedFrame
from zoo.wifi.stream import DEFAULT_DECODERS, transmissions

MOST_TRANSMISSIONS = 28
"""Of one transport block, as in LTE. The frame after so many failures starts a new one."""


@dataclass(frozen=True)
class Outcome:
    """What became of one packet, or of one block of a bare code.

    Attributes:
        ok: Whether it passed its check, or None if it has none.
        payload: Its bytes or, for a bare code, its bits as text.
        position: The sample at which its long training starts, or else the LLRs of the file's frames before it.
        decoder: The name of the one that passed it.
        frame: The LLRs that carried it, with their payload if that is known. An aggregate's first packet has them.
        replaces: How many earlier transmissions that failed it has made good.
        corrected_bits: Counts the LLRs of a frame that passed whose sign was wrong. That takes an encoding.
    """

    name: str
    ok: bool | None
    payload: bytes | str
    position: int
    decoder: str | None = None
    iterations: int | None = None
    frame: Frame | None = None
    replaces: int = 0
    corrected_bits: Callable[[], int | None] = lambda: None
    signal: ReceivedFrame | None = None
    time_ns: int = 0
    frequency_hz: float | None = None

    @property
    def unsupported(self) -> str | None:
        return self.signal.unsupported if self.signal else None


@dataclass
class FrameDecoding:
    """Decodes one file after another.

    Attributes:
        cascade: The decoders, or None for each receiver's own, under the bound ``false_pass``.
        harq: Take each frame for a retransmission of the one before, until one passes.
        rvs: The redundancy versions of the frames in turn, if those differ.
        device: Where each receiver's own decoders run.
    """

    reader: Reader
    cascade: Cascade | None = None
    false_pass: float | None = None
    sample_rate: float | None = None
    harq: bool = False
    rvs: Sequence[int] = ()
    device: torch.device | None = None

    def __post_init__(self) -> None:
        self._defaults: dict[Any, Cascade] = {}
        self._rvs = cycle(self.rvs)
        self._waiting = _Waiting()

    @property
    def decoder_names(self) -> list[str]:
        """Those of the longest cascade that was used, in the order in which they are tried."""
        return max((each.names for each in [self.cascade, *self._defaults.values()] if each), key=len, default=[])

    def outcomes(self, path: Path, show_progress: Callable[[float], None]) -> Iterator[Outcome]:
        """Yield a file's packets. Whatever is wrong with it is a ``ValueError`` that starts with its path."""
        if holds_samples(path, self.reader.dtype, self.sample_rate):
            cascade = self._cascade(DEFAULT_DECODERS)
            with formats.naming(path):
                for capture in captures(path, self.reader.dtype, self.sample_rate, self.reader.variable):
                    yield from _from_samples(capture, cascade, show_progress)
            return
        if self.sample_rate is not None:
            raise ValueError(
                f"{path}: --sample-rate is for I/Q samples; if these are, give --dtype cf32, cs16, cs8 or cu8"
            )
        position, total = 0, self.reader.count(path)
        for frame in self.reader.frames(path):
            try:
                yield from self._from_llrs(frame, position)
            except ValueError as error:
                raise ValueError(f"{frame.name}: {error}") from None
            position += len(frame.llr)
            if total:
                show_progress(position / total)

    def _cascade(self, default: Any) -> Cascade:
        if self.cascade is None and default not in self._defaults:
            self._defaults[default] = Cascade(default, self.false_pass, self.device)
        return self.cascade or self._defaults[default]

    def _from_llrs(self, frame: Frame, position: int) -> Iterator[Outcome]:
        standard = frame.standard
        if self.harq and not standard.has_harq:
            raise ValueError(f"--harq combines retransmissions, and {standard.name} has none that can be combined")
        if self.rvs and "rv" in standard.fields:
            frame = replace(frame, settings=frame.settings | {"rv": next(self._rvs)})
        block = standard, *(frame.settings.get(name) for name in standard.marks)
        earlier = self._waiting if self._waiting.block == block else _Waiting()
        result = standard.decode(frame.llr, frame.settings, self._cascade(standard.decoder), earlier.harq)
        waits = self.harq and not result.ok and earlier.failures + 1 < MOST_TRANSMISSIONS
        self._waiting = _Waiting(block, earlier.failures + 1, result.harq) if waits else _Waiting()
        shared = _shared(frame, result.ok, result.payload, result.iterations)
        shared["replaces"] = earlier.failures * result.ok
        for number, (payload, decoder) in enumerate(result.packets):
            name = f"{frame.name}#{number}" if len(result.packets) > 1 else frame.name
            yield Outcome(name, bool(decoder), payload, position, decoder, **shared)
            shared["frame"] = None


class _Waiting(NamedTuple):
    """The transmissions so far of a transport block that has not passed."""

    block: tuple[Any, ...] = ()
    failures: int = 0
    harq: Any = None


def _from_samples(capture: Capture, cascade: Cascade, show_progress: Callable[[float], None]) -> Iterator[Outcome]:
    for sent in transmissions(_counted(capture, show_progress), cascade, capture.sample_rate):
        position = capture.start + sent.sample
        name, mode, shared = f"{capture.name}@{position}", sent.header.mode, dict[str, Any]()
        if mode and sent.data and sent.llr is not None:
            frame = Frame(name, sent.llr.numpy(), {"rate": mode.rate, "length": sent.header.length}, capture.name)
            shared = _shared(frame, bool(sent.data.decoder), sent.data.psdu, sent.data.iterations)
        shared["time_ns"] = capture.time_ns + round(sent.sample * 1e9 / capture.sample_rate)
        shared["frequency_hz"] = capture.frequency_hz
        for each in sent.frames():
            numbered = name if each.subframe is None else f"{name}#{each.subframe}"
            yield Outcome(numbered, each.ok, each.psdu, position, each.decoder, signal=each, **shared)
            shared["frame"] = None


def _counted(capture: Capture, show_progress: Callable[[float], None]) -> Iterator[np.ndarray]:
    count = 0
    for piece in capture.pieces:
        yield piece
        count += len(piece)
        if capture.length:
            show_progress(count / capture.length)


def wrong_signs(llr: Any, sent: Any) -> int:
    """Count the LLRs that favour the other bit than was sent."""
    return int(((2 * sent - 1) * llr < 0).sum())


def _shared(frame: Frame, ok: bool, payload: bytes, iterations: int) -> dict[str, Any]:
    """Return the fields that the packets of one frame share."""
    if not ok:
        return {"frame": frame, "iterations": iterations}

    @cache
    def corrected_bits() -> int:
        blocks = frame.standard.labelled_blocks(frame.llr, frame.settings, payload)
        return sum(wrong_signs(llr, code.encode(bits)) for code, bits, llr in blocks)

    labelled = replace(frame, payload=frame.payload or payload)
    return {"frame": labelled, "iterations": iterations, "corrected_bits": corrected_bits}
