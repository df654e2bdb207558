"""Extrinsic rules: what one constituent of a turbo decoder passes to the other.

Each rule is data and its definition in torch. A back end that knows a rule's class may compile it.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from torch import Tensor

LEAST_CORRELATION_FACTOR = 0.6


class HalfIteration(NamedTuple):
    """One constituent's turn, counted from 0, and its ``[blocks, k]`` LLRs in that constituent's own bit order."""

    number: int
    systematic: Tensor
    prior: Tensor
    extrinsic: Tensor


class ExtrinsicRule:
    """The base of the rules. Any other subclass than those here runs step by step in torch.

    Attributes:
        homogeneous: Scaling the inputs scales the result alike.
        in_output: The logits also hold the rule's result, in place of the plain extrinsic values.
    """

    homogeneous = True
    in_output = False

    def __call__(self, half: HalfIteration) -> Tensor:
        """Return the ``[blocks, k]`` prior of the other constituent."""
        raise NotImplementedError

    def parameters(self) -> tuple[Tensor, ...]:
        """Return the rule's learned weights."""
        return ()


@dataclass(slots=True)
class Factor(ExtrinsicRule):
    """The extrinsic values times a constant."""

    value: float = 1.0

    def __call__(self, half: HalfIteration) -> Tensor:
        return half.extrinsic if self.value == 1 else half.extrinsic * self.value


class CorrelationFactor(ExtrinsicRule):
    """The extrinsic values times their block's ``correlation``, or times a least factor."""

    def __call__(self, half: HalfIteration) -> Tensor:
        return half.extrinsic * correlation(half).clamp(min=LEAST_CORRELATION_FACTOR)


@dataclass(slots=True)
class Weighted(ExtrinsicRule):
    """TinyTurbo's ``w0 * posterior - w1 * systematic - w2 * prior``, for ``[half-iterations, 3, 1 or k]`` weights."""

    weights: Tensor
    in_output = True

    def __call__(self, half: HalfIteration) -> Tensor:
        w0, w1, w2 = self.weights[half.number]
        # Multiplied out, so that a huge systematic value does not swallow the extrinsic one.
        return w0 * half.extrinsic + (w0 - w1) * half.systematic + (w0 - w2) * half.prior

    def parameters(self) -> tuple[Tensor, ...]:
        return (self.weights,)


@dataclass(slots=True)
class Neuron(ExtrinsicRule):
    """``c * tanh(a * extrinsic + b) + d``, for the four weights ``[a, b, c, d]``."""

    weights: Tensor
    homogeneous = False

    def __call__(self, half: HalfIteration) -> Tensor:
        return self.apply(half.extrinsic)

    def apply(self, extrinsic: Tensor) -> Tensor:
        """Apply the neuron to each value."""
        a, b, c, d = self.weights
        return c * (a * extrinsic + b).tanh() + d

    def parameters(self) -> tuple[Tensor, ...]:
        return (self.weights,)


class Watched(ExtrinsicRule):
    """Another rule, which shows each half-iteration and its own result to a function. Training uses it."""

    def __init__(self, rule: ExtrinsicRule, watch: Callable[[HalfIteration, Tensor], None]) -> None:
        self.rule, self.watch, self.homogeneous, self.in_output = rule, watch, rule.homogeneous, rule.in_output

    def __call__(self, half: HalfIteration) -> Tensor:
        self.watch(half, outgoing := self.rule(half))
        return outgoing

    def parameters(self) -> tuple[Tensor, ...]:
        return self.rule.parameters()


def correlation(half: HalfIteration) -> Tensor:
    """Return ``[blocks, 1]``: the cosine between the extrinsic values and the constituent's input on the same bits."""
    given, found = _at_most_one(half.systematic + half.prior), _at_most_one(half.extrinsic)
    powers = given.square().sum(1, keepdim=True) * found.square().sum(1, keepdim=True)
    return (given * found).sum(1, keepdim=True) / powers.clamp(min=1e-30).sqrt()


def _at_most_one(llr: Tensor) -> Tensor:
    """Divide each block by its largest magnitude, so that its squares fit float32."""
    return llr / llr.detach().abs().amax(1, keepdim=True).clamp(min=1e-30)
