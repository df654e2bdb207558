"""A polar program and its gradient."""

from typing import Any

import torch
from torch import Tensor
from torch.autograd.function import once_differentiable

from zoo.algorithms.polar_program import PolarProgram
from zoo.backends.cpu.batches import device_refusal
from zoo.backends.cpu.kernels.program import program_gradient, run_program
from zoo.core.inputs import as_array


def refusal(program: PolarProgram, llr: Tensor, weights: Tensor | None) -> str | None:
    return device_refusal(llr)


def run(program: PolarProgram, llr: Tensor, weights: Tensor | None) -> Tensor:
    return _Program.apply(llr, llr.new_ones(len(program.operations)) if weights is None else weights, program)


class _Program(torch.autograd.Function):
    @staticmethod
    def forward(ctx: Any, llr: Tensor, weights: Tensor, program: PolarProgram) -> Tensor:
        ctx.save_for_backward(llr, weights)
        ctx.program = program
        return torch.from_numpy(run_program(*_arguments(llr, weights, program)))

    @staticmethod
    @once_differentiable
    def backward(ctx: Any, upstream: Tensor) -> tuple[Tensor | None, ...]:
        llr, weights = ctx.saved_tensors
        gradients = program_gradient(*_arguments(llr, weights, ctx.program), as_array(upstream))
        return *map(torch.from_numpy, gradients), None


def _arguments(llr: Tensor, weights: Tensor, program: PolarProgram) -> tuple[Any, ...]:
    return as_array(llr), program.operations, as_array(weights.float()), program.outputs, program.registers
