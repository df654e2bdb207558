"""Channels: coded bits in, LLRs out."""

from zoo.channels.awgn import Awgn
from zoo.channels.base import Channel
from zoo.channels.fading import Rayleigh
from zoo.channels.impulsive import Bursty, StudentT
from zoo.channels.mimo import MimoOfdm
from zoo.channels.multipath import Multipath
from zoo.channels.wifi_ofdm import WifiOfdm

__all__ = ["Awgn", "Bursty", "Channel", "MimoOfdm", "Multipath", "Rayleigh", "StudentT", "WifiOfdm"]
