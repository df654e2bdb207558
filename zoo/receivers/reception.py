"""The one record of a frame on its way from a receiver to the terminal, a pcap file or a folder."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from zoo.codes import Code


class Packet(NamedTuple):
    """A payload, and the name of the decoder that passed it, or None if it is only a guess."""

    data: bytes
    decoder: str | None


@dataclass
class Reception:
    """What became of one frame. Its receiver fills in the first fields, and whoever read it adds its place.

    Attributes:
        ok: Whether it passed its checks, or None if it has none.
        payload: A transport block, first bit highest, a Wi-Fi PSDU with its FCS, or a bare code's bits, one in each
            byte. Only a guess unless ``ok``.
        packets: The payload, or each MAC frame of an aggregate.
        iterations: The most that a code block took, with all the decoders that it went through.
        standard: The name of its standard, or None for a bare code.
        llr: Its ``[n]`` LLRs. An unsupported frame and a stretch of a stream have none.
        fields: The values that its receiver was given, such as ``{"rate": "1/2", "length": 14}``.
        code: For a block of a bare code whose word can be sent again, that code.
        made_good: How many failures, perhaps this one too, prove to have carried a payload that passed.
        signal: What a front end measured, as the further fields of ``zoo.wifi.ReceivedFrame``.
        stages: For each packet, the stage of a front end that passed it, or None.
        is_aggregate: Whether its header says that it holds several packets.
        position: The sample at which its long training starts, or else the LLRs of the file's frames before it.
        recording: What it was cut from.
        sent: The payload that its file says was sent.
    """

    ok: bool | None
    payload: bytes
    packets: list[Packet]
    iterations: int | None = None
    standard: str | None = None
    llr: np.ndarray | None = None
    fields: dict[str, Any] = field(default_factory=dict)
    code: Code | None = None
    made_good: int = 0
    signal: dict[str, Any] = field(default_factory=dict)
    stages: list[str | None] = field(default_factory=list)
    is_aggregate: bool = False
    name: str = ""
    position: int = 0
    recording: str = ""
    sent: bytes | None = None
    time_ns: int = 0
    frequency_hz: float | None = None

    @property
    def unsupported(self) -> str | None:
        """What kind of frame it is, if the receiver cannot decode that kind."""
        return self.signal.get("unsupported")
