"""The turbo loop: in one fused kernel or, for gradients and unknown rules, step by step around compiled passes."""

from functools import partial

from torch import Tensor

from zoo.algorithms.descriptions import TurboLoop
from zoo.algorithms.request import Decoded, Request
from zoo.backends.cpu import fused, polar_program, trellis_pass
from zoo.backends.cpu.batches import device_refusal, fastest
from zoo.backends.reference.turbo_loop import Passes, decode_chunk
from zoo.codes import Code

_PASSES = Passes(trellis_pass.run, polar_program.run)

bound = fused.bound


def refusal(loop: TurboLoop, llr: Tensor, code: Code, request: Request) -> str | None:
    if not loop.constituent.is_data:
        return "the constituent is a network, which runs in torch"
    return device_refusal(llr, loop.precision)


def run(loop: TurboLoop, llr: Tensor, code: Code, request: Request) -> Decoded:
    unrolled = loop.is_data and fused.is_worth_unrolling(code, llr) and not loop.needs_gradient(llr, request)
    kernel = partial(fused.decode, loop) if unrolled else None
    return fastest(loop, kernel, partial(decode_chunk, _PASSES, loop), llr, code, request)
