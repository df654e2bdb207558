"""Further passes of a syndrome network over the blocks that it has left in doubt.

A network's errors depend on where the wrong bits lie. An automorphism, a permutation that maps the code to itself,
shows it the same block with them elsewhere. And a pass that mends some of them leaves the next an easier syndrome.
"""

import math
from collections.abc import Callable, Iterator
from functools import lru_cache
from typing import TypeAlias

import numpy as np
import torch
from torch import Tensor

from zoo.codes import Code
from zoo.core.devices import uploaded
from zoo.models.nearest_word import NearestWord

WrongSigns: TypeAlias = Callable[[Tensor, Tensor], Tensor]
"""Maps ``[blocks, n]`` magnitudes and decisions to the logits that each decision is wrong."""

_MOST_DOUBT = 0.05
"""A codeword stands if the network expects fewer wrong bits in it than this."""
_CHAIN = 4
"""After so many passes without a codeword, a block starts again from the channel's decisions."""
_AGREEING = 2
"""A block is done once its nearest codeword has been found so often."""
_SHUFFLES = 8


@torch.no_grad()
def retried(
    wrong_signs: WrongSigns,
    syndrome: Callable[[Tensor], Tensor],
    code: Code,
    values: Tensor,
    beliefs: Tensor,
    retries: int,
) -> tuple[Tensor, Tensor]:
    """Return the ``[blocks, n]`` nearest codeword that any pass has found, or else the first pass's decisions.

    The second result is each block's further passes.

    Args:
        beliefs: The logits of the first pass.
    """
    magnitudes, received, first = values.abs(), values > 0, beliefs > 0

    def distance(words: Tensor, blocks: Tensor | slice) -> Tensor:
        contradicted = (magnitudes[blocks] * (words != received[blocks])).sum(1)
        return contradicted.masked_fill(syndrome(words).any(1), torch.inf)

    nearest = NearestWord(first, distance(first, slice(None)))
    is_codeword, passes = nearest.distance.isfinite(), torch.zeros_like(nearest.agreeing)
    is_sure = (nearest.distance == 0) | (is_codeword & ((-beliefs.abs()).sigmoid().sum(1) < _MOST_DOUBT))
    current, chain = received.where(is_codeword[:, None], first), (~is_codeword).long()
    for order in uploaded(values.device, automorphisms, code, retries):
        if not len(blocks := (~is_sure & (nearest.agreeing < _AGREEING)).nonzero()[:, 0]):
            break
        words = current[blocks]
        words[:, order] ^= wrong_signs(magnitudes[blocks][:, order], words[:, order]) > 0
        distances = distance(words, blocks)
        nearest.offer(blocks, words, distances)
        ended = distances.isfinite() | (chain[blocks] + 1 >= _CHAIN)
        current[blocks] = received[blocks].where(ended[:, None], words)
        chain[blocks] = (chain[blocks] + 1) * ~ended
        passes[blocks] += 1
    return nearest.bits, passes


@lru_cache(maxsize=32)
def automorphisms(code: Code, count: int) -> np.ndarray:
    """Return ``[count, n]`` permutations that map a code to itself, always the same ones.

    They are products of those ``_usual_symmetries`` that the code has. With none, all are the identity.
    """
    words, checks = code.generator_array.astype(np.float32), code.parity_check_matrix.numpy()
    random = np.random.default_rng(0)
    trial = random.integers(2, size=len(words)).astype(np.float32) @ words % 2  # It rules out nearly all at once.
    own = [
        order
        for order in _usual_symmetries(code.n)
        if not any((each[..., order] @ checks.T % 2).any() for each in (trial, words))
    ]
    orders = [np.arange(code.n)]
    for _ in range(count * _SHUFFLES):
        orders.append(orders[-1][own[random.integers(len(own))]])
    return np.array(orders[_SHUFFLES::_SHUFFLES])


def _usual_symmetries(n: int) -> Iterator[np.ndarray]:
    """Yield the identity, and permutations of ``n`` bits that keep cyclic, quasi-cyclic, BCH or polar codes."""
    places = np.arange(n)
    for size in (size for size in range(1, n + 1) if n % size == 0):
        shifts = {1 << power for power in range(size.bit_length())}
        yield from (places - places % size + (places + shift) % size for shift in sorted(shifts))
        yield (places + size) % n
    yield from (places * factor % n for factor in range(2, n) if math.gcd(factor, n) == 1)
    if n.bit_count() == 1:
        yield from (places ^ 1 << bit for bit in range(n.bit_length() - 1))
