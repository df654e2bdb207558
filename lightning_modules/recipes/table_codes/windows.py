"""Codes whose symbols depend on a window of bits, centred on each position of a circular block."""

import re
from typing import Any

import torch
from torch import Tensor
from torch.nn.functional import pad

from zoo.backends.cpu.compiler.vector import LANES
from zoo.backends.cpu.kernels.window import window_bcjr, window_bcjr_gradient
from zoo.core.inputs import as_array

_LEAD = 16
_LIMIT = 18.0


def windows(bits: Tensor, width: int) -> Tensor:
    """Map ``[blocks, length]`` bits to the number that each window spells, oldest bit highest."""
    whole = bits.long()
    return torch.stack([whole.roll(width // 2 - i, 1) << (width - 1 - i) for i in range(width)]).sum(0)


def parity_tables(masks: list[str], count: int) -> Tensor:
    """Return ``[count, 2 ** width]`` values: the parity, as ±1, of the bits of a window that each mask marks.

    Masks joined by ``+`` or ``-`` give the sum of their parities, each at 0.7 of the one before.
    """
    terms = [re.split("(?=[+-])", mask) if isinstance(mask, str) else [""] for mask in masks]
    widths = {len(term.lstrip("+-")) if re.fullmatch("[+-]?[01]{2,9}", term) else 0 for each in terms for term in each}
    if len(masks) != count or len(widths) != 1 or 0 in widths:
        raise ValueError(f"parities must be {count} quoted masks of one length from 2 to 9, like '101'; got {masks!r}")
    entries = range(1 << widths.pop())

    def parity(term: str) -> Tensor:
        signs = torch.tensor([2.0 * ((entry & abs(int(term, 2))).bit_count() % 2) - 1 for entry in entries])
        return -signs if term.startswith("-") else signs

    return torch.stack([torch.stack([0.7**i * parity(term) for i, term in enumerate(each)]).sum(0) for each in terms])


def grouped(values: Tensor) -> Tensor:
    """Map ``[blocks, steps, count]`` to the kernel's ``[groups, steps, count, LANES]``, filled up with ones."""
    return (
        pad(values, (0, 0, 0, 0, 0, -len(values) % LANES), value=1.0)
        .unflatten(0, (-1, LANES))
        .permute(0, 2, 3, 1)
        .contiguous()
    )


def likelihoods(received: Tensor, variance: Tensor, symbols: Tensor) -> Tensor:
    """Return the grouped branch weights of ``[blocks, steps]`` samples, for ``[steps or 1, branches]`` symbols."""
    distance = grouped(received[..., None]) - symbols[..., None]
    return (distance.square() * grouped(-0.5 / variance[..., None])).clamp(min=-25).exp()


def bit_extrinsics(weights: Tensor, prior: Tensor) -> Tensor:
    """Return the ``[blocks, steps]`` extrinsic LLRs of a window code's input bits."""
    # A step's newest bit lies ahead of the window's centre.
    ahead = (weights.shape[2].bit_length() - 2) // 2
    zeros, ones = branch_probabilities(weights, prior.roll(-ahead, 1), classes=2).unbind(-1)
    return log_ratio(ones, zeros).roll(ahead, 1)


def log_ratio(ones: Tensor, zeros: Tensor) -> Tensor:
    """Return the bounded LLR of two probabilities."""
    return ((ones + 1e-35).log() - (zeros + 1e-35).log()).clamp(-_LIMIT, _LIMIT)


def branch_probabilities(weights: Tensor, prior: Tensor, classes: int) -> Tensor:
    """Run the BCJR on grouped weights and the ``[blocks, steps]`` LLRs of each step's newest bit.

    Returns:
        ``[blocks, steps, classes]`` probabilities of ``branch % classes``, without that step's own prior. Only their
        ratios within a step have meaning.
    """
    found = _WindowPass.apply(weights, grouped(torch.stack([-prior, prior], -1).sigmoid()), classes)
    return found.permute(0, 3, 1, 2).flatten(0, 1)[: len(prior)]


class _WindowPass(torch.autograd.Function):
    @staticmethod
    def forward(ctx: Any, weights: Tensor, prior: Tensor, classes: int) -> Tensor:
        ctx.save_for_backward(weights, prior)
        return torch.from_numpy(window_bcjr(as_array(weights), as_array(prior), _LEAD, classes)).to(weights.device)

    @staticmethod
    def backward(ctx: Any, upstream: Tensor) -> tuple[Tensor | None, ...]:
        gradients = window_bcjr_gradient(*map(as_array, ctx.saved_tensors), _LEAD, as_array(upstream))
        return *(torch.from_numpy(gradient).to(upstream.device) for gradient in gradients), None
