"""The parallel list Viterbi algorithm, in which each state keeps its best paths (Seshadri and Sundberg, 1994)."""

from functools import partial

import torch
from torch import Tensor

from zoo.algorithms.chunks import TRELLIS_BYTES_PER_BIT, chunk_blocks, in_chunks
from zoo.algorithms.lists import ViterbiList
from zoo.algorithms.request import Decoded, Request, informed
from zoo.backends.reference import viterbi
from zoo.backends.reference.bcjr import trellis_input
from zoo.backends.reference.lists import search_lists
from zoo.backends.reference.trellis_pass import branch_penalties
from zoo.codes import Code, Convolutional, TailBiting


def run(search: ViterbiList, llr: Tensor, code: Code, request: Request) -> Decoded:
    assert isinstance(code, Convolutional | TailBiting)
    searches = code.trellis.states if isinstance(code, TailBiting) else 1
    blocks = chunk_blocks(max(TRELLIS_BYTES_PER_BIT, 8 * searches * code.trellis.states) * code.k)
    return in_chunks(partial(_decode_chunk, search), llr, code, request, search.scale, blocks)


def _decode_chunk(search: ViterbiList, llr: Tensor, code: Code, request: Request) -> Decoded:
    assert isinstance(code, Convolutional | TailBiting)
    observed = trellis_input(code.combine(llr), code, request.prior)
    if isinstance(code, TailBiting):
        first = Decoded.single_pass((2 * best_words(observed, code, 1)[0][:, 0].float() - 1) * informed(llr, request))
    else:
        first = viterbi.decode_chunk(viterbi.best_paths, viterbi.quantization_step, search.first, llr, code, request)

    def list_of(block: int) -> Tensor:
        words, metrics = best_words(observed[block, None], code, search.paths)
        return words[metrics.isfinite()]

    return first if request.crc is None else search_lists(first.logits, list_of, request.crc, search.paths)


def best_words(llr: Tensor, code: Convolutional | TailBiting, paths: int) -> tuple[Tensor, Tensor]:
    """Map ``[blocks, steps, columns]`` LLRs to the ``[blocks, paths, k]`` best messages, and their paths' metrics.

    A metric is minus infinity where the code has no more paths.
    """
    arriving, states = torch.tensor(code.trellis.arriving, device=llr.device), code.trellis.states
    starts, ends = (boundary.to(llr.device) for boundary in boundaries(code))
    metrics = torch.full((len(llr), *starts.shape, paths), -torch.inf, dtype=torch.float64, device=llr.device)
    metrics[..., 0], choices = starts, []
    for gamma in branch_penalties(llr.double())[1].sum(-1).unbind(1):
        extended = metrics[:, :, arriving[..., 0]] + gamma[:, None, arriving[..., 1], None]
        metrics, choice = (each[..., :paths] for each in extended.flatten(3).sort(descending=True, stable=True))
        choices.append(choice.flatten(1).int())
    final, place = (
        each[:, :paths] for each in (metrics + ends[..., None]).flatten(1).sort(descending=True, stable=True)
    )
    search, state, rank, bits = place // (states * paths), place // paths % states, place % paths, []
    for choice in reversed(choices):
        taken = choice.gather(1, (search * states + state) * paths + rank).long()
        (state, label), rank = arriving[state, taken // paths].unbind(-1), taken % paths
        bits.append(label & 1)
    return torch.stack(bits[::-1], -1)[..., : code.k], final


def boundaries(code: Convolutional | TailBiting) -> tuple[Tensor, Tensor]:
    """Return the ``[searches, states]`` metrics of starting and of ending in each state: 0 or minus infinity.

    A tail-biting code takes one search for each state, which starts and ends there.
    """
    states = code.trellis.states
    if isinstance(code, TailBiting):
        return torch.eye(states, dtype=torch.float64).log(), torch.eye(states, dtype=torch.float64).log()
    zero, anywhere = torch.eye(1, states, dtype=torch.float64).log(), torch.zeros(1, states, dtype=torch.float64)
    return zero, zero if code.terminated else anywhere
