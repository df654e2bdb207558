"""A polar program and its gradient."""

from typing import Any

import torch
from torch import Tensor
from torch.autograd.function import once_differentiable

from zoo.algorithms.polar_program import PolarProgram
from zoo.algorithms.polar_trees import sc_program, scan_program
from zoo.backends.reference import polar_program as reference
from zoo.backends.triton.launching import LANES, launch, tiles
from zoo.backends.triton.self_check import TRIAL_BLOCKS, Comparisons, self_check, trial_llr, with_gradients
from zoo.codes import Polar
from zoo.core.devices import table
from zoo.core.inputs import CERTAIN

_TILE = {"ROWS": 8, "LANES": LANES, "warps": 4}


def refusal(program: PolarProgram, llr: Tensor, weights: Tensor | None) -> str | None:
    return program_refusal(llr.device, _needs_gradient(llr, weights))


def program_refusal(device: torch.device, gradient: bool) -> str | None:
    """Do as ``refusal`` for LLRs that are yet to be made."""
    return _failure(device) or (_gradient_failure(device) if gradient else None)


def run(program: PolarProgram, llr: Tensor, weights: Tensor | None, running: Tensor | None = None) -> Tensor:
    """Do as ``zoo.backends.ops.polar_program``. The result is undefined for a block that is not ``running``."""
    weights = llr.new_ones(len(program.operations)) if weights is None else weights.float().contiguous()
    if _needs_gradient(llr, weights):
        return _Program.apply(llr, weights, program)
    return _outputs(program, _registers(program, llr, weights, running))


def bytes_per_block(program: PolarProgram) -> int:
    """Return the working memory, roughly."""
    return 8 * program.registers


def _needs_gradient(llr: Tensor, weights: Tensor | None) -> bool:
    return torch.is_grad_enabled() and (llr.requires_grad or (weights is not None and weights.requires_grad))


def _registers(program: PolarProgram, llr: Tensor, weights: Tensor, running: Tensor | None = None) -> Tensor:
    """Return all ``[registers, blocks]`` values after a run."""
    (blocks, inputs), operations = llr.shape, table(program, "operations", llr.device)
    registers = llr.new_empty(program.registers, blocks)
    registers[:inputs] = llr.T
    registers[inputs : 2 * inputs].zero_()
    registers[2 * inputs : 3 * inputs].fill_(-CERTAIN)
    running = llr.new_ones(blocks, dtype=torch.bool) if running is None else running
    arguments = registers, operations, weights, running, blocks, len(operations)
    launch("program.program", tiles(blocks, _TILE["LANES"]) if len(operations) else 0, *arguments, **_TILE)
    return registers


def _outputs(program: PolarProgram, registers: Tensor) -> Tensor:
    return registers.index_select(0, table(program, "outputs", registers.device)).T


class _Program(torch.autograd.Function):
    @staticmethod
    def forward(ctx: Any, llr: Tensor, weights: Tensor, program: PolarProgram) -> Tensor:
        ctx.save_for_backward(llr, weights)  # The registers are many, and quickly found again.
        ctx.program = program
        return _outputs(program, _registers(program, llr, weights))

    @staticmethod
    @once_differentiable
    def backward(ctx: Any, upstream: Tensor) -> tuple[Tensor | None, ...]:
        (llr, weights), program = ctx.saved_tensors, ctx.program
        registers, (blocks, inputs) = _registers(program, llr, weights), llr.shape
        gradients = torch.zeros_like(registers).index_add_(0, table(program, "outputs", llr.device), upstream.T)
        shares = llr.new_empty(tiles(blocks, _TILE["LANES"]), len(weights))
        arrays = registers, gradients, shares, table(program, "operations", llr.device), weights
        launch("program.program_gradient", len(shares) if len(weights) else 0, *arrays, blocks, len(weights), **_TILE)
        return gradients[:inputs].T.contiguous(), shares.sum(0), None


@self_check("polar_program")
def _failure(device: torch.device) -> Comparisons:
    llr, program = trial_llr(TRIAL_BLOCKS, 32), sc_program(Polar(16, 32))
    yield run(program, llr.to(device), None), reference.run(program, llr, None)


@self_check("polar_program_gradient")
def _gradient_failure(device: torch.device) -> Comparisons:
    program = scan_program(Polar(16, 32), 1)
    llr, weights = trial_llr(TRIAL_BLOCKS, 32), 1 - (trial_llr(len(program.operations)) > 1) / 2
    found = with_gradients(lambda *inputs: run(program, *inputs), llr.to(device), weights.to(device, torch.float32))
    expected = with_gradients(lambda *inputs: reference.run(program, *inputs), llr, weights.float())
    return zip(found, expected, strict=True)
