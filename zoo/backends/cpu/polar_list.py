"""List decoding of a polar code: successive cancellation for all blocks, and a list for those that fail the check."""

from functools import lru_cache, partial

import numpy as np
import torch
from torch import Tensor

from zoo.algorithms.lists import ScList
from zoo.algorithms.request import BoundKernel, Decoded, Request, as_decoded
from zoo.backends.cpu.batches import fastest
from zoo.backends.cpu.compiler.vector import LANES
from zoo.backends.cpu.kernels import polar_list as kernels
from zoo.backends.cpu.kernels.polar_list import Job, Tree, cancel_blocks, list_blocks
from zoo.backends.cpu.threads import in_threads
from zoo.backends.reference import polar_list as reference
from zoo.codes import Code
from zoo.codes.polar import PolarBase
from zoo.core.inputs import as_array

_NO_CHECK, _FEWEST_LANES = (np.zeros(0, np.uint32), 0), 8


def refusal(search: ScList, llr: Tensor, code: Code, request: Request) -> str | None:
    return None  # Copying another device's tensors costs far less than the reference's loop over the bits.


def run(search: ScList, llr: Tensor, code: Code, request: Request) -> Decoded:
    kernel = partial(_decode, search.paths)
    return fastest(search, kernel, partial(reference.decode_chunk, search.paths), llr, code, request)


def bound(search: ScList, llr: np.ndarray, code: Code, request: Request) -> BoundKernel:
    return _bind(search.paths, len(llr), code, request, unchecked=True)


def _decode(paths: int, llr: np.ndarray, code: Code, request: Request, unchecked: bool) -> Decoded | None:
    return as_decoded(_bind(paths, len(llr), code, request, unchecked)(llr))


def _bind(paths: int, count: int, code: Code, request: Request, unchecked: bool) -> BoundKernel:
    tree, k, length, has_check = _tree(code), code.k, code.mother_length, request.crc is not None
    syndromes, valid = _NO_CHECK if request.crc is None else request.crc.equations(k)
    syndromes, all_blocks = syndromes.view(np.int32), np.arange(count)
    lanes = max(1 << (paths - 1).bit_length(), _FEWEST_LANES)
    # With no check every word has the valid syndrome 0, and none has the 1 that stands for a first word.
    first_syndromes, one_word = np.ones(count, np.int32), np.ones(count, np.int64)

    def decode_values(llr: np.ndarray) -> list[np.ndarray] | None:
        logits, failed, tested = np.empty((count, k), np.float32), first_syndromes.copy(), one_word.copy()
        blocks = all_blocks

        def job(part: slice) -> Job:
            return Job(llr, blocks[part], logits, syndromes, valid, failed, tested, unchecked)

        if has_check or paths == 1:
            if in_threads(lambda part: cancel_blocks(LANES, tree, job(part)), count, length, LANES):
                return None
            blocks = (failed.view(np.uint32) != valid).nonzero()[0]
        needs_lists = paths > 1 and len(blocks)
        if needs_lists and in_threads(
            lambda x: list_blocks(lanes, tree, job(x), paths), len(blocks), length * lanes, 1
        ):
            return None
        if not has_check:
            tested.fill(1)
        return [logits, tested]

    return decode_values


@lru_cache(maxsize=64)
def _tree(code: PolarBase) -> Tree:
    """Write the steps that decode a code."""
    parity_number = {position: number for number, (position, _) in enumerate(code.parities)}
    feeds = np.zeros(code.mother_length, np.int64)
    for number, (_, terms) in enumerate(code.parities):
        np.bitwise_xor.at(feeds, list(terms), 1 << number)
    is_free, is_parity = (np.isin(np.arange(code.mother_length), x) for x in (code.free, list(parity_number)))
    steps: list[list[int]] = []

    def visit(start: int, size: int, depth: int) -> None:
        node, half, own = slice(start, start + size), size // 2, len(steps)
        if not is_free[node].any() and not is_parity[node].any():
            steps.append([kernels.FROZEN, start, size, 0])
            return
        if is_wholly_free := is_free[node].all() and (size == 1 or not feeds[node].any()):
            steps.append([kernels.FREE, start, size, 0])
        if size > 1:
            steps.append([kernels.LEFT, start, half, depth])
            visit(start, half, depth + 1)
            steps.append([kernels.RIGHT, start, half, depth])
            visit(start + half, half, depth + 1)
            steps.append([kernels.JOIN, start, half, depth])
        elif is_parity[start]:
            steps.append([kernels.PARITY, start, 1, parity_number[start]])
        if is_wholly_free:
            steps[own][3] = len(steps)
        if size == 1 and feeds[start]:
            steps.append([kernels.FEED, start, 1, feeds[start]])

    visit(0, code.mother_length, 0)
    known = as_array(code.combine(torch.zeros(1, code.n, dtype=torch.float32, device="cpu"))[0])
    return Tree(
        np.array(steps).astype(np.int32), code.index_array.astype(np.int64), known, code.free_array, code.systematic
    )
