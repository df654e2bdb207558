"""The turbo loop of ``precision="int8"``, on whole numbers that are held in float32."""

from dataclasses import dataclass

import torch
from torch import Tensor

from zoo.algorithms.descriptions import TurboLoop
from zoo.algorithms.request import Decoded
from zoo.algorithms.rules import ExtrinsicRule, Factor, HalfIteration
from zoo.algorithms.turbo_iterations import Progress, StoppingRule, turbo_iterations
from zoo.backends.reference.trellis_pass import branch_penalties
from zoo.codes.trellis import Trellis
from zoo.codes.turbo import TrellisTurbo
from zoo.core.inputs import saturate
from zoo.llr import int8


@dataclass
class _RoundedFactor(ExtrinsicRule):
    weight: int

    def __call__(self, half: HalfIteration) -> Tensor:
        return (half.extrinsic * (self.weight / 2**int8.WEIGHT_BITS)).round()


def decode(
    loop: TurboLoop, llr: Tensor, code: TrellisTurbo, prior: Tensor | None, stop: StoppingRule | None
) -> Decoded:
    """Decode finite float32 LLRs."""
    assert isinstance(loop.rule, Factor)
    mother, k = code.combine(llr), code.k
    if prior is not None:
        mother = torch.cat([saturate(mother[:, :k] + prior), mother[:, k:]], 1)
    typical = int8.typical_magnitude(mother, k)
    gain = torch.full_like(typical, int8.TYPICAL) / typical
    limit = torch.full_like(gain, int8.LOGIT_LIMIT) / gain
    beyond = mother[:, :k] - mother[:, :k].clamp(-limit, limit)

    def released(posterior: Tensor, blocks: Tensor | slice) -> Tensor:
        return posterior.clamp(-int8.LOGIT_LIMIT, int8.LOGIT_LIMIT) * gain[blocks].reciprocal() + beyond[blocks]

    def is_done(now: Progress) -> Tensor:
        assert stop is not None
        return stop(now._replace(logits=released(now.logits, now.blocks)))

    result = turbo_iterations(
        lambda observed: _extrinsic(observed, code.trellis, k),
        code.split((mother * gain).clamp(-int8.CHANNEL_LIMIT, int8.CHANNEL_LIMIT).round()),
        code.interleaver,
        loop.iterations,
        rule=_RoundedFactor(int8.weight(loop.rule.value)),
        stop=None if stop is None else is_done,
    )
    return Decoded(released(result.logits, slice(None)), result.iterations)


def _extrinsic(observed: Tensor, trellis: Trellis, k: int) -> Tensor:
    """Map a constituent's ``[blocks, steps, columns]`` input to the ``[blocks, k]`` extrinsic values of max-log-MAP."""
    arriving, leaving = (torch.tensor(links, device=observed.device) for links in (trellis.arriving, trellis.leaving))
    label_bits, penalties = branch_penalties(observed)
    gammas = _saturated(penalties.sum(-1))

    def advanced(metrics: Tensor, links: Tensor, step: int, normalize: bool) -> Tensor:
        metrics = _saturated(metrics[:, links[..., 0]] + gammas[:, step, links[..., 1]]).amax(-1)
        return metrics - metrics.amax(1, keepdim=True) + int8.BEST if normalize else metrics

    in_state_zero = observed.new_full((len(observed), trellis.states), int8.WORST)
    in_state_zero[:, 0] = int8.BEST
    alphas, betas = [in_state_zero], [in_state_zero]
    for step in range(k - 1):
        alphas.append(advanced(alphas[-1], arriving, step, (step + 1) % int8.NORMALIZE_EVERY == 0))
    for step in range(observed.shape[1] - 1, 0, -1):
        betas.append(advanced(betas[-1], leaving, step, step >= k or step % int8.NORMALIZE_EVERY == 0))
    alpha, beta, labels = torch.stack(alphas, 1), torch.stack(betas[::-1][:k], 1), leaving[..., 1].flatten()
    paths = _saturated(alpha[..., None] + beta[:, :, leaving[..., 0]]).flatten(2)
    paths = _saturated(paths + _saturated(penalties[:, :k, :, 1:].sum(-1))[:, :, labels])
    one, zero = (paths.masked_fill(label_bits[labels, 0] != bit, int8.WORST).amax(-1) for bit in (1, 0))
    return (one - zero).clamp(-int8.EXTRINSIC_LIMIT, int8.EXTRINSIC_LIMIT)


def _saturated(metrics: Tensor) -> Tensor:
    return metrics.clamp(min=int8.WORST)
