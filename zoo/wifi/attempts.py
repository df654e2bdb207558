"""The attempts that are made on a frame, from the cheapest on, until it passes."""

import os
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import chain
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
from torch import Tensor

from zoo.channels.subcarriers import LEGACY, LEGACY_IN_HT
from zoo.core.specs import parse_spec
from zoo.core.value import build
from zoo.models.receiver.arithmetic import times_conjugate
from zoo.models.receiver.base import Estimates, Receiver, Symbols
from zoo.models.receiver.em import Em
from zoo.receivers.cascade import Cascade, Stage
from zoo.store.loading import UnknownModelError, load, stored_version
from zoo.wifi.demodulation import demodulate
from zoo.wifi.feedback import decoder_beliefs
from zoo.wifi.field import Fcs, data_code
from zoo.wifi.header import Header, are_rotated, read_headers
from zoo.wifi.ofdm import SIGNAL_MODE
from zoo.wifi.preamble import Preamble
from zoo.wifi.receiver import DataField, add_guesses
from zoo.wifi.symbols import coded_order, data_symbols, signal_symbols, some_frames

PLAIN, EXCISION = "plain", "excision"

Receivers: TypeAlias = Receiver | str | Path | Sequence[Receiver | str | Path]
"""What ``receive`` takes as ``receiver``."""

_SYMBOLS_AT_ONCE = 384  # More would leave the processor's cache.


@dataclass
class Reading:
    """A frame under one reading of its header.

    Attributes:
        llr: The first LLRs that its DATA field got.
        stages: For each MAC frame that has passed, the stage that passed it.
    """

    header: Header
    data: DataField = field(default_factory=DataField)
    llr: np.ndarray | None = None
    stages: dict[bytes, str] = field(default_factory=dict)


class Attempt:
    """The plain receiver on the samples as they are, or after excision.

    Attributes:
        decoders: How many of the cascade's decoders its last LLRs go to.
    """

    decodings = 1

    def __init__(self, name: str, is_excised: bool, decoders: int) -> None:
        self.name, self.is_excised, self.decoders = name, is_excised, decoders

    @property
    def stage_names(self) -> list[str]:
        """What the summary calls its steps."""
        return [self.name]

    def headers(self, samples: np.ndarray, origin: int, preambles: Sequence[Preamble]) -> list[Header | None]:
        """Return the header behind each preamble, where one passes its checks."""
        return read_headers(preambles, np.array([each.points for each in preambles]))

    def decode(self, samples: np.ndarray, origin: int, readings: Sequence[Reading], stages: Sequence[Stage]) -> None:
        """Decode DATA fields of one layout."""
        llr = demodulate(samples, origin, [each.header for each in readings])
        _decode(llr, readings, stages[: self.decoders], self.name)


class IterativeAttempt(Attempt):
    """A ``Receiver``, which also reads the header again, and takes the decoder's feedback while a frame fails."""

    def __init__(self, name: str, is_excised: bool, decoders: int, receiver: Receiver) -> None:
        super().__init__(name, is_excised, decoders)
        self.receiver, self.decodings = receiver, 1 + receiver.feedback

    @property
    def stage_names(self) -> list[str]:
        return [self.name, f"{self.name} and feedback"][: self.decodings]

    def headers(self, samples: np.ndarray, origin: int, preambles: Sequence[Preamble]) -> list[Header | None]:
        points = np.array([each.points for each in preambles])
        seems_ht = are_rotated(points)[:, 1:].any(1)
        for is_ht in False, True:
            numbers = np.flatnonzero(seems_ht == is_ht)
            for some in _batches(numbers.tolist(), 5):
                symbols = signal_symbols(samples, origin, [preambles[i] for i in some], is_ht)
                _, _, found = self._first_rounds(*symbols)
                matched = (times_conjugate(found.points, found.channel) / found.noise)[:, :, 2:, LEGACY_IN_HT]
                real, imaginary = matched.nan_to_num(0, 0, 0).numpy(force=True)[
                    ..., LEGACY.data[SIGNAL_MODE.interleaver]
                ]
                points[some, : real.shape[1]] = real + 1j * imaginary
        pairs = zip(read_headers(preambles, points), super().headers(samples, origin, preambles), strict=True)
        return [better or plain for better, plain in pairs]

    def decode(self, samples: np.ndarray, origin: int, readings: Sequence[Reading], stages: Sequence[Stage]) -> None:
        header, mode = readings[0].header, readings[0].header.mode
        assert mode is not None
        for pending in _batches(readings, header.symbols):
            llr, symbols, estimates = self._first_rounds(*data_symbols(samples, origin, [x.header for x in pending]))
            for turn in range(self.decodings):
                coded, is_last = coded_order(llr, mode).nan_to_num(0).cpu(), turn == self.decodings - 1
                _decode(coded, pending, stages[: self.decoders if is_last else 1], self.stage_names[bool(turn)])
                if is_last or not (failed := [i for i, each in enumerate(pending) if each.data.decoder is None]):
                    break
                if len(failed) < len(pending):
                    symbols, estimates = some_frames(symbols, estimates, failed)
                    pending, llr = [pending[i] for i in failed], llr[:, :, failed]
                beliefs = decoder_beliefs(llr, mode, data_code(mode.rate, header.length))
                llr, estimates = self.receiver(symbols, estimates, beliefs)

    def _first_rounds(self, symbols: Symbols, estimates: Estimates) -> tuple[Tensor, Symbols, Estimates]:
        device = next(chain(self.receiver.parameters(), self.receiver.buffers()), symbols.samples).device
        symbols, estimates = Symbols(*(x.to(device) for x in symbols)), Estimates(*(x.to(device) for x in estimates))
        prior = estimates.points.new_zeros(len(symbols.sides), *estimates.points.shape)
        for _ in range(self.receiver.rounds):
            llr, estimates = self.receiver(symbols, estimates, prior)
        return llr, symbols, estimates


class Plan:
    """Receivers and decoders in the order in which they are tried, within the cascade's bound on false passes.

    Every decoding is by the first decoder, and only the last receiver's last LLRs go on to the others. A receiver
    other than the plain one works after excision, where there is any, and then without it. The plain one
    gets a second attempt after excision, unless it is alone.
    """

    def __init__(self, receivers: Receivers, cascade: Cascade) -> None:
        given: Any = [receivers] if isinstance(receivers, Receiver | str | os.PathLike) else receivers
        if not isinstance(given, Sequence) or not given:
            raise ValueError(f"receiver must be a receiver, its name, or a list of at least one; got {receivers!r}")
        self.cascade, self.attempts = cascade, list[Attempt]()
        cascade.check_code(data_code("1/2", 14))
        for place, each in enumerate(given, 1):
            decoders = len(cascade.decoders) if place == len(given) else 1
            if each == PLAIN:
                self.attempts.append(Attempt(PLAIN, False, decoders))
                self.attempts += [Attempt(EXCISION, True, decoders)] if len(given) > 1 else []
            else:
                name = (each.loaded_from or type(each).__name__) if isinstance(each, Receiver) else str(each)
                receiver = as_receiver(each)
                self.attempts += [IterativeAttempt(name, excised, decoders, receiver) for excised in (True, False)]
        further = sum(attempt.decoders > 1 for attempt in self.attempts)
        self._runs = (sum(attempt.decodings for attempt in self.attempts), *[further] * (len(cascade.decoders) - 1))

    @property
    def stage_names(self) -> list[str]:
        """All that a frame may be passed by."""
        return [*dict.fromkeys([*(name for x in self.attempts for name in x.stage_names), *self.cascade.names[1:]])]

    def stages(self, rate: str, length: int) -> Sequence[Stage]:
        """Return the cascade's decoders for a DATA field."""
        return self.cascade.stages(data_code(rate, length), Fcs(), runs=self._runs)

    def decode(self, attempt: Attempt, samples: np.ndarray, origin: int, readings: Sequence[Reading]) -> None:
        """Make an attempt on frames. A short frame's time is mostly Python's, so like ones share a call."""
        alike = defaultdict(list)
        for reading in readings:
            alike[reading.header.layout].append(reading)
        for (mode, length, _), batch in alike.items():
            if mode is not None:
                attempt.decode(samples, origin, batch, self.stages(mode.rate, length))


def as_receiver(given: Receiver | str | Path) -> Receiver:
    """Accept a receiver, ``em``, or whatever ``load`` does. What is loaded is kept until its folder changes."""
    if isinstance(given, Receiver):
        return given
    if not isinstance(given, str | os.PathLike):
        raise ValueError(f"a receiver is a name, a folder or a loaded receiver, got {given!r:.60}")
    return _loaded(given, stored_version(given))


@lru_cache(maxsize=8)
def _loaded(source: str | Path, version: object) -> Receiver:
    if isinstance(source, str) and source.partition(":")[0] == "em":
        return build(Em, parse_spec(source)[1], "em")
    choices = f"give {PLAIN}, em, neural-receiver-wifi, or a folder as ./FOLDER"
    try:
        model = load(source)
    except UnknownModelError:
        raise ValueError(f"no receiver named {source!r}; {choices}") from None
    if not isinstance(model, Receiver):
        raise ValueError(f"{source} is no receiver; give it as the decoder, and as the receiver {choices}")
    return model


def _decode(llr: Tensor, readings: Sequence[Reading], stages: Sequence[Stage], name: str) -> None:
    header = readings[0].header
    assert header.mode is not None
    add_guesses([each.data for each in readings], llr, data_code(header.mode.rate, header.length), stages)
    for reading, row in zip(readings, llr.numpy(), strict=True):
        reading.llr = row if reading.llr is None else reading.llr
        for data, decoder in reading.data.mpdus:
            if decoder is not None:
                reading.stages.setdefault(data, name if decoder == stages[0].name else decoder)


def _batches(frames: Sequence[Any], symbols: int) -> list[Sequence[Any]]:
    size = max(_SYMBOLS_AT_ONCE // symbols, 1)
    return [frames[first : first + size] for first in range(0, len(frames), size)]
