"""From a radio's samples to MAC frames, in bounded memory."""

import math
from collections import defaultdict, deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any, overload

import numpy as np

from zoo.core.inputs import ArrayLike
from zoo.receivers.cascade import Cascade, Decoders
from zoo.receivers.reception import Packet, Reception
from zoo.wifi.demodulation import MOST_CLOCK_OFFSET, demodulate
from zoo.wifi.field import data_code
from zoo.wifi.header import Header, read_headers
from zoo.wifi.ofdm import SAMPLE_RATE, SYMBOL
from zoo.wifi.receiver import decode_fields
from zoo.wifi.resampling import as_samples, resampled, resampling_ratio
from zoo.wifi.synchronization import AFTER, BEFORE, PERIOD, find_preambles

DEFAULT_DECODERS = ("viterbi", "adaptive-conv-wifi:paths=256")

STANDARD_NAME = "wifi"

_PIECE = 1 << 18
_data_code = lru_cache(maxsize=256)(data_code)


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
        snr_db: Its power over that of the noise in 20 MHz.
        frequency_offset_hz: That of its carrier.
        mbps: Its data rate.
        mcs: That of an 802.11n frame, or None.
        short_gi: Whether it has the short guard interval.
        subframe: Its number in an aggregate, or None.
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


@overload
def receive(
    samples: ArrayLike, decoder: Decoders | None = None, *, sample_rate: float = ...
) -> list[ReceivedFrame]: ...
@overload
def receive(
    samples: Iterator[ArrayLike], decoder: Decoders | None = None, *, sample_rate: float = ...
) -> Iterator[ReceivedFrame]: ...
def receive(samples: Any, decoder: Decoders | None = None, *, sample_rate: float = SAMPLE_RATE) -> Any:
    """Find and decode the frames of 802.11a, g and n in 20 MHz, with one stream and the convolutional code.

    Args:
        samples: ``[n]`` complex baseband samples at any scale, or an iterator over pieces of an endless recording.
        decoder: By default ``viterbi``, and then ``adaptive-conv-wifi:paths=256`` for the frames that fail.
        sample_rate: In Hz. Above 20 MHz the samples are resampled, which keeps the channel in their centre.

    Returns:
        The frames in order, failed and unsupported ones too. For an array they are a list. For an iterator they are
        one too, which yields each frame when its samples are in.
    """
    is_stream = isinstance(samples, Iterator)
    found = receptions(samples if is_stream else [samples], Cascade.of(decoder, DEFAULT_DECODERS), sample_rate)
    frames = (frame for each in found for frame in _mac_frames(each))
    return frames if is_stream else list(frames)


def receptions(pieces: Iterable[ArrayLike], cascade: Cascade, sample_rate: float) -> Iterator[Reception]:
    """Yield what follows each preamble. The same are found however the samples are cut into pieces."""
    ratio = resampling_ratio(sample_rate, SAMPLE_RATE)
    cascade.check_code(_data_code("1/2", 14))
    busy_until = -math.inf
    for ready, samples, origin in _complete_frames(resampled(as_samples(pieces, _PIECE), ratio)):
        while ready:
            # Data and later training symbols can look like a preamble. A header that lies within another frame
            # waits for that frame's verdict, and all before it are decoded together.
            batch = list[Header]()
            while ready and not (batch and _preamble_end(batch[-1]) <= ready[0].start < batch[-1].end):
                if (header := ready.popleft()).start >= busy_until:
                    batch.append(header)
                    busy_until = _preamble_end(header)
            for header, found in zip(batch, _decoded(batch, samples, origin, cascade), strict=True):
                # SIGNAL has only a parity bit, so the length of a frame that failed cannot be trusted to hide others.
                if any(mpdu.decoder for mpdu in found.packets):
                    busy_until = max(busy_until, header.end)
                found.position = round(header.start / ratio)
                yield found


def _mac_frames(found: Reception) -> Iterator[ReceivedFrame]:
    for number, (psdu, decoder) in enumerate(found.packets):
        subframe = number if found.is_aggregate else None
        yield ReceivedFrame(found.position, decoder is not None, psdu, decoder, subframe=subframe, **found.signal)


def _preamble_end(header: Header) -> int:
    return header.start + header.data_time + SYMBOL


def _decoded(headers: list[Header], samples: np.ndarray, origin: int, cascade: Cascade) -> list[Reception]:
    """Decode each frame's DATA field. A short frame's time is mostly Python's, so like ones share a call."""
    results = [_undecoded(header) for header in headers]
    alike = defaultdict(list)
    for number, header in enumerate(headers):
        alike[header.layout].append(number)
    for (mode, length, _), numbers in alike.items():
        if mode is None:
            continue
        llr = demodulate(samples, origin, [headers[number] for number in numbers])
        fields = decode_fields(llr, _data_code(mode.rate, length), cascade)
        for number, row, data in zip(numbers, llr.numpy(), fields, strict=True):
            found = results[number]
            found.llr, found.fields = row, {"rate": mode.rate, "length": length}
            found.ok, found.iterations = data.decoder is not None, data.iterations
            found.payload, found.packets = data.psdu, data.mpdus
    return results


def _undecoded(header: Header) -> Reception:
    """Return the record of a frame as far as its preamble tells."""
    mode = header.mode
    signal = {
        "unsupported": header.unsupported,
        "signal_db": 10 * math.log10(header.power),
        "snr_db": 10 * math.log10(header.power / header.noise),
        "frequency_offset_hz": header.frequency * SAMPLE_RATE / math.tau,
        "mbps": mode and mode.mbps,
        "mcs": mode and mode.mcs,
        "short_gi": bool(mode and mode.short_gi),
    }
    packets = [Packet(b"", None)]
    return Reception(False, b"", packets, standard=STANDARD_NAME, signal=signal, is_aggregate=header.is_aggregate)


def _complete_frames(pieces: Iterator[np.ndarray]) -> Iterator[tuple[deque[Header], np.ndarray, int]]:
    """After each piece, yield the headers whose frames are in, samples that hold them, and the first one's number."""
    samples, origin, searched = np.zeros(BEFORE, np.complex64), -BEFORE, 0
    waiting: deque[Header] = deque()
    has_ended = False
    while not has_ended:
        piece = next(pieces, None)
        has_ended = piece is None
        samples = np.concatenate([samples, np.zeros(AFTER, np.complex64) if piece is None else piece])
        end = origin + len(samples)
        if (until := (end - AFTER) // PERIOD * PERIOD) > searched:
            if preambles := find_preambles(samples[searched - BEFORE - origin : until + AFTER - origin]):
                waiting += read_headers(preambles, searched - BEFORE)
            searched = until
        ready: deque[Header] = deque()
        while waiting and (has_ended or _last_sample(waiting[0]) < end):
            ready.append(waiting.popleft())
        yield ready, samples, origin
        kept = min(waiting[0].start, searched - BEFORE) if waiting else searched - BEFORE
        samples, origin = samples[kept - origin :], kept


def _last_sample(header: Header) -> float:
    return header.end + MOST_CLOCK_OFFSET * (header.end - header.start)
