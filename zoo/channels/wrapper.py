"""The base of channels that are built around another one."""

from typing import Any

import torch
from torch import Tensor

from zoo.channels.base import Channel


class WrappingChannel(Channel):
    """A channel around another, whose text form stands in parentheses: ``Quantized:channel=(Bursty:sigma=3)``."""

    def _wrap(self, channel: Any) -> str:
        """Store the inner channel, and return it as a setting for ``_freeze``."""
        is_enclosed = isinstance(channel, str) and channel.startswith("(") and channel.endswith(")")
        self.channel = Channel.of(channel[1:-1] if is_enclosed else channel)
        self.bits_per_symbol = self.channel.bits_per_symbol
        return f"({spec})" if ":" in (spec := self.channel.to_spec()) else spec

    def _through(self, sent: Tensor, ebn0_db: Any, rate: Any, generator: torch.Generator | None) -> Tensor:
        """Return the inner channel's LLRs as a float32 tensor, which those of a user's channel need not be."""
        return torch.as_tensor(self.channel(sent.float(), ebn0_db=ebn0_db, rate=rate, generator=generator)).to(
            sent.device, torch.float32
        )
