"""An estimate of each block's scale: in one kernel or, for gradients and other estimators, in torch."""

from collections.abc import Callable

import numpy as np
import torch
from torch import Tensor

from zoo.backends.cpu.batches import device_refusal
from zoo.backends.cpu.kernels import levels as kernels
from zoo.backends.cpu.networks import needs_torch
from zoo.backends.cpu.threads import in_threads
from zoo.core.inputs import as_array
from zoo.llr.evidence import cutoff_factor
from zoo.llr.magnitudes import robust_mean, typical_rms


def refusal(llr: Tensor, estimator: Callable[..., Tensor], *settings: float) -> str | None:
    return device_refusal(llr)


def run(llr: Tensor, estimator: Callable[..., Tensor], *settings: float) -> Tensor:
    has_kernel = estimator in (cutoff_factor, typical_rms) or (estimator is robust_mean and settings in ((0.5,), (1,)))
    if not has_kernel or needs_torch([llr]):
        return estimator(llr, *settings)
    values, (blocks, n) = as_array(llr), llr.shape
    scales, layout = np.empty((blocks, 1), np.float32), kernels.as_sent(n)
    name, given = estimator.__name__, tuple(map(np.float32, settings))
    in_threads(lambda x: kernels.block_scales(name, values[x], layout, scales[x], *given), blocks, n, 1)
    return torch.from_numpy(scales)
