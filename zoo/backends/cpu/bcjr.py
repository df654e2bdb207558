"""One BCJR pass over a convolutional code: the fused kernel with a single constituent, or else the trellis pass."""

from functools import partial

import numpy as np
from torch import Tensor

from zoo.algorithms.descriptions import BcjrPass, TurboLoop
from zoo.algorithms.request import BoundKernel, Decoded, Request
from zoo.algorithms.rules import Factor
from zoo.backends.cpu import fused, trellis_pass
from zoo.backends.cpu.batches import device_refusal, fastest
from zoo.backends.reference.bcjr import decode_chunk
from zoo.codes import Code


def refusal(bcjr: BcjrPass, llr: Tensor, code: Code, request: Request) -> str | None:
    return device_refusal(llr, bcjr.precision)


def run(bcjr: BcjrPass, llr: Tensor, code: Code, request: Request) -> Decoded:
    unrolled = bcjr.precision == "int16" or (
        fused.is_worth_unrolling(code, llr) and not bcjr.needs_gradient(llr, request)
    )
    kernel = partial(fused.decode, TurboLoop(bcjr, 1, Factor())) if unrolled else None
    return fastest(bcjr, kernel, partial(decode_chunk, trellis_pass.run, bcjr), llr, code, request)


def bound(bcjr: BcjrPass, llr: np.ndarray, code: Code, request: Request) -> BoundKernel | None:
    return fused.bound(TurboLoop(bcjr, 1, Factor()), llr, code, request)
