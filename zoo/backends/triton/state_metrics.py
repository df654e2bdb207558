"""The forward and backward metrics that log-MAP's kernel leaves behind."""

import torch
from torch import Tensor

from zoo.backends.reference import state_metrics as reference
from zoo.backends.triton.self_check import TRIAL_BLOCKS, Comparisons, self_check, trial_llr
from zoo.backends.triton.trellis_pass import extrinsic_llr
from zoo.backends.triton.trellises import trellis_refusal, trial_steps
from zoo.codes.trellis import Trellis


def refusal(llr: Tensor, trellis: Trellis) -> str | None:
    return trellis_refusal(trellis) or _failure(llr.device, trellis)


def run(llr: Tensor, trellis: Trellis) -> tuple[Tensor, Tensor]:
    _, alphas, betas = extrinsic_llr(llr, trellis, exact=True, terminated=True, outputs=1, keep_betas=True)
    assert betas is not None
    alpha, beta = (tiled.transpose(1, 2).flatten(0, 1)[: len(llr)] for tiled in (alphas, betas))
    return alpha, beta


@self_check("bcjr")
def _failure(device: torch.device, trellis: Trellis) -> Comparisons:
    llr = trial_llr(TRIAL_BLOCKS, trial_steps(trellis), trellis.columns)
    for found, expected in zip(run(llr.to(device), trellis), reference.run(llr, trellis), strict=True):
        yield found.softmax(-1), expected.softmax(-1)
