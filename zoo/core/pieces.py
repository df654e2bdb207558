"""Running the wide layers of a network on a long block in bounded memory."""

from collections.abc import Callable

import torch
from torch import Tensor

_VALUES_AT_ONCE = 1 << 16


def in_pieces(layers: Callable[..., Tensor], values: int, *inputs: Tensor) -> Tensor:
    """Return ``layers(*inputs)``, which must treat each four places along axis 1 alone.

    Args:
        values: How many LLRs of one block the inputs stand for.
    """
    if values <= _VALUES_AT_ONCE:
        return layers(*inputs)
    length = 4 * max(1, inputs[0].shape[1] * _VALUES_AT_ONCE // values // 4)
    return torch.cat([layers(*piece) for piece in zip(*(x.split(length, 1) for x in inputs), strict=True)], 1)


def in_overlapping_pieces(function: Callable[[Tensor], Tensor], values: Tensor, reach: int) -> Tensor:
    """Return ``function(values)`` for ``[blocks, n]`` values, if each of its n results sees ``reach`` to each side."""
    if values.shape[1] <= _VALUES_AT_ONCE:
        return function(values)
    pieces = []
    for start in range(0, values.shape[1], _VALUES_AT_ONCE):
        before = min(start, reach)
        found = function(values[:, start - before : start + _VALUES_AT_ONCE + reach])
        pieces.append(found[..., before : before + _VALUES_AT_ONCE])
    return torch.cat(pieces, -1)
