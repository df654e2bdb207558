"""Decoding a convolutional code by one BCJR pass."""

from collections.abc import Callable
from functools import partial
from typing import TypeAlias

from torch import Tensor
from torch.nn.functional import pad

from zoo.algorithms.chunks import TRELLIS_BYTES_PER_BIT, chunk_blocks, in_chunks
from zoo.algorithms.descriptions import BcjrPass
from zoo.algorithms.request import Decoded, Request
from zoo.algorithms.turbo_iterations import add_prior
from zoo.backends.reference import trellis_pass
from zoo.backends.reference.quantization import quantization_step, quantized
from zoo.codes import Code, Convolutional, TailBiting
from zoo.codes.trellis import Trellis
from zoo.core.devices import table
from zoo.core.inputs import saturate

TrellisPass: TypeAlias = Callable[[Tensor, Trellis, bool, bool, int], Tensor]


def run(bcjr: BcjrPass, llr: Tensor, code: Code, request: Request) -> Decoded:
    decode = partial(decode_chunk, trellis_pass.run, bcjr)
    return in_chunks(decode, llr, code, request, bcjr.scale, chunk_blocks(TRELLIS_BYTES_PER_BIT * code.k))


def decode_chunk(run_pass: TrellisPass, bcjr: BcjrPass, llr: Tensor, code: Code, request: Request) -> Decoded:
    """Decode with a back end's own trellis pass."""
    assert isinstance(code, Convolutional)
    mother = code.combine(llr)
    observed = trellis_input(mother, code, request.prior)
    own = observed[:, : code.k, 0]
    if bcjr.precision == "int16":
        step = quantization_step(observed.flatten(1))[..., None]
        observed = quantized(observed, step) * step
    found = run_pass(observed, code.trellis, bcjr.exact, code.terminated, code.trellis.columns if request.coded else 1)
    extrinsic = transmitted_extrinsic(found[..., 1:].flatten(1), mother, llr, code) if request.coded else None
    return Decoded.single_pass(saturate(own + found[:, : code.k, 0]), extrinsic)


def trellis_input(mother: Tensor, code: Convolutional | TailBiting, prior: Tensor | None) -> Tensor:
    """Return ``[blocks, steps, columns]``: each step's prior, and then its LLRs."""
    observed = pad(code.split(mother), (1, 0))
    return observed if prior is None else add_prior(observed, prior)


def transmitted_extrinsic(extrinsic: Tensor, mother: Tensor, llr: Tensor, code: Code) -> Tensor:
    """Map the mother word's extrinsic LLRs to those of the transmitted bits, which also learn from their repeats."""
    index = table(code, "index", llr.device)
    return saturate(extrinsic[:, index] + (mother[:, index] - llr))
