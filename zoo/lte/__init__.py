"""LTE after TS 36.212: transport blocks, PBCH and PDCCH, from a payload to coded bits and from LLRs back."""

from zoo.lte.control import decode_control, encode_control
from zoo.lte.receiver import decode
from zoo.lte.segmentation import Segmentation, segment
from zoo.lte.transmitter import encode
from zoo.receivers.code_blocks import ControlResult
from zoo.receivers.transport import Harq, TransportResult

__all__ = [
    "ControlResult",
    "Harq",
    "Segmentation",
    "TransportResult",
    "decode",
    "decode_control",
    "encode",
    "encode_control",
    "segment",
]
