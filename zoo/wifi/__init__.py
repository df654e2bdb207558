"""The DATA field of IEEE 802.11 OFDM frames: a PSDU to coded bits, and received LLRs to a PSDU and a verdict."""

from zoo.wifi.receiver import WifiResult, decode
from zoo.wifi.transmitter import encode, with_fcs

__all__ = ["WifiResult", "decode", "encode", "with_fcs"]
