"""The Viterbi algorithm."""

from functools import partial

import torch
from torch import Tensor

from zoo.algorithms.chunks import chunk_blocks, in_chunks
from zoo.algorithms.descriptions import ViterbiSearch
from zoo.algorithms.request import Decoded, Request
from zoo.backends.reference import viterbi as reference
from zoo.backends.reference.quantization import quantization_step
from zoo.backends.triton.launching import LANES, launch, tiles
from zoo.backends.triton.self_check import TRIAL_BLOCKS, Comparisons, self_check, trial_llr
from zoo.backends.triton.settings import code_refusal, settings_refusal
from zoo.backends.triton.trellises import links, tile_shape, trellis_refusal, trial_steps
from zoo.codes import Code, Convolutional
from zoo.codes.trellis import Trellis


def refusal(search: ViterbiSearch, llr: Tensor, code: Code, request: Request) -> str | None:
    if reason := settings_refusal(search) or code_refusal(code):
        return reason
    assert isinstance(code, Convolutional)
    return trellis_refusal(code.trellis) or _failure(llr.device, code.trellis)


def run(search: ViterbiSearch, llr: Tensor, code: Code, request: Request) -> Decoded:
    assert isinstance(code, Convolutional)
    decode = partial(reference.decode_chunk, best_paths, quantization_step, search)
    blocks = chunk_blocks((code.trellis.states + 16 * code.trellis.columns) * code.steps)
    return in_chunks(decode, llr, code, request, search.scale, blocks)


def best_paths(llr: Tensor, trellis: Trellis, terminated: bool, depth: int) -> Tensor:
    """Do as the reference's ``best_paths``."""
    (blocks, steps, columns), tile, arriving = llr.shape, tile_shape(trellis), links(trellis, llr.device)[0]
    early = max(steps - 1 - depth, 0)
    choices = llr.new_empty(blocks, steps, trellis.states, dtype=torch.int8)
    ends, bits = llr.new_empty(blocks, early + 1, dtype=torch.int32), llr.new_empty(blocks, steps, dtype=torch.int8)
    arrays, sizes = (llr.contiguous(), choices, ends, arriving), (blocks, steps, early)
    launch("viterbi.survivors", tiles(blocks, tile["BLOCKS"]), *arrays, *sizes, COLUMNS=columns, **tile)
    if terminated:
        ends[:, -1].zero_()
    arrays = choices, ends, bits, arriving
    launch("viterbi.traceback", tiles(ends.numel(), LANES), *arrays, *sizes, trellis.states, LANES=LANES)
    return bits


@self_check("viterbi")
def _failure(device: torch.device, trellis: Trellis) -> Comparisons:
    llr, depth = trial_llr(TRIAL_BLOCKS, trial_steps(trellis) + 3, trellis.columns), trellis.memory + 1
    yield best_paths(llr.to(device), trellis, False, depth), reference.best_paths(llr, trellis, False, depth)
