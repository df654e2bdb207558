"""One BCJR pass over a convolutional code."""

from functools import partial

from torch import Tensor

from zoo.algorithms.chunks import chunk_blocks, in_chunks
from zoo.algorithms.descriptions import BcjrPass
from zoo.algorithms.request import Decoded, Request
from zoo.backends.reference.bcjr import decode_chunk
from zoo.backends.triton import trellis_pass
from zoo.backends.triton.settings import code_refusal, settings_refusal
from zoo.backends.triton.trellises import bytes_per_step
from zoo.codes import Code, Convolutional


def refusal(bcjr: BcjrPass, llr: Tensor, code: Code, request: Request) -> str | None:
    if reason := settings_refusal(bcjr) or code_refusal(code):
        return reason
    assert isinstance(code, Convolutional)
    outputs, gradient = code.trellis.columns if request.coded else 1, bcjr.needs_gradient(llr, request)
    return trellis_pass.pass_refusal(llr.device, code.trellis, bcjr.exact, code.terminated, outputs, gradient)


def run(bcjr: BcjrPass, llr: Tensor, code: Code, request: Request) -> Decoded:
    assert isinstance(code, Convolutional)
    blocks = chunk_blocks(bytes_per_step(code.trellis) * code.steps)
    return in_chunks(partial(decode_chunk, trellis_pass.run, bcjr), llr, code, request, bcjr.scale, blocks)
