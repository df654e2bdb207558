"""The adaptive model as the oldest model folders hold it.

It scales a block by its mean magnitude, and does not see its levels. So its weights cannot be turned into those of
today's form. The shipped models started in this form too, and their first configs name it.
"""

import torch
from torch import Tensor
from torch.nn.functional import silu

from zoo.backends import ops
from zoo.llr.magnitudes import robust_mean
from zoo.models.adaptive.corrector import Corrector, joined
from zoo.models.adaptive.decoder import Adaptive


class _Corrector(Corrector):
    def __init__(self, width: int) -> None:
        super().__init__(width)
        del self.uneven

    def _factor(self, llr: Tensor, unknown_bits: int) -> Tensor:
        return ops.block_scale(llr, robust_mean, 0.5).pow(-2)

    def _surroundings(self, size: Tensor) -> tuple[Tensor, ...]:
        return ()

    def _describe(
        self, size: Tensor, is_largest: Tensor, beside: Tensor, *around: Tensor, mask: Tensor | None = None
    ) -> Tensor:
        own = joined(silu(self._each_value(size, is_largest, beside)), mask)
        return torch.cat([own, self.gather(own)], -1)

    def _llr(self, values: Tensor, hidden: Tensor, views: Tensor) -> Tensor:
        return self._shaped(values, hidden)


class AdaptiveVersion1(Adaptive):
    """``Adaptive`` for blocks without deep fades."""

    _corrector_class = _Corrector
