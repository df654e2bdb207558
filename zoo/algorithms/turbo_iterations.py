"""The iterations of a turbo decoder, around any soft-in soft-out (SISO) decoder."""

from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import torch
from torch import Tensor

from zoo.algorithms.rules import ExtrinsicRule, Factor, HalfIteration
from zoo.core.inputs import saturate

_UNSCALED = Factor()


class Progress(NamedTuple):
    """The blocks that are still running, after an iteration.

    Attributes:
        blocks: Their numbers in the batch.
        logits: ``[blocks, k]``, in message order.
        second: The second half-iteration.
        previous: Its extrinsic values one iteration earlier, or None after the first.
    """

    blocks: Tensor
    logits: Tensor
    second: HalfIteration
    previous: Tensor | None


Siso: TypeAlias = Callable[[Tensor], Tensor]
"""Maps a constituent's ``[blocks, steps, columns]`` input to the ``[blocks, steps]`` extrinsic LLRs of column 0."""

StoppingRule: TypeAlias = Callable[[Progress], Tensor]
"""Gives ``[blocks]``: true where a block needs no more iterations."""


class TurboResult(NamedTuple):
    """Where each block stopped: ``[blocks, k]`` logits, ``[blocks]`` iterations, and the ``[blocks, 2, k]`` priors
    that the constituents last received, each in its own bit order."""

    logits: Tensor
    iterations: Tensor
    priors: Tensor


def add_prior(observed: Tensor, prior: Tensor) -> Tensor:
    """Add ``[..., k]`` LLRs to the systematic column of ``[..., steps, columns]`` observations."""
    k = prior.shape[-1]
    if torch.jit.is_tracing():  # An assignment would become a scatter.
        first = torch.cat([saturate(observed[:, :k, 0] + prior), observed[:, k:, 0]], 1)
        return torch.cat([first[..., None], observed[..., 1:]], -1)
    summed = observed.clone()
    summed[..., :k, 0] = saturate(observed[..., :k, 0] + prior)
    return summed


def turbo_iterations(
    siso: Siso,
    observed: Tensor,
    interleaver: Tensor,
    iterations: int,
    *,
    prior: Tensor | None = None,
    rule: ExtrinsicRule = _UNSCALED,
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
    k, device = interleaver.shape[0], observed.device
    interleaver = interleaver.to(device)
    inverse = interleaver.argsort()
    if prior is not None:
        observed = add_prior(observed, torch.stack([prior, prior[:, interleaver]], 1))

    def run(number: int, own: Tensor, incoming: Tensor) -> tuple[HalfIteration, Tensor]:
        half = HalfIteration(number, own[:, :k, 0], incoming, siso(add_prior(own, incoming))[:, :k])
        return half, half.extrinsic if rule == _UNSCALED else saturate(rule(half))

    active, previous = torch.arange(observed.shape[0], device=device), None
    to_first = observed.new_zeros(observed.shape[0], k)
    finished: list[tuple[Tensor, ...]] = []
    for iteration in range(1, iterations + 1):
        to_second = run(2 * iteration - 2, observed[:, 0], to_first)[1].index_select(1, interleaver)
        second, outgoing = run(2 * iteration - 1, observed[:, 1], to_second)
        if iteration == iterations or stop is not None:
            posterior = saturate(second.systematic + to_second) + (outgoing if rule.in_output else second.extrinsic)
            logits = saturate(posterior).index_select(1, inverse)
            state = active, logits, torch.full_like(active, iteration), torch.stack([to_first, to_second], 1)
            done = None if stop is None or iteration == iterations else stop(Progress(active, logits, second, previous))
            if done is None or done.all():
                finished.append(state)
                break
            finished.append(tuple(part[done] for part in state))
            active, observed, outgoing, previous = (x[~done] for x in (active, observed, outgoing, second.extrinsic))
        to_first = outgoing.index_select(1, inverse)
    if len(finished) == 1:
        return TurboResult(*finished[0][1:])
    numbers, *parts = (torch.cat(pieces) for pieces in zip(*finished, strict=True))
    order = numbers.argsort()
    return TurboResult(*(part[order] for part in parts))
