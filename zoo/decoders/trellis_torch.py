"""The trellis pass in plain torch, for tensors that are not on the CPU. It follows ``zoo.kernels.bcjr``."""

import torch
from torch import Tensor

from zoo.codes.trellis import Trellis
from zoo.inputs import saturate
from zoo.kernels.bcjr import IMPOSSIBLE


def torch_trellis_pass(llr: Tensor, trellis: Trellis, exact: bool, terminated: bool, outputs: int) -> Tensor:
    """Do what ``trellis_pass`` does."""
    merge = torch.logsumexp if exact else torch.amax
    columns = torch.arange(trellis.columns, device=llr.device)
    arriving, leaving = (torch.tensor(links, device=llr.device) for links in (trellis.arriving, trellis.leaving))
    label_bits = torch.arange(1 << trellis.columns, device=llr.device)[:, None] >> columns & 1
    # [blocks, steps, label, column]: what each of a label's bits costs.
    penalties = (llr[:, :, None] * (2 * label_bits - 1)).clamp(max=0)

    def recurse(links: Tensor, gammas: tuple[Tensor, ...], known_start: bool) -> Tensor:
        rows = [llr.new_zeros(len(llr), trellis.states)]
        rows[0][:, 1:] = IMPOSSIBLE if known_start else 0
        for gamma in gammas[:-1]:
            row = merge(rows[-1][:, links[..., 0]] + gamma[:, links[..., 1]], -1)
            rows.append(row - row.detach().amax(1, keepdim=True))
        return torch.stack(rows, 1)

    gammas = penalties.sum(-1).unbind(1)
    alpha, beta = recurse(arriving, gammas, True), recurse(leaving, gammas[::-1], terminated).flip(1)
    paths, labels = (alpha[..., None] + beta[:, :, leaving[..., 0]]).flatten(2), leaving[..., 1].flatten()
    extrinsics = []
    for column in range(outputs):
        without = paths + penalties.masked_fill(columns == column, 0).sum(-1)[:, :, labels]
        one, zero = (merge(without.masked_fill(label_bits[labels, column] != bit, IMPOSSIBLE), -1) for bit in (1, 0))
        extrinsics.append(saturate(one - zero))
    return torch.stack(extrinsics, -1)
