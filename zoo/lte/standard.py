"""LTE's row in the table of standards."""

from collections.abc import Iterable, Mapping
from typing import ClassVar

from torch import Tensor

from zoo.codes import Code
from zoo.lte.receiver import DEFAULT_DECODER, decode
from zoo.lte.segmentation import segment
from zoo.lte.transmitter import code_blocks
from zoo.receivers.standard import Field, FrameFields, TransportStandard


class Lte(TransportStandard):
    """A transport block of LTE."""

    name, title = "lte", "LTE"
    fields: ClassVar[Mapping[str, Field]] = {
        **TransportStandard.fields,
        "n_cb": Field(int, "The circular buffer of LTE's code blocks, if that is limited."),
    }
    decoder = DEFAULT_DECODER
    receiver = staticmethod(decode)

    def codes(self, g: int, fields: FrameFields) -> tuple[Code, ...]:
        options = fields.get("rv", 0), fields.get("n_cb"), fields.get("layers", 1)
        return segment(fields["tbs"]).codes(g, fields["qm"], *options)

    def block_bits(self, payload: Tensor, fields: FrameFields) -> Iterable[Tensor]:
        return code_blocks(payload)
