"""From a radio's samples to MAC frames, in bounded memory."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any, overload

import numpy as np
import torch

from zoo.core.inputs import ArrayLike
from zoo.receivers.cascade import Cascade, Decoders
from zoo.receivers.reception import Packet, Reception
from zoo.receivers.standard import Band, FrontEnd
from zoo.wifi.attempts import PLAIN, Plan, Reading, Receivers
from zoo.wifi.hints import hints
from zoo.wifi.ofdm import SAMPLE_RATE
from zoo.wifi.resampling import channel_samples
from zoo.wifi.search import Search

DEFAULT_RECEIVERS = (PLAIN, "neural-receiver-wifi")
DEFAULT_DECODERS = ("viterbi", "viterbi:paths=256")

STANDARD_NAME = "wifi"


@dataclass(frozen=True, eq=False)
class ReceivedFrame:
    """A MAC frame that ``receive`` found. Those of one aggregate share their ``sample`` and what describes the signal.

    Attributes:
        sample: Where its first long training symbol starts among the given samples. That is 9.6 µs into the frame.
        ok: Whether its FCS passed.
        psdu: Its bytes, FCS included. Where ``ok`` is false they are a guess.
        decoder: The name of the decoder that passed it, or None.
        unsupported: What kind of frame it is, if the receiver cannot decode that kind. It then has no bytes or rate.
        signal_db: Its power over that of a sample of magnitude 1, which is full scale for a file.
        snr_db: Its power over that of the noise in the channel.
        frequency_offset_hz: That of its carrier from the channel's centre.
        mbps: Its data rate.
        mcs: That of an 802.11n frame, or None.
        short_gi: Whether it has the short guard interval.
        subframe: Its number in an aggregate, or None.
        stage: What it took to pass, or None: ``plain``, ``excision``, a receiver's name, that name ``and feedback``, or
            the name of a decoder after the first.
    """

    sample: int
    ok: bool
    psdu: bytes = field(repr=False)
    decoder: str | None
    unsupported: str | None
    signal_db: float
    snr_db: float
    frequency_offset_hz: float
    mbps: float | None = None
    mcs: int | None = None
    short_gi: bool = False
    subframe: int | None = None
    stage: str | None = None


@overload
def receive(
    samples: ArrayLike,
    decoder: Decoders | None = None,
    *,
    sample_rate: float = ...,
    receiver: Receivers | None = None,
    offset_hz: float = ...,
    bandwidth_hz: float = ...,
) -> list[ReceivedFrame]: ...
@overload
def receive(
    samples: Iterator[ArrayLike],
    decoder: Decoders | None = None,
    *,
    sample_rate: float = ...,
    receiver: Receivers | None = None,
    offset_hz: float = ...,
    bandwidth_hz: float = ...,
) -> Iterator[ReceivedFrame]: ...
def receive(
    samples: Any,
    decoder: Decoders | None = None,
    *,
    sample_rate: float = SAMPLE_RATE,
    receiver: Receivers | None = None,
    offset_hz: float = 0,
    bandwidth_hz: float = 20e6,
) -> Any:
    """Find and decode the frames of 802.11a, g and n with one stream and the convolutional code.

    Args:
        samples: ``[n]`` complex baseband samples at any scale, or an iterator over pieces of an endless recording.
        decoder: By default ``viterbi``, and last of all ``viterbi:paths=256`` for the frames that still fail.
        sample_rate: In Hz. Above the bandwidth, the samples are resampled.
        receiver: ``"plain"``, ``"em"``, ``"neural-receiver-wifi"``, a model folder, or a list that is tried in turn.
            By default the plain one and then the learned one, or the plain one alone if a ``decoder`` is given.
        offset_hz: How far the channel's centre is above that of the samples.
        bandwidth_hz: The channel's: 20e6, or 10e6 or 5e6 for a half or a quarter of the usual clock.

    Returns:
        The frames in order, failed and unsupported ones too. For an array they are a list. For an iterator they are
        one too, which yields each frame when its samples are in.

    Examples:
        >>> import numpy as np
        >>> import zoo
        >>> samples = np.pad(zoo.wifi.transmit(zoo.wifi.with_fcs(b"a MAC header and body"), mbps=24), 100)
        >>> [(frame.ok, frame.mbps, frame.psdu[:-4]) for frame in zoo.wifi.receive(samples)]
        [(True, 24.0, b'a MAC header and body')]
    """
    is_stream, band = isinstance(samples, Iterator), Band(sample_rate, offset_hz, bandwidth_hz)
    found = WifiFrontEnd(decoder, receiver).receive(samples if is_stream else [samples], band)
    frames = (frame for each in found for frame in _mac_frames(each))
    return frames if is_stream else list(frames)


class WifiFrontEnd(FrontEnd):
    """Receivers and decoders for 802.11, with the defaults of ``receive``."""

    def __init__(
        self,
        decoder: Decoders | None,
        receiver: Receivers | None,
        false_pass: float | None = None,
        device: torch.device | None = None,
    ) -> None:
        if receiver is None:
            receiver = DEFAULT_RECEIVERS if decoder is None else PLAIN
        if decoder is None and (false_pass is not None or device is not None):
            decoder = Cascade(DEFAULT_DECODERS, false_pass, device)
        self.plan = Plan(receiver, Cascade.of(decoder, DEFAULT_DECODERS))

    @property
    def stage_names(self) -> list[str]:
        return self.plan.stage_names

    def receive(self, pieces: Iterable[ArrayLike], band: Band) -> Iterator[Reception]:
        samples, ratio = channel_samples(pieces, band)
        sites, step = Search(self.plan).frames(samples), float(1 / ratio)
        return (_reception(site.reading, step, band.bandwidth_hz) for site in sites if site.reading)

    def hints(self, excerpt: np.ndarray, band: Band, has_passed: bool) -> list[str]:
        return hints(excerpt, band, has_passed)


def _mac_frames(found: Reception) -> Iterator[ReceivedFrame]:
    for number, ((psdu, decoder), stage) in enumerate(zip(found.packets, found.stages, strict=True)):
        ok, subframe = decoder is not None, number if found.is_aggregate else None
        yield ReceivedFrame(found.position, ok, psdu, decoder, subframe=subframe, stage=stage, **found.signal)


def _reception(reading: Reading, step: float, bandwidth_hz: float) -> Reception:
    """Return the record of a frame. Each of the receiver's samples stands for a ``step`` of the recording's."""
    header, data = reading.header, reading.data
    mode, preamble, packets = header.mode, header.preamble, data.mpdus or [Packet(b"", None)]
    signal = {
        "unsupported": header.unsupported,
        "signal_db": 10 * math.log10(preamble.power),
        "snr_db": 10 * math.log10(preamble.power / preamble.noise),
        "frequency_offset_hz": preamble.frequency * bandwidth_hz / math.tau,
        "mbps": mode and mode.mbps * (bandwidth_hz / SAMPLE_RATE),
        "mcs": mode and mode.mcs,
        "short_gi": bool(mode and mode.short_gi),
    }
    return Reception(
        data.decoder is not None,
        data.psdu,
        packets,
        data.iterations if mode else None,
        STANDARD_NAME,
        reading.llr,
        {"rate": mode.rate, "length": header.length} if mode else {},
        signal=signal,
        stages=[packet.decoder and reading.stages[packet.data] for packet in packets],
        is_aggregate=header.is_aggregate,
        position=round(preamble.start * step),
    )
