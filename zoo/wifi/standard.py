"""The row of 802.11 in the table of standards."""

from collections.abc import Mapping
from fractions import Fraction
from typing import ClassVar

import numpy as np
import torch
from torch import Tensor

from zoo.codes import Code, Wifi
from zoo.core.inputs import as_llr, saturate
from zoo.llr.evidence import contradicted_weight
from zoo.receivers.cascade import Cascade
from zoo.receivers.reception import Reception
from zoo.receivers.standard import Field, FrameFields, Standard
from zoo.wifi.field import SEED_BITS, SERVICE_BITS, data_code, padded_sizes, scrambling
from zoo.wifi.receiver import DEFAULT_DECODER, decode_fields
from zoo.wifi.stream import STANDARD_NAME, WifiFrontEnd

_COMPARED_BITS = 512
_CONTRADICTED_BY_CHANCE = 0.1
"""The share of their weight by which unrelated LLRs contradict the nearest SERVICE field is seldom below this."""


class WifiDataField(Standard):
    """The DATA field of an 802.11 OFDM frame."""

    name, title = STANDARD_NAME, "Wi-Fi"
    fields: ClassVar[Mapping[str, Field]] = {
        "rate": Field(str, "Wi-Fi's code rate: 1/2, 2/3, 3/4 or 5/6.", needed=True),
        "length": Field(int, "A Wi-Fi PSDU's bytes, FCS included.", needed=True),
    }
    marks = ("rate", "length")
    payload_field = "psdu"
    decoder = DEFAULT_DECODER
    front_end = WifiFrontEnd
    has_pcap = True

    def own_fields(self, fields: FrameFields) -> FrameFields:
        fields = super().own_fields(fields)
        if not isinstance(rate := fields.get("rate"), float):
            return fields
        nearest = Fraction(rate).limit_denominator(6) if np.isfinite(rate) else 0
        return fields | {"rate": str(nearest if abs(nearest - rate) < 5e-3 else rate)}

    def sizes(self, fields: FrameFields) -> list[int]:
        return padded_sizes(data_code(**fields))

    def start_evidence(self, llr: np.ndarray, fields: FrameFields) -> float:
        words = _scrambled_starts(np.zeros(SERVICE_BITS, np.uint8), fields["rate"])
        values = saturate(torch.from_numpy(llr[: words.shape[1]]))
        if not values.any():
            return 0.0
        return 1 - float(contradicted_weight(values, words).min() / values.abs().sum()) / _CONTRADICTED_BY_CHANCE

    def receive(self, llr: np.ndarray, fields: FrameFields, cascade: Cascade) -> Reception:
        (field,) = decode_fields(as_llr(llr, None), data_code(**fields), cascade)
        return self.reception(llr, fields, field.psdu, field.mpdus, field.iterations)

    def payload(self, values: np.ndarray, fields: FrameFields) -> bytes:
        return self._whole_numbers(values, fields["length"], 255).tobytes()

    def code_blocks(self, llr: Tensor, fields: FrameFields, payload: bytes) -> list[tuple[Code, Tensor]]:
        bits = np.pad(np.unpackbits(np.frombuffer(payload, np.uint8), bitorder="little"), (SERVICE_BITS, 0))
        # A PSDU does not tell the scrambler's state, so take the one that fits the start of the LLRs best.
        words = _scrambled_starts(bits[:_COMPARED_BITS], fields["rate"])
        seed = 1 + int((words @ llr[: words.shape[1]].sign()).argmax())
        return [(Wifi(len(bits), fields["rate"]), torch.from_numpy(scrambling(seed, len(bits)) ^ bits))]


def _scrambled_starts(bits: np.ndarray, rate: str) -> Tensor:
    """Return what is sent for a field's first bits under each of the scrambler's states, from state 1 on."""
    code = Wifi(len(bits), rate)
    words = code.encode(np.stack([scrambling(seed, code.k) ^ bits for seed in range(1, 1 << SEED_BITS)]))
    return words[:, code.index < 2 * code.k]
