"""5G NR after TS 38.212: transport blocks, DCI, UCI and PBCH, from a payload to coded bits and from LLRs back."""

from zoo.nr.control import decode_dci, decode_pbch, decode_uci, encode_dci, encode_pbch, encode_uci
from zoo.nr.receiver import decode
from zoo.nr.transmitter import encode
from zoo.receivers.code_blocks import ControlResult
from zoo.receivers.transport import Harq, TransportResult

__all__ = [
    "ControlResult",
    "Harq",
    "TransportResult",
    "decode",
    "decode_dci",
    "decode_pbch",
    "decode_uci",
    "encode",
    "encode_dci",
    "encode_pbch",
    "encode_uci",
]
