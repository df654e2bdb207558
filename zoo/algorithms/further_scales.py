"""Decoding a block with deep fades again, at other scales, if it fails.

When the parts of a block are tens of dB apart, their magnitudes say little of the true scale, and a decoder
fails if the weak parts are taken to be half as reliable as they are. So no estimate is trusted to the end: the block
is decoded at a ladder of scales, and the decision whose codeword fits the LLRs best is kept.
"""

from collections.abc import Callable
from typing import TypeAlias

import torch
from torch import Tensor

from zoo.algorithms.request import Decoded, Request
from zoo.codes import Code
from zoo.llr.evidence import contradicted_weight, has_deep_fades, predicts_an_error
from zoo.llr.magnitudes import refined

FURTHER_SCALES = (2.0, 4.0, 16.0, 64.0, 0.5)
"""Multiples of the estimated scale. Strong values hide the weak ones from an estimate, so it is mostly too low."""

DecodeAtScale: TypeAlias = Callable[[Tensor, Request, float], Decoded]
"""Decodes ``[blocks, n]`` LLRs at a multiple of the scale that it estimates for them."""


def with_further_scales(
    first: Decoded, decode: DecodeAtScale, llr: Tensor, code: Code, request: Request, most_iterations: int
) -> Decoded:
    """Return the result of a first decoding, with a likelier decision wherever another scale finds one.

    The further decodings are not given the check, so that they add only one word to those that it tests. There are
    none in training, and none with a prior, which is on the true scale and so cannot be weighed against these LLRs.

    Args:
        most_iterations: A block that took fewer has met a stopping rule, and stands.
    """
    if request.prior is not None or first.logits.requires_grad:
        return first
    failed = predicts_an_error(first.logits) if request.crc is None else ~request.crc.accepts(first.logits)
    failed &= first.iterations >= most_iterations
    chosen = failed[:, None]
    is_faded = refined(chosen, chosen, lambda rows: has_deep_fades(rows)[:, None], llr)
    if not len(blocks := is_faded.nonzero()[:, 0]):
        return first
    llr, request = llr[blocks], request.select(blocks)._replace(crc=None)
    tries = [first.select(blocks), *(decode(llr, request, scale) for scale in FURTHER_SCALES)]
    logits, iterations, *extrinsic = map(torch.stack, zip(*(each.tensors() for each in tries), strict=True))
    costs = contradicted_weight(llr, code.encode_decision(logits.flatten(0, 1)).unflatten(0, (len(tries), -1)))
    likeliest = costs.argmin(0), torch.arange(len(blocks), device=llr.device)
    return first.replaced(blocks, Decoded(logits[likeliest], iterations.sum(0), *(x[likeliest] for x in extrinsic)))
