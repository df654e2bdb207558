"""Torch's own attention."""

from torch import Tensor
from torch.nn.functional import scaled_dot_product_attention


def run(query: Tensor, key: Tensor, value: Tensor, mask: Tensor, heads: int) -> Tensor:
    query, key, value = (each.unflatten(2, (heads, -1)).transpose(1, 2) for each in (query, key, value))
    return scaled_dot_product_attention(query, key, value, mask).transpose(1, 2).flatten(2)
