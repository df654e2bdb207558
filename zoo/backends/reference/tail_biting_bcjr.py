"""Exact MAP decoding of a tail-biting code: one BCJR pass for each state in which its path may start and end."""

from collections.abc import Callable
from functools import partial
from typing import TypeAlias

import torch
from torch import Tensor

from zoo.algorithms.chunks import chunk_blocks, in_chunks
from zoo.algorithms.descriptions import TailBitingPass
from zoo.algorithms.request import Decoded, Request
from zoo.backends.reference.bcjr import transmitted_extrinsic, trellis_input
from zoo.backends.reference.trellis_pass import branch_penalties
from zoo.codes import Code, TailBiting
from zoo.codes.trellis import Trellis
from zoo.core.inputs import IMPOSSIBLE, saturate

LabelMetrics: TypeAlias = Callable[[Tensor, Trellis, bool], Tensor]


def run(bcjr: TailBitingPass, llr: Tensor, code: Code, request: Request) -> Decoded:
    assert isinstance(code, TailBiting)
    blocks = chunk_blocks(8 * code.k * (code.trellis.states**2 + (code.trellis.columns << code.trellis.columns)))
    return in_chunks(partial(decode_chunk, label_metrics, bcjr.exact), llr, code, request, bcjr.scale, blocks)


def decode_chunk(find_metrics: LabelMetrics, exact: bool, llr: Tensor, code: Code, request: Request) -> Decoded:
    """Decode with a back end's own ``label_metrics``."""
    assert isinstance(code, TailBiting)
    mother, merge = code.combine(llr), torch.logsumexp if exact else torch.amax
    observed = trellis_input(mother, code, request.prior)
    metrics, (bits, penalties) = find_metrics(observed, code.trellis, exact), branch_penalties(observed)
    columns, found = torch.arange(code.trellis.columns, device=llr.device), []
    for column in range(code.trellis.columns if request.coded else 1):
        without = metrics + penalties.masked_fill(columns == column, 0).sum(-1)
        one, zero = (merge(without.masked_fill(bits[:, column] != bit, IMPOSSIBLE), -1) for bit in (1, 0))
        found.append(saturate(one - zero))
    coded = transmitted_extrinsic(torch.stack(found[1:], -1).flatten(1), mother, llr, code) if request.coded else None
    return Decoded.single_pass(saturate(observed[..., 0] + found[0]), coded)


def label_metrics(llr: Tensor, trellis: Trellis, exact: bool) -> Tensor:
    """Map ``[blocks, steps, columns]`` LLRs to ``[blocks, steps, labels]``.

    Each is the merged metric of the tail-biting paths with that label at that step, without that step's own share.
    """
    merge, gammas = torch.logsumexp if exact else torch.amax, branch_penalties(llr)[1].sum(-1).unbind(1)
    arriving, leaving = (torch.tensor(links, device=llr.device) for links in (trellis.arriving, trellis.leaving))
    boundary = (IMPOSSIBLE * (1 - torch.eye(trellis.states).to(llr))).expand(len(llr), -1, -1)

    def advance(metrics: Tensor, links: Tensor, gamma: Tensor) -> Tensor:
        merged = merge(metrics[..., links[..., 0]] + gamma[:, None, links[..., 1]], -1)
        return merged - merged.detach().amax((1, 2), keepdim=True)

    alphas, beta, found = [boundary], boundary, []
    for gamma in gammas[:-1]:
        alphas.append(advance(alphas[-1], arriving, gamma))
    is_other = leaving[..., 1].flatten() != torch.arange(1 << trellis.columns, device=llr.device)[:, None]
    for alpha, gamma in zip(alphas[::-1], gammas[::-1], strict=True):
        branches = merge(alpha[..., None] + beta[..., leaving[..., 0]], 1).flatten(1)
        found.append(merge(torch.where(is_other, IMPOSSIBLE, branches[:, None]), -1))
        beta = advance(beta, leaving, gamma)
    return torch.stack(found[::-1], 1)
