"""The Viterbi algorithm."""

from collections.abc import Callable
from functools import partial
from typing import TypeAlias

import torch
from torch import Tensor

from zoo.algorithms.chunks import TRELLIS_BYTES_PER_BIT, chunk_blocks, in_chunks
from zoo.algorithms.descriptions import ViterbiSearch
from zoo.algorithms.request import Decoded, Request, informed
from zoo.backends.reference.bcjr import trellis_input
from zoo.backends.reference.quantization import quantization_step, quantized
from zoo.backends.reference.trellis_pass import branch_penalties
from zoo.codes import Code, Convolutional
from zoo.codes.trellis import Trellis
from zoo.core.devices import table
from zoo.core.inputs import IMPOSSIBLE

PathFinder: TypeAlias = Callable[[Tensor, Trellis, bool, int], Tensor]


def run(search: ViterbiSearch, llr: Tensor, code: Code, request: Request) -> Decoded:
    decode = partial(decode_chunk, best_paths, quantization_step, search)
    return in_chunks(decode, llr, code, request, search.scale, chunk_blocks(TRELLIS_BYTES_PER_BIT * code.k))


def decode_chunk(
    find_paths: PathFinder,
    find_step: Callable[[Tensor], Tensor],
    search: ViterbiSearch,
    llr: Tensor,
    code: Code,
    request: Request,
) -> Decoded:
    """Decode with a back end's own ``best_paths`` and ``quantization_step``."""
    assert isinstance(code, Convolutional)
    values, prior = llr, request.prior
    if (
        search.precision == "int16"
    ):  # Sums of such integers are exact in float32, so the decisions are those of 16 bits.
        step = find_step(llr if prior is None else torch.cat([llr, prior], 1))
        values, prior = quantized(llr, step), None if prior is None else quantized(prior, step)
    depth = min(search.traceback or code.steps, code.steps)
    bits = find_paths(trellis_input(code.combine(values), code, prior), code.trellis, code.terminated, depth)
    return Decoded.single_pass((2 * bits[:, : code.k].to(llr) - 1) * informed(llr, request))


def best_paths(llr: Tensor, trellis: Trellis, terminated: bool, depth: int) -> Tensor:
    """Map ``[blocks, steps, columns]`` LLRs to the ``[blocks, steps]`` input bits of the likeliest paths.

    A bit is read from the best path ``depth`` steps after it, or from the final path if the frame ends sooner.
    """
    (blocks, steps, _), arriving = llr.shape, table(trellis, "arriving", llr.device)
    metrics, choices, best = llr.new_zeros(blocks, trellis.states), [], []
    metrics[:, 1:] = IMPOSSIBLE
    for gamma in branch_penalties(llr)[1].sum(-1).unbind(1):
        first, second = (metrics[:, arriving[..., 0]] + gamma[:, arriving[..., 1]]).unbind(-1)
        top, state = torch.maximum(first, second).max(1, keepdim=True)
        metrics = torch.maximum(first, second) - top
        choices.append(second > first)
        best.append(state * (not terminated or len(choices) < steps))
    # One survivor for each early bit, and last the final one, which gives all the others.
    early = max(steps - 1 - depth, 0)
    ends = torch.arange(steps - 1 - early, steps, device=llr.device)
    states, taken, bits = torch.cat(best, 1)[:, ends], torch.stack(choices, 1).flatten(1), []
    for back in range(steps - early):
        links = arriving[states, taken.gather(1, (ends - back) * trellis.states + states).long()]
        states = links[..., 0]
        bits.append(links[:, -1:, 1] & 1)
    return torch.cat([links[:, :-1, 1] & 1, *bits[::-1]], 1)
