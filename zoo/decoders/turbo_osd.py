"""Turbo decoding, and then ordered-statistics decoding (OSD) of the blocks that are in doubt."""

from typing import ClassVar

import numpy as np
import torch
from torch import Tensor

from zoo.algorithms.chunks import chunk_blocks
from zoo.algorithms.conditioning import normalize
from zoo.algorithms.descriptions import BcjrPass, TurboLoop
from zoo.algorithms.osd import OsdSearch
from zoo.algorithms.request import Decoded, Request, informed
from zoo.algorithms.rules import Factor
from zoo.backends import ops
from zoo.codes import Code
from zoo.codes.crc import Check
from zoo.codes.lte_turbo import LteMother
from zoo.core.inputs import CERTAIN, as_int
from zoo.decoders.base import Decoder
from zoo.decoders.described import as_iterations
from zoo.decoders.osd import MOST_WORDS, first_valid, is_trusted, refuse_gradient
from zoo.decoders.turbo_osd_orders import LONG_RUNS, classical_beliefs, mother_code, posterior_history
from zoo.llr.magnitudes import robust_mean

LONGEST_SEARCHED = 512

_PAIRS_AMONG, _TRIPLES_AMONG = 128, 32
# At each rate, the least logit of a block that is beyond doubt, as a multiple of its LLRs' mean magnitude.
_RATES, _SURE = (1 / 3, 1 / 2, 2 / 3, 5 / 6, 1.0), (4.5, 3.0, 1.5, 0.6, 0.3)
_SECOND_TRY_BYTES_PER_BIT = 4096


class TurboOsd(Decoder):
    """An LTE turbo decoder that comes close to maximum likelihood on short blocks, by ordered statistics.

    Every block gets max-log-MAP. It is in doubt if it fails the check or, without one, if any logit is small. Then it
    is decoded again in several ways, and means of each bit's posteriors give four orders of reliability for
    ordered-statistics decoding. The decision is the likeliest codeword that any of these has found. A block of more
    than 512 bits gets more iterations instead. The logits are decisions, +1 or -1, and a result's ``iterations`` are
    those of the first decoding.

    Args:
        iterations: Those of the first decoding.
        words: How many of the likeliest codewords are tested against a check. The first that passes is the decision.
    """

    options: ClassVar[tuple[str, ...]] = ("iterations", "words")
    scale_free = True
    output_scale = "hard"
    _bytes_per_bit = 64

    def __init__(self, iterations: int = 8, words: int = 8) -> None:
        super().__init__()
        self.iterations, self.words = as_iterations(iterations), as_int(words, "words", 1, MOST_WORDS)

    def beliefs(self, history: Tensor, k: int) -> Tensor:
        """Map a ``posterior_history`` to ``[blocks, orders, bits]`` logits, by whose magnitudes the bits are sorted."""
        return classical_beliefs(history)

    def check_code(self, code: Code) -> None:
        if not isinstance(code, LteMother):
            raise ValueError(f"{type(self).__name__} decodes LTE's turbo code, got {code}")

    def features(self, code: Code) -> frozenset[str]:
        return frozenset({"crc"})

    def candidates(self, code: Code) -> int:
        return self.iterations + self.words

    def first_try(self, llr: Tensor, code: Code, request: Request) -> Decoded:
        """Run the turbo iterations that every block gets."""
        return ops.decode(TurboLoop(BcjrPass(exact=False), self.iterations, Factor(0.7)), llr, code, request)

    def decode_blocks(self, llr: Tensor, code: Code, request: Request) -> Decoded:
        refuse_gradient(llr)
        first = self.first_try(llr, code, request)
        bits, known = first.logits > 0, informed(llr)
        is_sure = _is_confident(first.logits, llr, code) if request.crc is None else is_trusted(bits, request.crc)
        if len(doubtful := (known[:, 0] & ~is_sure).nonzero()[:, 0]):
            for some in doubtful.split(chunk_blocks(_SECOND_TRY_BYTES_PER_BIT * min(code.k, LONGEST_SEARCHED))):
                bits[some] = self._second_try(normalize(code.combine(llr[some]), code), bits[some], request.crc)
        return Decoded((2 * bits.float() - 1) * known, first.iterations)

    @torch.no_grad()
    def _second_try(self, mother: Tensor, first: Tensor, check: Check | None) -> Tensor:
        """Return ``[blocks, k]`` decisions, given the normalised LLRs of the mother code and the first decisions."""
        code, keep = mother_code(first.shape[1]), 1 if check is None else self.words
        if code.k > LONGEST_SEARCHED:
            found = [ops.decode(loop, mother, code, Request()).logits[:, None] > 0 for loop in LONG_RUNS]
        else:
            history = posterior_history(mother, code.k)
            beliefs = self.beliefs(history, code.k)
            beliefs = torch.where(mother.abs()[:, None] >= CERTAIN, mother[:, None], beliefs)
            search = OsdSearch((code.k, _PAIRS_AMONG, _TRIPLES_AMONG), keep)
            words = ops.osd(search, code.generator_array, mother, beliefs).words
            found = [words[..., : code.k], history[:, : code.k, 1:].mT > 0]
        return first_valid(*_likeliest(torch.cat([*found, first[:, None]], 1), mother, code, keep), check)

    def is_compiled(self, code: Code) -> bool:
        return True  # The few blocks in doubt fill the kernels' lanes only if a batch is large.


def _is_confident(logits: Tensor, llr: Tensor, code: Code) -> Tensor:
    """Return ``[blocks]``: whether every logit is large."""
    unit = robust_mean(code.combine(llr), 1)[:, 0]
    return logits.abs().amin(1) > float(np.interp(float(code.rate), _RATES, _SURE)) * unit


def _likeliest(messages: Tensor, llr: Tensor, code: Code, keep: int) -> tuple[Tensor, Tensor]:
    """Return the best of ``[blocks, list, k]`` messages in order, and their costs, which are infinite for a repeat."""
    contradicted = code.encode(messages).bool() != (llr > 0)[:, None]
    costs, order = (contradicted * llr.abs()[:, None]).sum(2, dtype=torch.float64).sort(stable=True)
    messages = messages.take_along_dim(order[..., None], 1)
    costs[:, 1:].masked_fill_((messages[:, 1:] == messages[:, :-1]).all(2), torch.inf)
    costs, order = costs.sort(stable=True)
    return messages.take_along_dim(order[:, :keep, None], 1), costs[:, :keep]
