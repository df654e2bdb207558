"""Running a polar program."""

import torch
from torch import Tensor

from zoo.algorithms.polar_program import CHECK, SUM, PolarProgram
from zoo.core.devices import table
from zoo.core.inputs import CERTAIN, saturate


def run(program: PolarProgram, llr: Tensor, weights: Tensor | None) -> Tensor:
    """Do as ``zoo.backends.ops.polar_program``."""
    weights = llr.new_ones(len(program.operations)) if weights is None else weights
    inputs, registers = llr.shape[1], llr.new_zeros(program.registers, len(llr))
    registers[:inputs], registers[2 * inputs : 3 * inputs] = llr.T, -CERTAIN
    for (kind, target, first, second, length), weight in zip(program.operations.tolist(), weights, strict=True):
        a, b = (registers[start : start + length].clone() for start in (first, second))
        if kind == CHECK:
            value = weight * torch.minimum(torch.maximum(a, b), -torch.minimum(a, b))
        else:
            value = a + weight * b if kind == SUM else torch.where(a > 0, CERTAIN, -CERTAIN)
        registers[target : target + length] = saturate(value)
    return registers[table(program, "outputs", llr.device)].T
