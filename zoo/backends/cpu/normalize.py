"""Calibrating a mother word for a network: in one kernel or, for gradients, by the reference's code."""

import numpy as np
import torch
from torch import Tensor

from zoo.backends.cpu.batches import device_refusal
from zoo.backends.cpu.kernels.levels import as_sent, normalized
from zoo.backends.cpu.networks import needs_torch
from zoo.backends.cpu.threads import in_threads
from zoo.backends.reference import normalize as reference
from zoo.codes import Code
from zoo.core.inputs import as_array


def refusal(mother: Tensor, code: Code, boost: float) -> str | None:
    return device_refusal(mother)


def run(mother: Tensor, code: Code, boost: float) -> Tensor:
    if needs_torch([mother]) or code.waterfall is None:
        return reference.run(mother, code, boost)
    values, (blocks, n) = as_array(mother), mother.shape
    result, layout = np.empty_like(values), as_sent(n, code.k, code.fillers)
    in_threads(lambda x: normalized(code.waterfall, values[x], layout, float(boost), result[x]), blocks, n, 1)
    return torch.from_numpy(result)
