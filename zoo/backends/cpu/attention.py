"""Attention with narrow heads: in one kernel or, for gradients and wide heads, in torch."""

import numpy as np
import torch
from torch import Tensor

from zoo.backends.cpu.batches import device_refusal
from zoo.backends.cpu.kernels.attention import Tokens, attend
from zoo.backends.cpu.networks import PRODUCTS_A_BIT, needs_torch
from zoo.backends.cpu.threads import in_threads
from zoo.backends.reference import attention as reference
from zoo.core.inputs import as_array

_WIDEST_HEAD = 16
"""Torch's matrix products are faster on wider ones."""


def refusal(query: Tensor, key: Tensor, value: Tensor, mask: Tensor, heads: int) -> str | None:
    return device_refusal(query)


def run(query: Tensor, key: Tensor, value: Tensor, mask: Tensor, heads: int) -> Tensor:
    blocks, queries, width = query.shape
    fits = key.shape == value.shape == (blocks, mask.shape[-1], width) and mask.shape[:-1] == (queries,)
    if not fits or width % heads or width > heads * _WIDEST_HEAD or needs_torch([query, key, value, mask]):
        return reference.run(query, key, value, mask, heads)
    # ``fused_layers`` leaves its outputs in this order, so they are not copied.
    given = [as_array(each.permute(2, 0, 1)) for each in (query, key, value)]
    tokens, scores = Tokens(*given, np.empty_like(given[0])), as_array(mask)  # type: ignore[call-arg]
    work = 2 * scores.size * width // PRODUCTS_A_BIT + 1
    in_threads(lambda part: attend(None, tokens, scores, heads, *part.indices(blocks)[:2]), blocks, work, 1)
    return torch.from_numpy(tokens.found.transpose(1, 2, 0))
