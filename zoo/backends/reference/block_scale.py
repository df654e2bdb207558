"""An estimate of each block's scale, as ``zoo.llr`` writes it."""

from collections.abc import Callable

from torch import Tensor


def run(llr: Tensor, estimator: Callable[..., Tensor], *settings: float) -> Tensor:
    return estimator(llr, *settings)
