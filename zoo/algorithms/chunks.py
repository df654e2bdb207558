"""Decoding any batch in chunks of bounded memory, whose LLRs are float32 and finite."""

from collections.abc import Callable
from enum import Enum, auto
from typing import TypeAlias

import torch
from torch import Tensor

from zoo.algorithms.request import Decoded, Request
from zoo.codes import Code
from zoo.core.devices import free_bytes, is_inspected
from zoo.core.inputs import inspect_llr, saturate, widened
from zoo.llr.magnitudes import range_exponent

ChunkDecoder: TypeAlias = Callable[[Tensor, Code, Request], Decoded]

TRELLIS_BYTES_PER_BIT = 256
"""The working memory of a classical decoder, for each message bit."""

_CHUNK_BYTES, _MOST_DEVICE_BYTES = 1 << 25, 1 << 35


class Scale(Enum):
    """How a decoder depends on the scale of its input. Unless it needs true LLRs, extreme blocks are rescaled."""

    TRUE = auto()
    """It needs true LLRs."""
    INPUT = auto()
    """Any scale will do. The prior is on the same one."""
    NORMALIZED = auto()
    """Any scale will do, because it normalises the LLRs. The prior holds true LLRs."""


def chunk_blocks(bytes_per_block: int, group: int = 16) -> int:
    """Return how many blocks are decoded at once. Unless they are long, they fill whole groups of vector lanes."""
    blocks = max(1, _CHUNK_BYTES // bytes_per_block)
    return blocks if blocks < 16 else max(blocks // group, 1) * group


def device_chunk_bytes(device: torch.device) -> int:
    """Return the working memory of a chunk on a GPU, which needs thousands of blocks at once to be busy."""
    half = min(free_bytes(device) // 2, _MOST_DEVICE_BYTES)
    return 1 << max(half, 1).bit_length() - 1  # A power of two, so that it seldom differs from run to run.


def in_chunks(decode: ChunkDecoder, llr: Tensor, code: Code, request: Request, scale: Scale, blocks: int) -> Decoded:
    """Check ``[blocks, n]`` LLRs of any real type, and decode them so many blocks at a time.

    That number is for the CPU. On a device it grows with the free memory, and is halved whenever memory runs out.
    """
    inspect_llr(llr)
    if not llr.is_cpu and len(llr) > blocks:
        blocks = max(1, blocks * device_chunk_bytes(llr.device) // _CHUNK_BYTES)
    while True:
        try:
            return _decode_chunks(decode, llr, code, request, scale, blocks)
        except torch.OutOfMemoryError:
            if not (blocks := min(blocks, len(llr)) // 2):
                raise


def _decode_chunks(
    decode: ChunkDecoder, llr: Tensor, code: Code, request: Request, scale: Scale, blocks: int
) -> Decoded:
    if len(llr) <= blocks:
        return _decode_chunk(decode, llr, code, request, scale)
    whole = list[Tensor]()
    for start in range(0, len(llr), blocks):
        chunk = slice(start, start + blocks)
        fields = _decode_chunk(decode, llr[chunk], code, request.select(chunk), scale).tensors()
        whole = whole or [field.new_empty(len(llr), *field.shape[1:]) for field in fields]
        for target, field in zip(whole, fields, strict=True):
            target[chunk] = field
    return Decoded(*whole)


def _decode_chunk(decode: ChunkDecoder, llr: Tensor, code: Code, request: Request, scale: Scale) -> Decoded:
    llr, prior = widened(llr), request.prior
    if scale is not Scale.TRUE and is_inspected(llr) and (exponent := range_exponent(llr)) is not None:
        llr = _rescaled(llr, exponent)
        if prior is not None and scale is Scale.INPUT:
            prior = _rescaled(prior, exponent)
    return decode(saturate(llr), code, request if prior is None else request._replace(prior=saturate(prior)))


def _rescaled(llr: Tensor, exponent: Tensor) -> Tensor:
    """Multiply by powers of two. That is rare and needs float64, which not every device has, so the CPU does it."""
    return saturate(torch.ldexp(llr.cpu().double(), exponent)).to(llr.device)
