"""The LLRs of a fixed-point receiver."""

from fractions import Fraction
from typing import Any

import torch
from torch import Tensor

from zoo.channels.base import MAX_SETTING, Channel
from zoo.channels.wrapper import WrappingChannel
from zoo.core.inputs import ArrayLike, as_bits, as_float, as_int


class Quantized(WrappingChannel):
    """Another channel's LLRs, rounded and saturated behind a gain control that follows each block's mean magnitude.

    They keep their unit, so they are whole multiples of the block's step.

    Args:
        channel: The other channel, as an object or as text.
        bits: The word length. Values run to ±(2^(bits − 1) − 1) steps.
        mean_steps: How many steps the mean magnitude is.

    Examples:
        >>> import zoo
        >>> code, channel = zoo.codes.Wifi(120), zoo.channels.Quantized("Awgn", bits=3, mean_steps=2)
        >>> len(channel.send(code, code.random_bits(1), ebn0_db=2.0).unique())  # From -3 to 3 steps.
        7
    """

    def __init__(self, channel: Any = "Awgn", bits: int = 5, mean_steps: float = 4.0) -> None:
        self.bits, self.mean_steps = as_int(bits, "bits", 2, 24), as_float(mean_steps, "mean_steps", positive=True)
        if self.mean_steps > MAX_SETTING:
            raise ValueError(f"mean_steps must be at most {MAX_SETTING:,}, got {mean_steps}")
        self._freeze(channel=self._wrap(channel), bits=self.bits, mean_steps=self.mean_steps)

    def __call__(
        self,
        sent: ArrayLike,
        *,
        ebn0_db: float | Tensor,
        rate: str | Fraction | float,
        generator: torch.Generator | None = None,
    ) -> Tensor:
        llr, most = self._through(as_bits(sent, None, "sent"), ebn0_db, rate, generator), 2 ** (self.bits - 1) - 1
        magnitudes = llr.abs().nan_to_num(posinf=0)  # A certain bit saturates, and does not move the gain.
        step = (magnitudes.mean(-1, keepdim=True) / self.mean_steps).clamp(min=torch.finfo(llr.dtype).tiny)
        return (llr / step).round().clamp(-most, most) * step

    def with_genie(self) -> Channel | None:
        return self.channel.with_genie()
