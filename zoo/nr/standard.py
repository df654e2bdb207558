"""NR's row in the table of standards."""

from collections.abc import Collection, Iterable, Mapping
from typing import ClassVar

from torch import Tensor

from zoo.codes import Code
from zoo.nr.receiver import DEFAULT_DECODER, decode
from zoo.nr.segmentation import segment
from zoo.nr.transmitter import code_blocks
from zoo.receivers.standard import Field, FrameFields, TransportStandard


class Nr(TransportStandard):
    """A transport block of 5G NR."""

    name, title = "nr", "NR"
    fields: ClassVar[Mapping[str, Field]] = {
        **TransportStandard.fields,
        "rate": Field(str, "NR's target code rate, such as 449/1024.", needed=True),
        "tbs_lbrm": Field(int, "NR's TBS_LBRM, if the circular buffer is limited."),
    }
    decoder = DEFAULT_DECODER
    receiver = staticmethod(decode)

    def may_have(self, names: Collection[str]) -> bool:
        return "tbs" in names and ("rate" in names or "tbs_lbrm" in names) and "n_cb" not in names

    def block_identity(self, fields: FrameFields) -> object:
        return fields["tbs"], segment(fields["tbs"], fields["rate"]).base_graph

    def codes(self, g: int, fields: FrameFields) -> tuple[Code, ...]:
        options = fields.get("rv", 0), fields.get("layers", 1), fields.get("tbs_lbrm")
        return segment(fields["tbs"], fields["rate"]).codes(g, fields["qm"], *options)

    def block_bits(self, payload: Tensor, fields: FrameFields) -> Iterable[Tensor]:
        return code_blocks(payload, segment(fields["tbs"], fields["rate"])).unbind()
