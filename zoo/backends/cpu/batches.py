"""What the CPU's ops share: which tensors they take, and how a batch reaches a kernel."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np
import torch
from torch import Tensor

from zoo.algorithms.chunks import ChunkDecoder, in_chunks, kernel_chunk_blocks
from zoo.algorithms.descriptions import Algorithm
from zoo.algorithms.request import Decoded, Request
from zoo.codes import Code
from zoo.core.inputs import as_array, shows_a_negative

UnrolledKernel: TypeAlias = Callable[[np.ndarray, Code, Request, bool], Decoded | None]
"""Decodes a batch. If its last argument says that the batch is unchecked, it may give up and return None."""


def device_refusal(values: Tensor, precision: str = "float32") -> str | None:
    """Refuse another device's tensors, unless they are for integers, which are fast enough to pay for the copies."""
    return None if values.is_cpu or precision != "float32" else f"the input is on {values.device}, not on the CPU"


def fastest(
    algorithm: Algorithm,
    kernel: UnrolledKernel | None,
    general: ChunkDecoder,
    llr: Tensor,
    code: Code,
    request: Request,
) -> Decoded:
    """Decode with the unrolled kernel if there is one, or else with the general code. They differ only in rounding.

    The kernel first tries the caller's memory as it is. It gives up on NaN, infinities and extreme scales, which then
    take the way of all other input, through checked chunks.
    """
    if not llr.is_cpu:
        prior, sent = (None if values is None else values.cpu() for values in (request.prior, request.sent))
        result = fastest(algorithm, kernel, general, llr.cpu(), code, request._replace(prior=prior, sent=sent))
        return Decoded(*(field.to(llr.device) for field in result.tensors()))
    if kernel is not None and request.prior is None and llr.dtype == torch.float32 and llr.is_contiguous():
        values = as_array(llr)
        if shows_a_negative(values) and (found := kernel(values, code, request, True)):
            return found

    def decode(llr: Tensor, code: Code, request: Request) -> Decoded:
        return (kernel and kernel(as_array(llr), code, request, False)) or general(llr, code, request)

    return in_chunks(decode, llr, code, request, algorithm.scale, kernel_chunk_blocks(code))
