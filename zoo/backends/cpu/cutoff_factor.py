"""The scale at which a block counts for so many bits: in one kernel or, for gradients, by the reference's code."""

import numpy as np
import torch
from torch import Tensor

from zoo.backends.cpu.batches import device_refusal
from zoo.backends.cpu.kernels.levels import as_sent, cutoff_factor
from zoo.backends.cpu.networks import needs_torch
from zoo.backends.cpu.threads import in_threads
from zoo.backends.reference import cutoff_factor as reference
from zoo.core.inputs import as_array


def refusal(llr: Tensor, bits: float) -> str | None:
    return device_refusal(llr)


def run(llr: Tensor, bits: float) -> Tensor:
    if needs_torch([llr]):
        return reference.run(llr, bits)
    values, (blocks, n) = as_array(llr), llr.shape
    factors, layout = np.empty((blocks, 1), np.float32), as_sent(n)
    in_threads(lambda x: cutoff_factor(None, values[x], layout, float(bits), factors[x]), blocks, n, 1)
    return torch.from_numpy(factors)
