"""List Viterbi decoding: the plain kernels first, and a serial search for the blocks that fail the check."""

from functools import partial

import numpy as np
import torch
from torch import Tensor

from zoo.algorithms.chunks import TRELLIS_BYTES_PER_BIT, chunk_blocks, in_chunks
from zoo.algorithms.lists import ViterbiList
from zoo.algorithms.request import Decoded, Request, informed
from zoo.backends.cpu import viterbi
from zoo.backends.cpu.kernels.viterbi_list import NOT_TESTED, Boundaries, find_failures, search_blocks
from zoo.backends.cpu.threads import in_threads
from zoo.backends.reference.bcjr import trellis_input
from zoo.codes import Code, Convolutional, TailBiting
from zoo.core.inputs import as_array

_NO_CHECK = np.zeros(0, np.uint32), 0


def refusal(search: ViterbiList, llr: Tensor, code: Code, request: Request) -> str | None:
    return None  # Copying another device's tensors costs far less than the reference's lists in every state.


def run(search: ViterbiList, llr: Tensor, code: Code, request: Request) -> Decoded:
    if isinstance(code, TailBiting):
        return _in_chunks(search, None, llr, code, request)
    first = viterbi.run(search.first, llr, code, request)
    if request.crc is None:
        return first
    decisions, failed = first.logits.numpy(force=True), np.empty(llr.shape[0], np.int64)
    syndromes, valid = request.crc.equations(code.k)
    if not find_failures(decisions, syndromes, valid, failed):
        return first
    blocks = torch.from_numpy(np.flatnonzero((failed != valid) & (decisions[:, 0] != 0))).to(llr.device)
    for some in blocks.split(chunk_blocks(TRELLIS_BYTES_PER_BIT * code.k)) if len(blocks) else ():
        found = _in_chunks(search, first.logits[some], llr[some], code, request.select(some))
        first.logits[some], first.iterations[some] = found.logits, found.iterations
    return first


def _in_chunks(search: ViterbiList, first: Tensor | None, llr: Tensor, code: Code, request: Request) -> Decoded:
    blocks = chunk_blocks(TRELLIS_BYTES_PER_BIT * code.k)
    return in_chunks(partial(_search, search.paths, first), llr, code, request, search.scale, blocks)


def _search(paths: int, first: Tensor | None, llr: Tensor, code: Code, request: Request) -> Decoded:
    """Search each block's list, after the ``first`` decisions if there are any, which failed the check."""
    assert isinstance(code, Convolutional | TailBiting)
    values = as_array(trellis_input(code.combine(llr), code, request.prior))
    syndromes, valid = _NO_CHECK if request.crc is None else request.crc.equations(code.k)
    logits = np.empty((len(llr), code.k), np.float32) if first is None else as_array(first)
    failed, tested = np.full(len(llr), NOT_TESTED), np.empty(len(llr), np.int64)
    if first is not None:
        find_failures(logits, syndromes, valid, failed)
    ends = Boundaries(False, False, True) if isinstance(code, TailBiting) else Boundaries(True, code.terminated, False)
    settings = code.trellis.arriving, ends, 1 if request.crc is None else paths, syndromes, valid

    def search(part: slice) -> int:
        search_blocks(values[part], *settings, failed[part], logits[part], tested[part])
        return 0

    in_threads(search, len(llr), code.k * code.trellis.states + paths * paths // 8, 1)
    known = informed(llr, request)
    iterations = torch.from_numpy(tested).to(llr.device).where(known[:, 0], 1)
    return Decoded(torch.from_numpy(logits).to(llr.device) * known, iterations)
