"""Decoding any batch in chunks of bounded memory, whose LLRs are float32 and finite."""

from collections.abc import Callable, Iterator
from enum import Enum, auto
from typing import TypeAlias

import numpy as np
import torch
from torch import Tensor

from zoo.algorithms.request import Decoded, Request
from zoo.codes import Code
from zoo.core.devices import free_bytes, is_inspected
from zoo.core.inputs import CERTAIN, inspect_llr, saturate, shows_a_negative, widened
from zoo.llr.magnitudes import SAFE_RANGE, range_exponent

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


def kernel_chunk_blocks(code: Code) -> int:
    """Return how many blocks a classical decoder's kernels get at once, which fill the lanes of every thread."""
    return chunk_blocks(TRELLIS_BYTES_PER_BIT * code.k, 32 * torch.get_num_threads())


def device_chunk_bytes(device: torch.device) -> int:
    """Return the working memory of a chunk on a GPU, which needs thousands of blocks at once to be busy."""
    half = min(free_bytes(device) // 2, _MOST_DEVICE_BYTES)
    return 1 << max(half, 1).bit_length() - 1  # A power of two, so that it seldom differs from run to run.


class Chunks:
    """A batch of ``[blocks, n]`` LLRs of any real type, as checked chunks, and the results of those put together.

    Args:
        blocks: The size of a chunk on the CPU. On a device it grows with the free memory.
        read_only: Nothing writes to the chunks, so they may be the caller's own memory.
    """

    def __init__(self, llr: Tensor, request: Request, scale: Scale, blocks: int, read_only: bool = False) -> None:
        self._is_ready = read_only and request.prior is None and _is_ordinary(llr)
        if not self._is_ready:
            inspect_llr(llr)
        if not llr.is_cpu and len(llr) > blocks:
            blocks = max(1, blocks * device_chunk_bytes(llr.device) // _CHUNK_BYTES)
        self.blocks, self._llr, self._request, self._scale = min(blocks, len(llr)), llr, request, scale
        self._fields, self._done = list[Tensor](), 0

    def __iter__(self) -> Iterator[tuple[Tensor, Request]]:
        """Yield each chunk that has no result yet, as finite float32 LLRs, with its part of the request."""
        if self.blocks == len(self._llr):
            yield self._checked(self._llr, self._request)
            return
        for start in range(self._done, len(self._llr), self.blocks):
            chunk = slice(start, start + self.blocks)
            yield self._checked(self._llr[chunk], self._request.select(chunk))

    def add(self, result: Decoded) -> None:
        """Take the result of the next chunk."""
        fields, count = result.tensors(), len(result.logits)
        if count == len(self._llr):
            self._fields = fields
        else:
            self._fields = self._fields or [field.new_empty(len(self._llr), *field.shape[1:]) for field in fields]
            for whole, field in zip(self._fields, fields, strict=True):
                whole[self._done : self._done + count] = field
        self._done += count

    def result(self) -> Decoded:
        """Return that of the whole batch."""
        return Decoded(*self._fields)

    def _checked(self, llr: Tensor, request: Request) -> tuple[Tensor, Request]:
        return (llr, request) if self._is_ready else _finite(llr, request, self._scale)


def in_chunks(decode: ChunkDecoder, llr: Tensor, code: Code, request: Request, scale: Scale, blocks: int) -> Decoded:
    """Decode all the ``Chunks`` of a batch. Their size is halved whenever a device's memory runs out."""
    chunks = Chunks(llr, request, scale, blocks)
    while True:
        try:
            for values, part in chunks:
                chunks.add(decode(values, code, part))
            return chunks.result()
        except torch.OutOfMemoryError:
            if chunks.blocks == 1:
                raise
            chunks.blocks //= 2


def _is_ordinary(llr: Tensor) -> bool:
    """Say from one pass over float32 LLRs on the CPU that the checks would find nothing, and change nothing."""
    is_plain = type(llr) is Tensor and llr.is_cpu and llr.dtype == torch.float32 and not llr.requires_grad
    if not is_plain or torch.compiler.is_compiling() or torch.jit.is_tracing():
        return False
    with np.errstate(all="ignore"):
        energy = np.vecdot(values := llr.numpy(), values)
    return bool(energy.min() > 1 / SAFE_RANGE and energy.max() < SAFE_RANGE) and shows_a_negative(values)


def _finite(llr: Tensor, request: Request, scale: Scale) -> tuple[Tensor, Request]:
    llr, prior = widened(llr), request.prior
    if scale is not Scale.TRUE and is_inspected(llr) and (exponent := range_exponent(llr)) is not None:
        llr = _rescaled(llr, exponent)
        if prior is not None and scale is Scale.INPUT:
            prior = _rescaled(prior, exponent)
    return saturate(llr), request if prior is None else request._replace(prior=saturate(prior))


def _rescaled(llr: Tensor, exponent: Tensor) -> Tensor:
    """Multiply by powers of two. That is rare and needs float64, which not every device has, so the CPU does it."""
    scaled = saturate(torch.ldexp(llr.cpu().double(), exponent)).to(llr.device)
    return torch.where(llr.abs() == CERTAIN, saturate(llr), scaled)
