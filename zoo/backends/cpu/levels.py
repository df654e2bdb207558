"""The surroundings of each value of a block: in one kernel or, for gradients, by the reference's code."""

import numpy as np
import torch
from torch import Tensor

from zoo.backends.cpu.batches import device_refusal
from zoo.backends.cpu.compiler.emit import vector_bytes
from zoo.backends.cpu.kernels.levels import as_sent, levels
from zoo.backends.cpu.networks import needs_torch
from zoo.backends.cpu.threads import in_threads
from zoo.backends.reference import levels as reference
from zoo.core.inputs import as_array
from zoo.llr.local_levels import Levels


def refusal(size: Tensor) -> str | None:
    return device_refusal(size)


def run(size: Tensor) -> Levels:
    if needs_torch([size]):
        return reference.run(size)
    values, (blocks, n), lanes = as_array(size), size.shape, vector_bytes() // 4
    found, boosts = np.empty((blocks, 3, n + -n % lanes), np.float32), np.empty((blocks, 1), np.float32)
    layout = as_sent(n)
    in_threads(lambda x: levels(None, values[x], layout, found[x], boosts[x]), blocks, n, 1)
    log_level, roughness, step = (torch.from_numpy(found[:, i, :n]) for i in range(3))
    return Levels(log_level, roughness, step, torch.from_numpy(boosts).expand(blocks, n))
