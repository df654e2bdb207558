"""Estimating the channel from soft symbols: each symbol's gain, each subcarrier's, and the drift of the clock."""

from collections.abc import Mapping

import numpy as np
import torch
from torch import Tensor, nn

from zoo.channels.subcarriers import FFT, HT, LEGACY
from zoo.models.receiver.arithmetic import (
    TINY,
    as_pairs,
    conjugate,
    power,
    product,
    times,
    times_conjugate,
    window_sums,
)
from zoo.models.receiver.base import Estimates

_DELAY_SPANS = ((-0.75, 0.75), (-2, 3), (-3, 7), (-8, 16), (-16, 4), (-12, 28))
_WINDOWS = 3  # Of 3, 9 and 27 symbols.


def drift_by_pilots(estimates: Estimates, known: Tensor, tuning: Mapping[str, Tensor]) -> Tensor:
    """Return the ``drift``, moved to what the pilots show where they clearly disagree with it.

    Decisions follow a small change of gain better than the pilots do, but after a large one they are all wrong.
    """
    points, noise, gains, drift, _ = estimates
    weights = known / noise
    seen = product(points * weights, conjugate(gains)[..., None])[..., 0]
    information = ((weights * known) @ power(gains)[..., None])[..., 0]
    sums = _at_every_width(torch.cat([times_conjugate(seen, drift), (information * power(drift))[None]]))
    changes = (sums[:2] - torch.stack([sums[2], torch.zeros_like(sums[2])])) / (sums[2] + TINY)
    evidence = power(changes) * sums[2] - tuning["pilot_threshold"]
    weights = torch.cat([evidence, torch.zeros_like(evidence[:1])]).softmax(0)[:-1]
    return drift + times(drift, (changes * weights).sum(1))


class ChannelEstimator(nn.Module):
    """The maximisation step for the channel. Its smoothing follows a tuned form of Stein's estimate of the risk."""

    analysis: Tensor
    synthesis: Tensor
    strengths: Tensor
    radians: Tensor

    def __init__(self) -> None:
        super().__init__()
        bases, strengths = [], []
        for subcarriers in LEGACY, HT:
            vectors, values = subcarriers.delay_models(_DELAY_SPANS)
            edge = ((len(HT.numbers) - len(subcarriers.numbers)) // 2,) * 2
            values[-1] = 1 / TINY  # Independent gains are left as they are.
            bases.append(np.pad(vectors, ((0, 0), edge, edge)))
            strengths.append(np.pad(values, ((0, 0), edge))[:, None])
        tables = {
            "analysis": as_pairs(np.stack(bases).conj()),
            "synthesis": as_pairs(np.stack(bases).mT).contiguous(),
            "strengths": torch.from_numpy(np.stack(strengths)),
            "radians": torch.tensor(2 * np.pi / FFT * HT.numbers, dtype=torch.float32),
        }
        for name, table in tables.items():
            self.register_buffer(name, table, persistent=False)

    def forward(
        self, old: Estimates, seen: Tensor, energy: Tensor, used: Tensor, tuning: Mapping[str, Tensor]
    ) -> Estimates:
        """Return the estimates with new ``gains``, ``drift`` and ``delays``.

        Args:
            seen: The points times the conjugates of the soft symbols, over their noise.
            energy: The expected power of those symbols, over the noise.
            used: ``[56]``: 1 for the subcarriers in use.
        """
        # Weighted by frequency too, the sums show a delay.
        slopes = torch.stack([torch.ones_like(self.radians), self.radians], -1)
        sums = product(seen, conjugate(old.gains)[..., None] * slopes)
        information = energy @ (power(old.gains)[..., None] * slopes**2)
        drift = _smoothed_drift(old.drift, sums[..., 0], information[..., 0] + TINY, tuning)

        counts = torch.ones_like(old.delays).cumsum(1)
        elapsed = counts - counts.mean(1, keepdim=True)
        lag = -(times_conjugate(sums[..., 1], drift)[1] * elapsed).sum(1, keepdim=True)
        sureness = (information[..., 1] * power(drift) * elapsed**2).sum(1, keepdim=True) + 1e4 * tuning["clock_prior"]
        delays = old.delays + tuning["clock_step"] * lag / sureness * elapsed

        precision = (power(drift)[:, None] @ energy)[:, 0]
        change = product(conjugate(drift)[:, :, None], seen)[:, :, 0] - old.gains * precision
        precision = precision + tuning["gains_prior"]
        change = tuning["gains_step"] * change / precision
        gains = self._smoothed_gains(old.gains, change, precision * used, used, tuning)
        return old._replace(gains=gains, drift=drift, delays=delays)

    def _smoothed_gains(
        self, old: Tensor, change: Tensor, precision: Tensor, used: Tensor, tuning: Mapping[str, Tensor]
    ) -> Tensor:
        """Mix the Wiener filters of several spreads of delay. A noisy subcarrier mostly keeps its old gain."""
        is_ht, usual = used[:1].long(), precision.sum(-1, keepdim=True) / used.sum()
        analysis, synthesis = (each.index_select(1, is_ht)[:, 0] for each in (self.analysis, self.synthesis))
        measured, trusted = old + change, old + change * (precision / usual).clamp(max=1)
        strengths = self.strengths.index_select(0, is_ht)[0] * power(trusted).mean(-1, keepdim=True)
        kept = strengths / (strengths + tuning["gains_noise"] / usual)
        candidates = product(product(trusted[:, None], analysis) * kept, synthesis)
        misfits = power(candidates - measured[:, None]) * precision
        bounded = tuning["gains_outlier"] * (misfits / tuning["gains_outlier"]).log1p()
        risks = (bounded + tuning["gains_penalty"] * kept).sum(-1, keepdim=True)
        return (candidates * (-tuning["gains_sharpness"] * risks).softmax(0)).sum(1)


def _smoothed_drift(old: Tensor, seen: Tensor, information: Tensor, tuning: Mapping[str, Tensor]) -> Tensor:
    """Mix each symbol's own estimate with the means over windows around it, which would blur a sudden change."""
    stepped = old * information + tuning["drift_step"] * (seen - old * information)
    sums = _at_every_width(torch.cat([stepped, information[None]]))
    candidates = sums[:2] / sums[2]
    risks = information * (power(candidates - candidates[:, :1]) + tuning["drift_penalty"] / sums[2])
    return (candidates * (-tuning["drift_sharpness"] * window_sums(risks, -1, 1)[0]).softmax(0)).sum(1)


def _at_every_width(values: Tensor) -> Tensor:
    """Map ``[parts, frames, symbols]`` to its ``[parts, widths, frames, symbols]`` sums over windows of symbols."""
    return torch.stack([values, *window_sums(values, -1, _WINDOWS)], 1)
