"""Ordered-statistics decoding (OSD)."""

import math
from functools import lru_cache

import numpy as np
import torch
from torch import Tensor

from zoo.algorithms.osd import OsdSearch
from zoo.algorithms.request import Decoded, Request, informed
from zoo.backends import ops
from zoo.codes import Code
from zoo.codes.crc import Check
from zoo.core.inputs import as_int
from zoo.decoders.base import Decoder

MOST_PATTERNS, MOST_WORDS = 1 << 32, 1024

_LEAST_ORDER, _USUAL_PATTERNS = 2, 1 << 17


class Osd(Decoder):
    """Ordered-statistics decoding of any linear code (Fossorier and Lin, IEEE Trans. Inf. Theory, 1995).

    It takes the k most reliable independent bits, re-encodes them with every choice of a few flips, and keeps the
    likeliest codeword. An order of a quarter of the code's minimum distance comes close to maximum likelihood, so it
    suits short codes. The logits are decisions, +1 or -1, and a prior is in the unit of the LLRs.

    Given a check, it first tests the word with no flip, and searches only where that fails.

    Args:
        order: The most flips. The work grows as k to this power. By default it follows the code: a quarter of the
            distance that a good code of its size has, as far as 131,072 words a block allow, and at least 2.
        words: How many of the search's likeliest codewords are tested against a check. The first that passes is the
            decision, or else the likeliest.
    """

    options = ("order", "words")
    scale_free = True
    output_scale = "hard"

    def __init__(self, order: int | None = None, words: int = 8) -> None:
        super().__init__()
        self.order = None if order is None else as_int(order, "order", 0, 32)
        self.words = as_int(words, "words", 1, MOST_WORDS)

    def check_code(self, code: Code) -> None:
        search = self._search(code)
        if (patterns := search.patterns(code.k - code.fillers)) > MOST_PATTERNS:
            raise ValueError(
                f"order={len(search.spans)} would try {patterns:.0e} words for each block of {code}; lower it"
            )
        _ = code.generator_array  # It raises for a code that is not linear.

    def features(self, code: Code) -> frozenset[str]:
        return frozenset({"prior", "crc"})

    def candidates(self, code: Code) -> int:
        return min(1 + self.words, self._search(code).patterns(code.k - code.fillers))

    def decode_blocks(self, llr: Tensor, code: Code, request: Request) -> Decoded:
        prior = llr.new_zeros(len(llr), code.k) if request.prior is None else request.prior
        places, first = np.unique(code.index_array, return_index=True)  # A bit that is sent twice has one column.
        # The message rides along as further columns, whose LLRs are the prior.
        generator = np.hstack([code.generator_array[:, first], np.eye(code.k, dtype=np.uint8)])[code.fillers :]
        values = torch.cat([code.combine(llr)[:, places], prior], 1)
        refuse_gradient(values)

        def decide(search: OsdSearch, values: Tensor) -> Tensor:
            words, costs = ops.osd(search, generator, values, values[:, None])
            return first_valid(words[..., -code.k :], costs, request.crc)

        if request.crc is None:
            bits = decide(self._search(code), values)
        else:
            bits = decide(OsdSearch(()), values)
            if len(failed := (~is_trusted(bits, request.crc)).nonzero()[:, 0]):
                bits[failed] = decide(self._search(code, self.words), values[failed])
        return Decoded.single_pass((2 * bits.float() - 1) * informed(llr, request))

    def _search(self, code: Code, keep: int = 1) -> OsdSearch:
        order = default_order(code.k - code.fillers, code.n) if self.order is None else self.order
        return OsdSearch((code.k,) * order, keep)

    def bytes_per_block(self, code: Code) -> int:
        return (48 + 8 * self.words) * (code.n + code.k)

    def is_compiled(self, code: Code) -> bool:
        return True


@lru_cache(maxsize=256)
def default_order(k: int, n: int) -> int:
    """Return the order for an (n, k) code, whose distance is taken to be the Gilbert-Varshamov bound.

    Examples:
        >>> default_order(45, 63), default_order(64, 128), default_order(40, 132)
        (2, 3, 4)
    """
    order = _LEAST_ORDER
    while order < k and OsdSearch((k,) * (order + 1)).patterns(k) <= _USUAL_PATTERNS:
        if sum(math.comb(n, weight) for weight in range(4 * order + 1)).bit_length() > n - k:
            break
        order += 1
    return order


def is_trusted(messages: Tensor, check: Check) -> Tensor:
    """Say which ``[..., k]`` messages pass a check and are not all zero, which a decoder can reach by mere bias."""
    return check.passes(messages) & messages.any(-1)


def first_valid(messages: Tensor, costs: Tensor, check: Check | None) -> Tensor:
    """Pick from each list of ``[blocks, list, k]`` messages the first that passes a check, or else the very first."""
    if check is None:
        return messages[:, 0].clone()
    valid = is_trusted(messages, check) & costs.isfinite()
    valid[:, 0] |= check.passes(messages[:, 0])
    return messages[torch.arange(len(messages)), valid.byte().argmax(1)]


def refuse_gradient(llr: Tensor) -> None:
    """Raise if autograd is recording these LLRs."""
    if torch.is_grad_enabled() and llr.requires_grad:
        raise ValueError("OSD's decisions have no gradient; detach the input")
