"""The BCJR algorithm in the log domain.

A branch's metric is the sum of its penalties for contradicting an LLR, and a column's own LLR never enters its
extrinsic value. So a huge LLR that is right costs no precision.
"""

import torch
from torch import Tensor

from zoo.codes.trellis import Trellis
from zoo.core.devices import table
from zoo.core.inputs import IMPOSSIBLE, saturate


def run(llr: Tensor, trellis: Trellis, exact: bool, terminated: bool, outputs: int) -> Tensor:
    """Do as ``zoo.backends.ops.trellis_pass``."""
    merge = torch.logsumexp if exact else torch.amax
    columns, leaving = torch.arange(trellis.columns, device=llr.device), table(trellis, "leaving", llr.device)
    label_bits, penalties = branch_penalties(llr)
    alpha, beta = path_metrics(penalties, trellis, exact, terminated)
    paths, labels = (alpha[..., None] + beta[:, :, leaving[..., 0]]).flatten(2), leaving[..., 1].flatten()
    extrinsics = []
    for column in range(outputs):
        without = paths + penalties.masked_fill(columns == column, 0).sum(-1)[:, :, labels]
        one, zero = (merge(without.masked_fill(label_bits[labels, column] != bit, IMPOSSIBLE), -1) for bit in (1, 0))
        extrinsics.append(saturate(one - zero))
    return torch.stack(extrinsics, -1)


def path_metrics(penalties: Tensor, trellis: Trellis, exact: bool, terminated: bool) -> tuple[Tensor, Tensor]:
    """Return the ``[blocks, steps, states]`` forward metrics before each step, and the backward ones after it."""
    merge, gammas = torch.logsumexp if exact else torch.amax, penalties.sum(-1).unbind(1)

    def recurse(direction: str, gammas: tuple[Tensor, ...], known_start: bool) -> Tensor:
        links, rows = table(trellis, direction, penalties.device), [penalties.new_zeros(len(penalties), trellis.states)]
        rows[0][:, 1:] = IMPOSSIBLE if known_start else 0
        for gamma in gammas[:-1]:
            row = merge(rows[-1][:, links[..., 0]] + gamma[:, links[..., 1]], -1)
            rows.append(row - row.detach().amax(1, keepdim=True))
        return torch.stack(rows, 1)

    return recurse("arriving", gammas, True), recurse("leaving", gammas[::-1], terminated).flip(1)


def branch_penalties(llr: Tensor) -> tuple[Tensor, Tensor]:
    """Return the ``[label, column]`` bits, and what each of them costs: ``[blocks, steps, label, column]``."""
    labels, columns = (torch.arange(count, device=llr.device) for count in (1 << llr.shape[2], llr.shape[2]))
    bits = labels[:, None] >> columns & 1
    # At an LLR of zero both bits are at the kink. Each gets half the gradient, where a clamp would give both all of it.
    return bits, torch.minimum(llr[:, :, None] * (2 * bits - 1), llr.new_zeros(()))
