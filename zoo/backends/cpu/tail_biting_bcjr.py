"""Exact MAP decoding of a tail-biting code. A gradient takes the reference's way."""

from functools import partial

import numpy as np
import torch
from torch import Tensor

from zoo.algorithms.descriptions import TailBitingPass
from zoo.algorithms.request import Decoded, Request
from zoo.backends.cpu.batches import device_refusal, fastest
from zoo.backends.cpu.kernels.tail_biting import tail_biting_metrics
from zoo.backends.cpu.threads import in_threads
from zoo.backends.reference import tail_biting_bcjr as reference
from zoo.backends.reference.trellis_pass import branch_penalties
from zoo.codes import Code
from zoo.codes.trellis import Trellis
from zoo.core.inputs import as_array


def refusal(bcjr: TailBitingPass, llr: Tensor, code: Code, request: Request) -> str | None:
    return device_refusal(llr)


def run(bcjr: TailBitingPass, llr: Tensor, code: Code, request: Request) -> Decoded:
    if bcjr.needs_gradient(llr, request):
        return reference.run(bcjr, llr, code, request)
    return fastest(bcjr, None, partial(reference.decode_chunk, _label_metrics, bcjr.exact), llr, code, request)


def _label_metrics(llr: Tensor, trellis: Trellis, exact: bool) -> Tensor:
    gamma = as_array(branch_penalties(llr)[1].sum(-1))
    found = np.empty_like(gamma)

    def fill(part: slice) -> int:
        return tail_biting_metrics(exact, gamma[part], trellis.arriving, trellis.leaving, found[part])

    in_threads(fill, len(gamma), gamma.shape[1] * trellis.states**2 // 4, 1)
    return torch.from_numpy(found)
