"""Ordered-statistics decoding, one block and one order at a time."""

import itertools
from collections.abc import Iterator

import numpy as np
import torch
from torch import Tensor

from zoo.algorithms.osd import Candidates, OsdSearch
from zoo.codes.gf2 import row_reduce

_BITS_AT_ONCE = 1 << 22


def run(search: OsdSearch, generator: np.ndarray, llr: Tensor, beliefs: Tensor) -> Candidates:
    words = llr.new_zeros(len(llr), search.keep, llr.shape[1], dtype=torch.bool)
    costs = llr.new_full((len(llr), search.keep), torch.inf, dtype=torch.float64)
    for block, values in enumerate(llr):
        best = words[block, :0]
        for belief in beliefs[block]:
            for tried in _candidates(search, generator, belief):
                both = torch.cat([best, _likeliest(tried, values, search.keep)])
                repeated = (both[:, None] == both).all(2).tril(-1).any(1)
                best = _likeliest(both[~repeated], values, search.keep)
        words[block, : len(best)], costs[block, : len(best)] = best, _costs(best, values)
    return Candidates(words, costs)


def _candidates(search: OsdSearch, generator: np.ndarray, belief: Tensor) -> Iterator[Tensor]:
    """Yield the ``[candidates, n]`` codewords of one order, some at a time."""
    (k, n), ranking = generator.shape, belief.abs().argsort(descending=True, stable=True)
    rows, basis = (torch.from_numpy(x).to(belief.device) for x in row_reduce(generator, ranking.numpy(force=True)))
    start = rows[belief[basis] > 0].sum(0, keepdim=True) % 2 == 1
    yield start
    for flips, span in enumerate(search.spans, 1):
        choices = itertools.combinations(range(max(k - span, 0), k), flips)
        while some := list(itertools.islice(choices, max(_BITS_AT_ONCE // n, 1))):
            words = start
            for flipped in torch.tensor(some, device=belief.device).T:
                words = words ^ rows[flipped].bool()
            yield words


def _costs(words: Tensor, llr: Tensor) -> Tensor:
    return (words != (llr > 0)).double() @ llr.abs().double()


def _likeliest(words: Tensor, llr: Tensor, count: int) -> Tensor:
    return words[_costs(words, llr).argsort(stable=True)[:count]]
