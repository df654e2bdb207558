"""The classical receiver that re-estimates the channel and the noise by expectation maximisation (EM)."""

import math
from pathlib import Path
from typing import NamedTuple

import torch
import yaml
from torch import Tensor

from zoo.channels.demapper import bounded_llrs, level_labels, level_metrics, level_weights
from zoo.channels.subcarriers import FFT
from zoo.models.receiver.arithmetic import TINY, phasors, power, product, times, times_conjugate
from zoo.models.receiver.base import Estimates, Receiver, Symbols
from zoo.models.receiver.channel import ChannelEstimator, drift_by_pilots
from zoo.models.receiver.noise import PointNoise, SampleNoise, point_noise, sample_noise
from zoo.models.receiver.synthesis import Synthesis, with_twins

TUNING_FILE = Path(__file__).with_suffix(".yaml")
TUNING: dict[str, float] = yaml.safe_load(TUNING_FILE.read_bytes())

_RAIL, _TAIL_VARIANCE = 0.99, 1.0


class SampleFit(NamedTuple):
    """The samples against what the soft symbols predict.

    Attributes:
        predicted: ``[2, frames, symbols, 80]``, as the converter would give them but for its DC offset.
        residuals: What that leaves.
    """

    predicted: Tensor
    residuals: Tensor
    noise: SampleNoise


class PointFit(NamedTuple):
    """The subcarriers against what the soft symbols predict.

    Attributes:
        predicted: ``[2, frames, symbols, 56]``.
        residuals: What that leaves.
        strength: ``[frames, symbols, 56]``: the channel's power.
        doubt: The variance of the prediction.
        earlier_noise: That of the round before.
        used: ``[56]``: 1 for the subcarriers in use.
    """

    predicted: Tensor
    residuals: Tensor
    strength: Tensor
    doubt: Tensor
    noise: PointNoise
    earlier_noise: Tensor
    used: Tensor


class Em(Receiver):
    """Each round predicts the samples from the soft symbols, and estimates anew from what that leaves.

    The prediction holds the echoes of the neighbouring symbols, which are so cancelled. The residuals go back to the
    subcarriers with each sample weighted by its noise, which makes use of the guard interval and blanks bursts.
    Clipped samples count only as bounds. The gain of each symbol and subcarrier follows, and then each point's noise.

    Attributes:
        constants: The logarithms of the estimators' weights and thresholds, in the order of ``TUNING``.
    """

    constants: Tensor

    def __init__(self, rounds: int = 3, feedback: int = 2) -> None:
        super().__init__(rounds, feedback)
        self.synthesis, self.channel = Synthesis(), ChannelEstimator()
        self.register_buffer("constants", torch.tensor([*TUNING.values()]).log())

    def forward(self, symbols: Symbols, estimates: Estimates, prior: Tensor) -> tuple[Tensor, Estimates]:
        tuning = dict(zip(TUNING, self.constants.exp().unbind(), strict=True))
        used = (symbols.known.abs() + symbols.unknown.sum(0)).amax(0).clamp(max=1)
        labels = level_labels(symbols.sides)
        beliefs = (labels @ prior.flatten(1)).reshape(-1, *prior.shape[1:])
        estimates = estimates._replace(drift=drift_by_pilots(estimates, symbols.known, tuning))

        channel = estimates.channel
        mean, variance = _soft_symbols(_level_weights(estimates, channel, beliefs, symbols), symbols)
        predicted, doubt = times(channel, mean), power(channel) * variance
        residuals = self._residuals(symbols, estimates, mean, variance, predicted, doubt, used, tuning)
        points = predicted + residuals

        weights = 1 / (estimates.noise + tuning["outlier_weight"] * (power(residuals) + doubt))
        energy = (power(mean) + variance) * weights
        estimates = self.channel(estimates, times_conjugate(points, mean) * weights, energy, used, tuning)

        channel = estimates.channel
        predicted, strength = times(channel, mean), power(channel)
        residuals, doubt = points - predicted, strength * variance
        noise = point_noise(power(residuals) + doubt, used, tuning)
        fit = PointFit(predicted, residuals, strength, doubt, noise, estimates.noise, used)
        points, variance = self.correct_points(points, fit, symbols)
        estimates = estimates._replace(points=points, noise=variance)
        return bounded_llrs(_level_weights(estimates, channel, beliefs, symbols), labels) - prior, estimates

    def correct_samples(self, fit: SampleFit, symbols: Symbols) -> tuple[Tensor, Tensor, Tensor]:
        """Return the residuals, their noise, and the share of a change in the prediction that they follow.

        A value at the frame's peak is taken as clipped, so its residual is the mean of a Gaussian's tail beyond it.
        """
        sizes, signs = symbols.samples.abs(), symbols.samples.sign()
        is_clipped = sizes >= _RAIL * sizes.amax((0, 2, 3), keepdim=True)
        spread = (_TAIL_VARIANCE * power(fit.residuals).mean(-1, keepdim=True) + TINY).sqrt()
        margins = (fit.residuals * signs / spread).clamp(-5, 5)
        density = (-(margins**2) / 2).exp() / math.sqrt(math.tau)
        pushes = density / (torch.erfc(margins / math.sqrt(2)) / 2)
        residuals = torch.where(is_clipped, signs * spread * pushes, fit.residuals)
        return residuals, fit.noise.variance, torch.where(is_clipped, pushes * (pushes - margins), 1).mean(0)

    def correct_points(self, points: Tensor, fit: PointFit, symbols: Symbols) -> tuple[Tensor, Tensor]:
        """Return the points and their noise."""
        return points, fit.noise.variance

    def _residuals(
        self,
        symbols: Symbols,
        estimates: Estimates,
        mean: Tensor,
        variance: Tensor,
        predicted: Tensor,
        doubt: Tensor,
        used: Tensor,
        tuning: dict[str, Tensor],
    ) -> Tensor:
        """Return what the samples add to each predicted point, scaled so that the sum is free of the prediction."""
        synthesis = self.synthesis
        ramps, inside = synthesis.ramps(estimates.delays), (synthesis.places < FFT + symbols.guard).float()
        sent = times(times(mean, estimates.drift[..., None]), ramps)
        echoes, reach = synthesis.echoes(sent, estimates.gains, symbols.guard)
        carrier = phasors(symbols.phases[..., None] + symbols.frequency[:, None, None] * synthesis.places)
        samples = times(product(times(predicted, ramps), synthesis.to_samples) + echoes, carrier)
        residuals = symbols.samples - symbols.dc[..., None, None] - samples
        uncertainty = variance.mean(-1, keepdim=True) + tuning["overlap_floor"]
        overlap = reach * (tuning["overlap_weight"] * uncertainty * power(estimates.drift)[..., None])
        noise = sample_noise(residuals, estimates.noise, doubt, overlap, inside, used, tuning)
        residuals, sample_variance, slope = self.correct_samples(SampleFit(samples, residuals, noise), symbols)
        precision = inside / sample_variance
        weights = precision / (1 + noise.common * with_twins(precision))
        weights = weights / ((weights * slope).sum(-1, keepdim=True) / FFT + TINY**2)
        return times_conjugate(product(times_conjugate(residuals, carrier) * weights, synthesis.to_subcarriers), ramps)


def _level_weights(estimates: Estimates, channel: Tensor, beliefs: Tensor, symbols: Symbols) -> Tensor:
    """Return the ``[levels, 2, frames, symbols, 56]`` posteriors, given the logarithms of the priors."""
    matched = times_conjugate(estimates.points, channel) / estimates.noise
    return level_weights(level_metrics(matched, power(channel) / estimates.noise, symbols.levels) + beliefs)


def _soft_symbols(weights: Tensor, symbols: Symbols) -> tuple[Tensor, Tensor]:
    """Return the mean and the variance of what was sent."""
    powers = torch.stack([torch.ones_like(symbols.levels), symbols.levels, symbols.levels**2])
    moments = (powers @ weights.flatten(1)).reshape(3, *weights.shape[1:])
    mean, square = (moments[1:] * (symbols.unknown[:, None] / moments[0])).unbind()
    return torch.stack([mean[0] + symbols.known, mean[1]]), (square - mean * mean).sum(0).relu()
