"""Testing a list of words against a check, by the rule in ``zoo.algorithms.lists``."""

from collections.abc import Callable

import torch
from torch import Tensor

from zoo.algorithms.request import Decoded
from zoo.codes.crc import Check


def search_lists(first: Tensor, list_of: Callable[[int], Tensor], check: Check, paths: int) -> Decoded:
    """Replace the blocks of ``[blocks, k]`` decisions that fail the check, where their lists hold a word that passes.

    Args:
        first: Decisions of ±1, or zeros for a block with no input.
        list_of: Maps a block's number to its ``[up to paths, k]`` likeliest words, the best first.
    """
    logits, tested = first.clone(), torch.ones(len(first), dtype=torch.long, device=first.device)
    for block in (~check.passes(first > 0) & first.any(1)).nonzero()[:, 0].tolist():
        words = list_of(block)
        others = words[(check.failures(words) != check.failures(first[block] > 0)).any(1)][: paths - 1]
        passing = check.passes(others).nonzero()[:, 0].tolist()
        tested[block] += passing[0] + 1 if passing else len(others)
        if passing:
            logits[block] = 2 * others[passing[0]].float() - 1
    return Decoded(logits, tested)
