"""Channels: coded bits in, LLRs out."""

from zoo.channels.awgn import Awgn
from zoo.channels.base import Channel

__all__ = ["Awgn", "Channel"]
