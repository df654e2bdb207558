"""Decoding frame after frame in a loop. A short frame's kernel takes a fifth of the time that getting to it does.

So a decoder keeps the kernel that it has reached, with all its tables, until one of its attributes is set. Whatever is
out of the ordinary takes the usual way, which also raises every error.
"""

from typing import TYPE_CHECKING, Any
from weakref import WeakKeyDictionary

import numpy as np
import torch
from torch import Tensor

from zoo.algorithms.request import BoundKernel, Decoded, Request
from zoo.backends.dispatch import bound_kernel, may_be_skipped
from zoo.codes import Code, Convolutional
from zoo.codes.crc import Check
from zoo.core.inputs import shows_a_negative

if TYPE_CHECKING:
    from zoo.decoders.described import DescribedDecoder

_MOST_KERNELS = 64
_kernels: "WeakKeyDictionary[DescribedDecoder, dict[tuple[Code, Check | None], BoundKernel | None]]"
_kernels = WeakKeyDictionary()


def decode_single_frame(decoder: "DescribedDecoder", /, llr: Any, code: Any, crc: Any) -> Decoded | None:
    """Do as ``decoder.decode(llr, code, crc=crc)`` for ``[n]`` or ``[1, n]`` float32 LLRs, or return None."""
    if not (may_be_skipped() and isinstance(code, Code) and (crc is None or isinstance(crc, Check))):
        return None
    if type(llr) is Tensor and llr.is_cpu and llr.dtype is torch.float32 and not llr.requires_grad:
        llr = llr.numpy()
    if type(llr) is not np.ndarray or llr.dtype != np.float32 or not llr.flags.carray:
        return None
    values = llr[None] if llr.ndim == 1 else llr
    if values.shape != (1, code.n) or not shows_a_negative(values):
        return None
    try:
        kernel = _kernels[decoder][code, crc]
    except KeyError:
        kernel = _keep(decoder, values, code, crc)
    if kernel is None or (found := kernel(values)) is None:
        return None
    logits, iterations = found if llr is values else (found[0][0], found[1][0, ...])
    return Decoded(torch.from_numpy(logits), torch.from_numpy(iterations))


def forget(decoder: "DescribedDecoder") -> None:
    """Drop a decoder's kernels."""
    _kernels.pop(decoder, None)


def _keep(decoder: "DescribedDecoder", values: np.ndarray, code: Code, crc: Check | None) -> BoundKernel | None:
    decoder.check_code(code)
    algorithm, request, kernel = decoder.describe(code), Request(crc=crc), None
    # Weights change unseen, and so may whatever a user's own class describes itself by.
    is_settled = type(decoder).__module__.startswith("zoo.decoders") and not algorithm.parameters()
    needs_lead_in = isinstance(code, Convolutional) and code.start == "unknown"
    if is_settled and not needs_lead_in and (crc is None or "crc" in algorithm.features(code)):
        algorithm.check_call(torch.from_numpy(values), request)
        kernel = bound_kernel(algorithm, values, code, request)
    if len(kept := _kernels.setdefault(decoder, {})) >= _MOST_KERNELS:
        kept.clear()
    kept[code, crc] = kernel
    return kernel
