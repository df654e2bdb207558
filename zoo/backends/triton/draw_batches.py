"""Random messages and their LLRs. The kernels attach the CRCs and encode, for all batches at once."""

from collections.abc import Sequence

import torch
from torch import Tensor

from zoo.backends.triton import encoders
from zoo.backends.triton.crc import attach
from zoo.backends.triton.launching import device_refusal
from zoo.channels import Channel
from zoo.codes import Code, Crc


def refusal(
    code: Code,
    channel: Channel,
    crc: Crc | None,
    ebn0_db: float,
    seeds: Sequence[int],
    blocks: int,
    device: torch.device,
) -> str | None:
    return device_refusal(device) if type(channel).send is Channel.send else "the channel has its own send"


def run(
    code: Code,
    channel: Channel,
    crc: Crc | None,
    ebn0_db: float,
    seeds: Sequence[int],
    blocks: int,
    device: torch.device,
) -> tuple[Tensor, Tensor]:
    generators = [torch.Generator(device).manual_seed(seed) for seed in seeds]
    bits = torch.cat([code.random_bits(blocks, generator).to(torch.uint8) for generator in generators])
    bits = bits if crc is None else attach(crc, bits[:, : -crc.width])
    batches = zip(encoders.encode(code, bits).split(blocks), generators, strict=True)
    return bits, torch.cat([channel.carry(code, sent, ebn0_db, generator) for sent, generator in batches])
