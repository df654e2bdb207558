"""The messages and LLRs of a simulation, in numbered batches."""

from typing import NamedTuple

import torch
from torch import Tensor

from zoo.backends import ops
from zoo.channels import Channel, SionnaLink
from zoo.channels.wrapper import WrappingChannel
from zoo.codes import Code, Crc
from zoo.core.devices import CPU, trusted_values
from zoo.core.seeding import Purpose, keyed_generator, keyed_seed

_BATCH_BITS, _BATCH_LLRS = 1 << 16, 1 << 26
_DEVICE_BATCH_BITS = 1 << 20
_TRIAL_LLRS = 1 << 14


def batch_blocks(code: Code, device: torch.device = CPU) -> int:
    """Return the blocks that are drawn at once. It fixes the noise, so changing it changes every result."""
    bits = _BATCH_BITS if device == CPU else _DEVICE_BATCH_BITS
    return max(16, min(bits // code.k, _BATCH_LLRS // code.n) // 16 * 16)


class Source(NamedTuple):
    """Random messages, encoded and sent. A batch depends only on these fields, its number and the Eb/N0."""

    code: Code
    channel: Channel
    seed: int
    crc: Crc | None = None
    device: torch.device = CPU

    def draw(self, ebn0_db: float, numbers: range) -> tuple[Tensor, Tensor]:
        """Return the uint8 bits and the LLRs of some batches, end to end."""
        seeds = [keyed_seed(self.seed, Purpose.EVALUATE, number) for number in numbers]
        blocks = batch_blocks(self.code, self.device)
        return ops.draw_batches(self.code, self.channel, self.crc, ebn0_db, seeds, blocks, self.device)


def check_repeatable(code: Code, channel: Channel, ebn0_db: float, device: torch.device) -> None:
    """Refuse a user's channel whose noise does not come from the generator that it is given.

    The seed would then mean nothing: runs with different seeds could share their noise, and no run could be continued.
    """
    if not _runs_users_code(channel):
        return

    def sent() -> Tensor:
        generator = keyed_generator(0, Purpose.CALIBRATE, device=device)
        return channel.send(code, code.random_bits(max(2, _TRIAL_LLRS // code.n), generator), ebn0_db, generator)

    with trusted_values():
        first, second = sent(), sent()
    if not torch.allclose(first, second, rtol=1e-4, atol=1e-4, equal_nan=True):
        raise ValueError(
            f"{type(channel).__name__} gave different noise in two calls with equal generators; draw all of it from "
            "the generator that __call__ is given, or seed your own from that one in each call"
        )


def _runs_users_code(channel: Channel) -> bool:
    if isinstance(channel, SionnaLink) or not type(channel).__module__.startswith("zoo."):
        return True
    return isinstance(channel, WrappingChannel) and _runs_users_code(channel.channel)
