"""The Viterbi algorithm: unrolled for one trellis, or else driven by its tables."""

from functools import cache, partial

import numpy as np
import torch
from torch import Tensor

from zoo.algorithms.descriptions import Precision, ViterbiSearch
from zoo.algorithms.request import BoundKernel, Decoded, Request, as_decoded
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
    kernel = partial(_unrolled, search.precision) if _is_unrolled(search, llr, code, request) else None
    return fastest(search, kernel, partial(decode_chunk, _best_paths, _quantization_step, search), llr, code, request)


def bound(search: ViterbiSearch, llr: np.ndarray, code: Code, request: Request) -> BoundKernel | None:
    return _bind(search.precision, len(llr), code, unchecked=True) if _is_unrolled(search, llr, code, request) else None


def _is_unrolled(search: ViterbiSearch, llr: Tensor | np.ndarray, code: Code, request: Request) -> bool:
    assert isinstance(code, Convolutional)
    return not search.traceback and request.prior is None and takes(code.trellis) and is_worth_unrolling(code, llr)


@cache
def _variant(trellis: Trellis, precision: Precision, terminated: bool) -> ViterbiVariant:
    arithmetic = arithmetic_for(precision, quick=False)
    return ViterbiVariant(trellis, arithmetic, terminated, vector_bytes() // np.dtype(arithmetic.dtype).itemsize)


def _unrolled(precision: Precision, llr: np.ndarray, code: Code, request: Request, unchecked: bool) -> Decoded | None:
    return as_decoded(_bind(precision, len(llr), code, unchecked)(llr))


def _bind(precision: Precision, blocks: int, code: Code, unchecked: bool) -> BoundKernel:
    assert isinstance(code, Convolutional)
    k, index, variant = code.k, code.index_array, _variant(code.trellis, precision, code.terminated)
    together, one_pass = 4 * blocks >= 3 * variant.lanes and k <= _LONGEST_IN_LANES, np.ones(blocks, np.int64)
    kernel, multiple = (viterbi_batch, variant.lanes) if together else (viterbi_frames, 1)

    def decode_values(llr: np.ndarray) -> list[np.ndarray] | None:
        logits = np.empty((blocks, k), np.float32)
        gave_up = in_threads(lambda x: kernel(variant, llr[x], logits[x], index, unchecked), blocks, k, multiple)
        return None if gave_up else [logits, one_pass.copy()]

    return decode_values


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
