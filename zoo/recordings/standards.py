"""The table of standards. Files, the command line and fine-tuning know a standard only through its row here."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Sequence
from fractions import Fraction
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import torch
from torch import Tensor

from zoo import lte, nr, wifi
from zoo.codes import Code, Wifi
from zoo.core.inputs import as_int, as_llr, saturate
from zoo.receivers.cascade import Cascade, Decoders
from zoo.receivers.transport import TransportResult
from zoo.wifi.field import SEED_BITS, SERVICE_BITS, data_code, padded_sizes, scrambling
from zoo.wifi.receiver import decode_fields

FrameFields: TypeAlias = dict[str, Any]
"""The values that describe a frame, such as ``{"rate": "1/2", "length": 14}``."""


class Verdict(NamedTuple):
    """What a decoder made of a frame.

    Attributes:
        ok: Whether its CRCs passed.
        payload: A transport block, first bit highest, or a Wi-Fi PSDU with its FCS. Only a guess unless ``ok``.
    """

    ok: bool
    payload: bytes


class Reception(NamedTuple):
    """All that a receiver made of a frame. It starts as a ``Verdict`` does.

    Attributes:
        packets: The payload, or each MAC frame of an aggregate, with the name of the decoder that passed it or None.
        iterations: The most that a code block took.
        harq: What a retransmission is combined with, if the standard has those.
    """

    ok: bool
    payload: bytes
    packets: Sequence[tuple[bytes, str | None]]
    iterations: int
    harq: Any = None


class Standard(ABC):
    """A kind of frame.

    Attributes:
        name: What messages call it.
        needed: The fields without which a frame cannot be decoded. They are arguments of the receiver.
        optional: The receiver's other arguments that describe a frame.
        marks: The fields that show a file to be of this standard, and not of one further down the table.
        payload_field: The field that holds what was sent.
        decoder: The receiver's default decoder.
        has_harq: Whether retransmissions can be combined.
        has_pcap: Whether its payloads are the 802.11 frames that a pcap file holds.
    """

    name: str
    needed: tuple[str, ...]
    optional: tuple[str, ...] = ()
    marks: tuple[str, ...]
    payload_field: str
    decoder: str
    has_harq = has_pcap = False

    @property
    def fields(self) -> tuple[str, ...]:
        return self.needed + self.optional

    def may_have(self, names: Collection[str]) -> bool:
        """Say whether a frame with these fields could be of this standard, where it shares its marks with another."""
        return True

    def normalized(self, fields: FrameFields) -> FrameFields:
        """Return a file's fields as the receiver takes them."""
        return fields

    def sizes(self, fields: FrameFields) -> list[int]:
        """Return the numbers of LLRs that such a frame can have, in rising order, or none if the fields do not say."""
        return []

    @abstractmethod
    def fits(self, count: int, fields: FrameFields) -> bool:
        """Say whether so many LLRs could be whole frames."""

    @abstractmethod
    def decode(
        self, llr: np.ndarray, fields: FrameFields, decoder: Decoders | None = None, harq: Any = None
    ) -> Reception:
        """Run the receiver on one frame."""

    @abstractmethod
    def payload(self, values: np.ndarray, fields: FrameFields) -> bytes:
        """Return the values of ``payload_field`` as a ``Verdict`` has them."""

    def payload_values(self, payload: bytes, fields: FrameFields) -> np.ndarray:
        """Undo ``payload``."""
        return np.frombuffer(payload, np.uint8)

    @abstractmethod
    def code_blocks(self, llr: Tensor, fields: FrameFields, payload: bytes) -> list[tuple[Code, Tensor]]:
        """Return the code and the message bits of each code block of a frame that carried ``payload``."""

    def labelled_blocks(
        self, llr: np.ndarray, fields: FrameFields, payload: bytes
    ) -> list[tuple[Code, Tensor, Tensor]]:
        """Return what ``code_blocks`` does, and with each block its LLRs."""
        values = saturate(torch.from_numpy(llr))
        blocks = self.code_blocks(values, fields, payload)
        sizes = [code.n for code, _ in blocks]
        return [(*block, part) for block, part in zip(blocks, values[: sum(sizes)].split(sizes), strict=True)]

    def _whole_numbers(self, values: np.ndarray, count: int, largest: int) -> np.ndarray:
        if values.dtype.kind not in "fiub" or len(values) != count or not np.isin(values, range(largest + 1)).all():
            raise ValueError(
                f"its {self.payload_field} must be {count} whole numbers from 0 to {largest}, "
                f"and has {len(values)} values"
            )
        return values.astype(np.uint8)


class TransportBlock(Standard):
    """What the rows of LTE and NR share."""

    marks = ("tbs",)
    payload_field = "payload"
    has_harq = True
    receiver: Callable[..., TransportResult]

    def fits(self, count: int, fields: FrameFields) -> bool:
        # A retransmission may be shorter than the payload, but not by a factor of 8, nor shorter than the CRC.
        symbol = as_int(fields["qm"], "qm", 1) * as_int(fields.get("layers", 1), "layers", 1)
        return count % symbol == 0 and count > max(24, as_int(fields["tbs"], "tbs", 1) // 8)

    def decode(
        self, llr: np.ndarray, fields: FrameFields, decoder: Decoders | None = None, harq: Any = None
    ) -> Reception:
        result = self.receiver(llr, **fields, decoder=decoder, harq=harq)
        payload = np.packbits(result.payload.numpy()).tobytes()
        return Reception(
            bool(result.ok), payload, [(payload, result.decoder)], int(result.iterations.max()), result.harq
        )

    def payload(self, values: np.ndarray, fields: FrameFields) -> bytes:
        return np.packbits(self._whole_numbers(values, fields["tbs"], 1)).tobytes()

    def payload_values(self, payload: bytes, fields: FrameFields) -> np.ndarray:
        return np.unpackbits(np.frombuffer(payload, np.uint8), count=fields["tbs"])


class NrTransportBlock(TransportBlock):
    name = "NR"
    needed, optional = ("tbs", "qm", "rate"), ("rv", "layers", "tbs_lbrm")
    decoder = nr.receiver.DEFAULT_DECODER
    receiver = staticmethod(nr.decode)

    def may_have(self, names: Collection[str]) -> bool:
        return "tbs" in names and ("rate" in names or "tbs_lbrm" in names) and "n_cb" not in names

    def code_blocks(self, llr: Tensor, fields: FrameFields, payload: bytes) -> list[tuple[Code, Tensor]]:
        blocks = nr.segmentation.segment(fields["tbs"], fields["rate"])
        options = fields.get("rv", 0), fields.get("layers", 1), fields.get("tbs_lbrm")
        words = nr.transmitter.code_blocks(torch.from_numpy(self.payload_values(payload, fields)), blocks)
        return list(zip(blocks.codes(len(llr), fields["qm"], *options), words, strict=True))


class LteTransportBlock(TransportBlock):
    name = "LTE"
    needed, optional = ("tbs", "qm"), ("rv", "n_cb", "layers")
    decoder = lte.receiver.DEFAULT_DECODER
    receiver = staticmethod(lte.decode)

    def code_blocks(self, llr: Tensor, fields: FrameFields, payload: bytes) -> list[tuple[Code, Tensor]]:
        options = fields.get("rv", 0), fields.get("n_cb"), fields.get("layers", 1)
        codes = lte.segment(fields["tbs"]).codes(len(llr), fields["qm"], *options)
        words = lte.transmitter.code_blocks(torch.from_numpy(self.payload_values(payload, fields)))
        return list(zip(codes, words, strict=True))


class WifiDataField(Standard):
    name = "Wi-Fi"
    needed = marks = ("rate", "length")
    payload_field = "psdu"
    decoder = wifi.receiver.DEFAULT_DECODER
    has_pcap = True

    _COMPARED_BITS = 512

    def normalized(self, fields: FrameFields) -> FrameFields:
        if not isinstance(rate := fields["rate"], float):
            return fields
        nearest = Fraction(rate).limit_denominator(6) if np.isfinite(rate) else 0
        return fields | {"rate": str(nearest if abs(nearest - rate) < 5e-3 else rate)}

    def sizes(self, fields: FrameFields) -> list[int]:
        return padded_sizes(data_code(fields["rate"], fields["length"]))

    def fits(self, count: int, fields: FrameFields) -> bool:
        return any(count % size == 0 for size in self.sizes(fields))

    def decode(
        self, llr: np.ndarray, fields: FrameFields, decoder: Decoders | None = None, harq: Any = None
    ) -> Reception:
        (field,) = decode_fields(as_llr(llr, None), data_code(**fields), Cascade.of(decoder, self.decoder))
        return Reception(field.decoder is not None, field.psdu, field.mpdus, field.iterations)

    def payload(self, values: np.ndarray, fields: FrameFields) -> bytes:
        return self._whole_numbers(values, fields["length"], 255).tobytes()

    def code_blocks(self, llr: Tensor, fields: FrameFields, payload: bytes) -> list[tuple[Code, Tensor]]:
        bits = np.pad(np.unpackbits(np.frombuffer(payload, np.uint8), bitorder="little"), (SERVICE_BITS, 0))
        # A PSDU does not tell the scrambler's state, so take the one that fits the start of the LLRs best.
        start = Wifi(min(len(bits), self._COMPARED_BITS), fields["rate"])
        seeds = range(1, 1 << SEED_BITS)
        words = start.encode(np.stack([scrambling(seed, start.k) ^ bits[: start.k] for seed in seeds]))
        seed = seeds[int((words @ llr[: start.n].sign()).argmax())]
        return [(Wifi(len(bits), fields["rate"]), torch.from_numpy(scrambling(seed, len(bits)) ^ bits))]


STANDARDS: tuple[Standard, ...] = (NrTransportBlock(), LteTransportBlock(), WifiDataField())

FRAME_FIELDS = tuple(dict.fromkeys(name for standard in STANDARDS for name in standard.fields))
FILE_FIELDS = (*FRAME_FIELDS, *dict.fromkeys(standard.payload_field for standard in STANDARDS), "source")
"""Everything that a file may say beside its LLRs."""


def standard_of(own: Collection[str], given: Collection[str] = ()) -> Standard:
    """Return the standard that the names of a file's own fields mark, or else that of the fields given for it."""
    takers = [standard for standard in STANDARDS if given and set(given) <= set(standard.fields)]
    possible = [standard for standard in STANDARDS if standard.may_have({*own, *(given if standard in takers else ())})]
    marked = [standard for standard in possible if set(standard.marks) & set(own)]
    named = [standard for standard in possible if standard in takers]
    if not marked + named:
        choices = (f"--{' and --'.join(standard.needed)} for {standard.name}" for standard in STANDARDS)
        raise ValueError(f"nothing describes its frame; give {', or '.join(choices)}")
    return (marked + named)[0]


def rivals_of(standard: Standard, given: Collection[str]) -> list[Standard]:
    """Return the others that a file of this standard could be of: they need only some of its fields, and all given."""
    return [
        other for other in STANDARDS if set(other.needed) < set(standard.needed) and set(given) <= set(other.fields)
    ]


def check_given(names: Collection[str]) -> None:
    """Refuse fields that are not all of one standard."""
    if not any(set(names) <= set(standard.fields) for standard in STANDARDS):
        choices = (f"{', '.join(standard.fields)} for {standard.name}" for standard in STANDARDS)
        raise ValueError(f"give {', or '.join(choices)}; got {', '.join(names)}")
