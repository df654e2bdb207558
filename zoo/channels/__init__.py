"""Channels: coded bits in, LLRs out."""

from zoo.channels.awgn import Awgn
from zoo.channels.base import Channel, SymbolNoise
from zoo.channels.block_fading import BlockFading
from zoo.channels.fading import Rayleigh
from zoo.channels.impulsive import Bursty, StudentT
from zoo.channels.mimo import MimoOfdm
from zoo.channels.modulation import Modulation
from zoo.channels.multipath import Multipath
from zoo.channels.quantized import Quantized
from zoo.channels.sionna_link import SionnaLink as SionnaLink  # Result files name it; see zoo.sionna.Channel.
from zoo.channels.wifi_ofdm import WifiOfdm

__all__ = [
    "Awgn",
    "BlockFading",
    "Bursty",
    "Channel",
    "MimoOfdm",
    "Modulation",
    "Multipath",
    "Quantized",
    "Rayleigh",
    "StudentT",
    "SymbolNoise",
    "WifiOfdm",
]
