"""The row that describes a standard. Files, the command line and fine-tuning know a standard only through it."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from typing import Any, ClassVar, NamedTuple, TypeAlias

import numpy as np
import torch
from torch import Tensor

from zoo.codes import Code
from zoo.core.inputs import as_int, saturate
from zoo.receivers.cascade import Cascade
from zoo.receivers.reception import Packet, Reception
from zoo.receivers.transport import Harq, TransportResult

FrameFields: TypeAlias = dict[str, Any]
"""The values that describe a frame, such as ``{"rate": "1/2", "length": 14}``."""


class Field(NamedTuple):
    """A value that describes a frame: an argument of the receiver, a field of a file, and a flag of the commands."""

    kind: type
    help: str
    needed: bool = False


class Band(NamedTuple):
    """Where a channel lies in a recording, in Hz: how far its centre is above the recording's, and how wide it is."""

    sample_rate: float
    offset_hz: float = 0.0
    bandwidth_hz: float = 20e6


class FrontEnd(ABC):
    """The way from a radio's samples to frames.

    Args:
        decoder: As for a frame receiver, or None for its own under the bound ``false_pass``, on the ``device``.
        receiver: What turns samples into LLRs, or None for its own.
    """

    @abstractmethod
    def __init__(
        self, decoder: Any, receiver: Any, false_pass: float | None = None, device: torch.device | None = None
    ) -> None: ...

    @property
    @abstractmethod
    def stage_names(self) -> list[str]:
        """What a frame may be passed by, in the order in which that is tried."""

    @abstractmethod
    def receive(self, pieces: Iterable[np.ndarray], band: Band) -> Iterator[Reception]:
        """Yield the frames in pieces of complex samples."""

    def hints(self, excerpt: np.ndarray, band: Band, has_passed: bool) -> list[str]:
        """Say why frames were missed, as far as an excerpt of the recording shows."""
        return []


class LabelledBlock(NamedTuple):
    """A code block's code, the ``[k]`` bits that it carried, and its ``[n]`` LLRs."""

    code: Code
    bits: Tensor
    llr: Tensor


class Standard(ABC):
    """A kind of frame.

    Attributes:
        name: What ``--standard`` and a file's ``standard`` call it.
        title: What messages call it.
        fields: The values that describe a frame.
        marks: The fields of which any shows a file to be of this standard, and not of one further down the table.
        payload_field: The field of a file that holds what was sent.
        decoder: The receiver's default decoder, or those that it tries in turn.
        front_end: Its receiver for samples, if it has one.
        has_pcap: Whether its payloads are the 802.11 frames that a pcap file holds.
    """

    name: ClassVar[str]
    title: ClassVar[str]
    fields: ClassVar[Mapping[str, Field]]
    marks: ClassVar[tuple[str, ...]]
    payload_field: ClassVar[str] = "payload"
    decoder: ClassVar[str | tuple[str, ...]]
    front_end: ClassVar[type[FrontEnd] | None] = None
    has_pcap: ClassVar[bool] = False

    @property
    def needed(self) -> list[str]:
        """The fields without which a frame cannot be decoded."""
        return [name for name, field in self.fields.items() if field.needed]

    def may_have(self, names: Collection[str]) -> bool:
        """Say whether a frame with these fields could be of this standard, where it shares its marks with another."""
        return True

    def own_fields(self, fields: FrameFields) -> FrameFields:
        """Return those of a file's fields that the receiver takes, as it takes them."""
        return {name: value for name, value in fields.items() if name in self.fields}

    def sizes(self, fields: FrameFields) -> list[int]:
        """Return the numbers of LLRs that such a frame can have, in rising order, or none if the fields do not say."""
        return []

    def start_evidence(self, llr: np.ndarray, fields: FrameFields) -> float:
        """Return a number up to 1 that is positive if these LLRs start as a frame does. It picks among ``sizes``."""
        return 0.0

    def fits(self, count: int, fields: FrameFields) -> bool:
        """Say whether so many LLRs could be whole frames."""
        return any(count % size == 0 for size in self.sizes(fields))

    @abstractmethod
    def receive(self, llr: np.ndarray, fields: FrameFields, cascade: Cascade) -> Reception:
        """Run the receiver on one frame, and describe the result with ``reception``."""

    @abstractmethod
    def code_blocks(self, llr: Tensor, fields: FrameFields, payload: bytes) -> list[tuple[Code, Tensor]]:
        """Return the code and the message bits of each code block of a frame that carried ``payload``."""

    def payload(self, values: np.ndarray, fields: FrameFields) -> bytes:
        """Return the values of ``payload_field`` as a ``Reception`` has them."""
        return self._whole_numbers(values, len(values), 255).tobytes()

    def payload_values(self, payload: bytes, fields: FrameFields) -> np.ndarray:
        """Undo ``payload``."""
        return np.frombuffer(payload, np.uint8)

    def reception(
        self, llr: np.ndarray, fields: FrameFields, payload: bytes, packets: list[Packet], iterations: int
    ) -> Reception:
        """Return the record of a frame, which is ok if all its packets have passed."""
        ok = all(packet.decoder is not None for packet in packets)
        return Reception(ok, payload, packets, iterations, self.name, llr, fields)

    def labelled_blocks(self, llr: np.ndarray, fields: FrameFields, payload: bytes) -> list[LabelledBlock]:
        """Return what ``code_blocks`` does, and with each block its LLRs."""
        values = saturate(torch.from_numpy(llr))
        blocks = self.code_blocks(values, fields, payload)
        sizes = [code.n for code, _ in blocks]
        parts = values[: sum(sizes)].split(sizes)
        return [LabelledBlock(*block, part) for block, part in zip(blocks, parts, strict=True)]

    def wrong_signs(self, llr: np.ndarray, fields: FrameFields, payload: bytes) -> int:
        """Count the LLRs that favour the other bit than a frame with this payload has."""
        return sum(count_wrong_signs(*block) for block in self.labelled_blocks(llr, fields, payload))

    def _whole_numbers(self, values: np.ndarray, count: int, largest: int) -> np.ndarray:
        if values.dtype.kind not in "fiub" or len(values) != count or not np.isin(values, range(largest + 1)).all():
            raise ValueError(
                f"its {self.payload_field} must be {count} whole numbers from 0 to {largest}, "
                f"and has {len(values)} values"
            )
        return values.astype(np.uint8)


class TransportStandard(Standard):
    """What the rows of LTE and NR share: transport blocks, whose retransmissions can be combined.

    Attributes:
        receiver: The package's ``decode``.
    """

    fields: ClassVar[Mapping[str, Field]] = {
        "tbs": Field(int, "A transport block's bits, CRC not counted.", needed=True),
        "qm": Field(int, "A transport block's bits in a modulation symbol.", needed=True),
        "rv": Field(int, "A transport block's redundancy version, by default 0."),
        "layers": Field(int, "A transport block's layers, by default 1."),
    }
    marks = ("tbs",)
    receiver: Callable[..., TransportResult]

    def fits(self, count: int, fields: FrameFields) -> bool:
        # A retransmission may be shorter than the payload, but not by a factor of 8, nor shorter than the CRC.
        symbol = as_int(fields["qm"], "qm", 1) * as_int(fields.get("layers", 1), "layers", 1)
        return count % symbol == 0 and count > max(24, as_int(fields["tbs"], "tbs", 1) // 8)

    @abstractmethod
    def codes(self, g: int, fields: FrameFields) -> tuple[Code, ...]:
        """Return the code of each code block of a transmission of ``g`` bits."""

    @abstractmethod
    def block_bits(self, payload: Tensor, fields: FrameFields) -> Iterable[Tensor]:
        """Return what the encoder is given for each code block of a ``[tbs]`` payload."""

    def block_identity(self, fields: FrameFields) -> object:
        """Return what two transmissions must share to be combined."""
        return fields["tbs"]

    def code_blocks(self, llr: Tensor, fields: FrameFields, payload: bytes) -> list[tuple[Code, Tensor]]:
        bits = self.block_bits(torch.from_numpy(self.payload_values(payload, fields)), fields)
        return list(zip(self.codes(len(llr), fields), bits, strict=True))

    def receive(self, llr: np.ndarray, fields: FrameFields, cascade: Cascade, harq: Harq | None = None) -> Reception:
        result = self.receiver(llr, **fields, decoder=cascade, harq=harq)
        payload = np.packbits(result.payload.numpy()).tobytes()
        return self.reception(llr, fields, payload, [Packet(payload, result.decoder)], int(result.iterations.max()))

    def payload(self, values: np.ndarray, fields: FrameFields) -> bytes:
        return np.packbits(self._whole_numbers(values, fields["tbs"], 1)).tobytes()

    def payload_values(self, payload: bytes, fields: FrameFields) -> np.ndarray:
        return np.unpackbits(np.frombuffer(payload, np.uint8), count=fields["tbs"])


def count_wrong_signs(code: Code, bits: Tensor, llr: Tensor) -> int:
    """Count the LLRs that favour the other bit than a message's codeword has."""
    return int(((2 * code.encode(bits) - 1) * llr < 0).sum())
