"""The one turbo loop, which every turbo decoder runs with its own parts."""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import torch
from torch import Tensor

from zoo.inputs import saturate

Siso: TypeAlias = Callable[[Tensor], Tensor]
"""Maps a constituent's ``[blocks, steps, columns]`` input to the ``[blocks, steps]`` extrinsic LLRs of column 0."""

ExtrinsicRule: TypeAlias = Callable[[Tensor, int], Tensor]
"""Maps ``[blocks, k]`` extrinsic LLRs, and the number of their half-iteration, to the other constituent's prior."""

StoppingRule: TypeAlias = Callable[[Tensor], Tensor]
"""Maps ``[blocks, k]`` logits to ``[blocks]``: true where a block needs no more iterations."""


class TurboResult(NamedTuple):
    """Where each block stopped: ``[blocks, k]`` logits, ``[blocks]`` iterations, and the ``[blocks, 2, k]`` priors
    that the constituents last received, each in its own bit order."""

    logits: Tensor
    iterations: Tensor
    priors: Tensor


def fixed_factor(factor: float) -> ExtrinsicRule:
    """Return the rule that multiplies every extrinsic value by ``factor``."""
    return lambda extrinsic, half: extrinsic * factor


def add_prior(observed: Tensor, prior: Tensor) -> Tensor:
    """Add ``[..., k]`` LLRs to the systematic column of ``[..., steps, columns]`` observations."""
    k = prior.shape[-1]
    summed = observed.clone()
    summed[..., :k, 0] = saturate(observed[..., :k, 0] + prior)
    return summed


def turbo_loop(
    siso: Siso,
    observed: Tensor,
    interleaver: Tensor,
    iterations: int,
    *,
    prior: Tensor | None = None,
    rule: ExtrinsicRule | None = None,
    stop: StoppingRule | None = None,
) -> TurboResult:
    """Exchange extrinsic values between two constituent decoders.

    An iteration runs the first and then the second, and the logits are the second's posterior.
    A block that stops leaves the batch.

    Args:
        observed: ``[blocks, 2, steps, columns]``. Column 0 holds the systematic LLRs in each constituent's own bit
            order; the other columns reach ``siso`` unchanged.
        prior: ``[blocks, k]`` LLRs of the message bits from outside the code.
    """
    k, device = len(interleaver), observed.device
    interleaver = interleaver.to(device)
    inverse = interleaver.argsort()
    if prior is not None:
        observed = add_prior(observed, torch.stack([prior, prior[:, interleaver]], 1))
    active = torch.arange(len(observed), device=device)
    to_first = observed.new_zeros(len(observed), k)
    finished = []
    for iteration in range(1, iterations + 1):
        first = siso(add_prior(observed[:, 0], to_first))[:, :k]
        to_second = (first if rule is None else rule(first, 2 * iteration - 2))[:, interleaver]
        second_input = add_prior(observed[:, 1], to_second)
        second = siso(second_input)[:, :k]
        if iteration == iterations or stop is not None:
            logits = saturate(second_input[:, :k, 0] + second)[:, inverse]
            done = torch.ones_like(active).bool() if stop is None or iteration == iterations else stop(logits)
            state = active, logits, torch.full_like(active, iteration), torch.stack([to_first, to_second], 1)
            finished.append([part[done] for part in state])
            if done.all():
                break
            active, observed, second = active[~done], observed[~done], second[~done]
        second = second[:, inverse]
        to_first = second if rule is None else rule(second, 2 * iteration - 1)
    numbers, *parts = (torch.cat(pieces) for pieces in zip(*finished, strict=True))
    order = numbers.argsort()
    return TurboResult(*(part[order] for part in parts))
