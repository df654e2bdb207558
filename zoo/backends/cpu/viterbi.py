"""The Viterbi algorithm: unrolled for one trellis, or else driven by its tables."""

from functools import cache, partial

import numpy as np
import torch
from torch import Tensor

from zoo.algorithms.descriptions import Precision, ViterbiSearch
from zoo.algorithms.request import Decoded, Request
from zoo.backends.cpu.batches import device_refusal, fastest
from zoo.backends.cpu.compiler.emit import vector_bytes
from zoo.backends.cpu.compiler.vector import LANES
from zoo.backends.cpu.fused import arithmetic_for, is_worth_unrolling
from zoo.backends.cpu.kernels.magnitudes import typical_magnitudes
from zoo.backends.cpu.kernels.viterbi import ViterbiVariant, takes, viterbi_batch, viterbi_frames
from zoo.backends.cpu.kernels.viterbi_tables import viterbi
from zoo.backends.cpu.threads import in_threads
from zoo.backends.reference.viterbi import decode_chunk
from zoo.codes import Code, Convolutional
from zoo.codes.trellis import Trellis
from zoo.core.inputs import as_array
from zoo.llr import int16

_LONGEST_IN_LANES = 1 << 16


def refusal(search: ViterbiSearch, llr: Tensor, code: Code, request: Request) -> str | None:
    return device_refusal(llr, search.precision)


def run(search: ViterbiSearch, llr: Tensor, code: Code, request: Request) -> Decoded:
    assert isinstance(code, Convolutional)
    unrolled = not search.traceback and request.prior is None and takes(code.trellis) and is_worth_unrolling(code, llr)
    kernel = partial(_unrolled, search.precision) if unrolled else None
    return fastest(search, kernel, partial(decode_chunk, _best_paths, _quantization_step, search), llr, code, request)


@cache
def _variant(trellis: Trellis, precision: Precision, terminated: bool) -> ViterbiVariant:
    arithmetic = arithmetic_for(precision, quick=False)
    return ViterbiVariant(trellis, arithmetic, terminated, vector_bytes() // np.dtype(arithmetic.dtype).itemsize)


def _unrolled(precision: Precision, llr: np.ndarray, code: Code, request: Request, unchecked: bool) -> Decoded | None:
    assert isinstance(code, Convolutional)
    blocks, index, variant = llr.shape[0], code.index_array, _variant(code.trellis, precision, code.terminated)
    logits, passes = np.empty((blocks, code.k), np.float32), np.empty(blocks, np.int64)
    together = 4 * blocks >= 3 * variant.lanes and code.k <= _LONGEST_IN_LANES
    kernel, multiple = (viterbi_batch, variant.lanes) if together else (viterbi_frames, 1)
    if in_threads(lambda part: kernel(variant, llr[part], logits[part], index, unchecked), blocks, code.k, multiple):
        return None
    passes.fill(1)
    return Decoded(torch.from_numpy(logits), torch.from_numpy(passes))


def _best_paths(llr: Tensor, trellis: Trellis, terminated: bool, depth: int) -> Tensor:
    values, bits = as_array(llr.flatten(1)), np.empty(llr.shape[:2], np.uint8)

    def find(part: slice) -> int:
        bits[part] = viterbi(values[part], trellis.columns, trellis.arriving, terminated, depth)
        return 0

    in_threads(find, len(bits), bits.shape[1], LANES)
    return torch.from_numpy(bits)


def _quantization_step(llr: Tensor) -> Tensor:
    typical = np.empty((len(llr), 1), np.float32)
    typical_magnitudes(None, as_array(llr), typical)
    return torch.from_numpy(typical / int16.TYPICAL)
