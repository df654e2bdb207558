"""Channels: coded bits in, LLRs out."""

from zoo.channels.awgn import Awgn
from zoo.channels.base import Channel
from zoo.channels.fading import Rayleigh
from zoo.channels.mimo import MimoOfdm

__all__ = ["Awgn", "Channel", "MimoOfdm", "Rayleigh"]
