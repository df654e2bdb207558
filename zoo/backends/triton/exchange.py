"""The extrinsic rules of the turbo loop, and what its stopping rules measure. The blocks are on the last axis."""

from typing import NamedTuple

import torch
from torch import Tensor

from zoo.algorithms import rules
from zoo.algorithms.rules import CorrelationFactor, ExtrinsicRule, Factor, HalfIteration, Neuron, Weighted
from zoo.algorithms.turbo_iterations import Progress
from zoo.backends.reference import stopping
from zoo.backends.triton.launching import LANES, ROWS, launch, tiles
from zoo.backends.triton.self_check import TRIAL_BLOCKS, Comparisons, self_check, trial_llr

_TILE = {"ROWS": ROWS, "LANES": LANES, "warps": 4}
_KERNEL_RULES = {Factor: "factor", CorrelationFactor: "factor", Weighted: "weighted", Neuron: "neuron"}
_TRIAL_BITS = ROWS + 3


class Side(NamedTuple):
    """What the loop keeps for one constituent, in that constituent's own bit order.

    Attributes:
        observed: ``[steps, columns, blocks]`` LLRs from the channel.
        inputs: The same, with the prior added to column 0.
        prior: ``[k, blocks]``: what the other constituent last passed.
        route: ``[k]``: the other constituent's number for each bit.
    """

    observed: Tensor
    inputs: Tensor
    prior: Tensor
    route: Tensor

    @classmethod
    def starting(cls, observed: Tensor, route: Tensor) -> "Side":
        """Return a side that has no prior yet."""
        return cls(observed, observed.clone(), observed.new_zeros(len(route), observed.shape[2]), route)


class Turn(NamedTuple):
    """A half-iteration whose constituent has run.

    Attributes:
        extrinsic: ``[k or more, blocks]``, contiguous.
        running: ``[blocks]``: false where a block has stopped. Nothing of such a block is read or changed.
    """

    number: int
    side: Side
    extrinsic: Tensor
    running: Tensor


def rule_refusal(device: torch.device, rule: ExtrinsicRule) -> str | None:
    """Check the kernels of one of the package's rules."""
    own = correlation_failure(device) if isinstance(rule, CorrelationFactor) else None
    return own or _failure(device, _KERNEL_RULES[type(rule)])


def pass_on(rule: ExtrinsicRule, turn: Turn, other: Side) -> None:
    """Make the rule's result the other constituent's prior."""
    _exchange(rule, turn, other.prior, other)


def write_logits(rule: ExtrinsicRule, turn: Turn, logits: Tensor) -> None:
    """Fill ``[k, blocks]`` with the second constituent's posterior, in the order of the message."""
    _exchange(rule, turn, logits, None)


def correlation(turn: Turn) -> Tensor:
    """Do as the ``correlation`` of the rules, and return ``[blocks]``."""
    (k, blocks), observed = turn.side.prior.shape, turn.side.observed
    arrays = observed, turn.side.prior, turn.extrinsic, turn.running, (cosines := observed.new_empty(blocks))
    launch("exchange.correlation", tiles(blocks, _TILE["LANES"]), *arrays, blocks, k, observed.shape[1], **_TILE)
    return cosines


def few_differences(turn: Turn, earlier: Tensor, share: float) -> Tensor:
    """Return ``[blocks]``: whether at most that share of the extrinsic values differ in sign from ``earlier``."""
    (k, blocks), settled = turn.side.prior.shape, torch.empty_like(turn.running)
    arrays = earlier, turn.extrinsic, turn.running, settled
    launch("exchange.signs", tiles(blocks, _TILE["LANES"]), *arrays, blocks, k, float(share * k), **_TILE)
    return settled


def _exchange(rule: ExtrinsicRule, turn: Turn, result: Tensor, other: Side | None) -> None:
    side, (k, blocks), name = turn.side, result.shape, _KERNEL_RULES[type(rule)]
    # Where the logits do not hold the rule's result, the kernel does not read its weights.
    weights = _weights(rule, turn) if other is not None or rule.in_output else side.prior
    arrays = side.observed, side.prior, turn.extrinsic, weights, side.route, turn.running, result
    targets = (None, None) if other is None else (other.observed, other.inputs)
    sizes = blocks, k, side.observed.shape[1], weights.shape[-1]
    programs = tiles(k, _TILE["ROWS"]) * tiles(blocks, _TILE["LANES"])
    launch("exchange.exchange", programs, *arrays, *targets, *sizes, RULE=name, LOGITS=other is None, **_TILE)


def _weights(rule: ExtrinsicRule, turn: Turn) -> Tensor:
    if isinstance(rule, Factor):
        return turn.extrinsic.new_full(turn.running.shape, rule.value)
    if isinstance(rule, Weighted | Neuron):
        weights = rule.weights[turn.number] if isinstance(rule, Weighted) else rule.weights
        return weights.detach().to(turn.extrinsic).contiguous()
    return correlation(turn).clamp(min=rules.LEAST_CORRELATION_FACTOR)


def _trial_turn(device: torch.device) -> tuple[Turn, HalfIteration]:
    """Return the same half-iteration as the kernels and as the reference take it."""
    observed, (prior, noise) = trial_llr(_TRIAL_BITS, 2, TRIAL_BLOCKS), trial_llr(2, _TRIAL_BITS, TRIAL_BLOCKS, seed=1)
    extrinsic = noise + prior * torch.arange(TRIAL_BLOCKS)
    arrays = observed, observed.clone(), prior, torch.arange(_TRIAL_BITS).flip(0)
    running = torch.ones(TRIAL_BLOCKS, dtype=torch.bool, device=device)
    turn = Turn(0, Side(*(each.to(device) for each in arrays)), extrinsic.to(device), running)
    return turn, HalfIteration(0, observed[:, 0].T, prior.T, extrinsic.T)


@self_check("exchange")
def _failure(device: torch.device, name: str) -> Comparisons:
    choices = {"weighted": Weighted(trial_llr(1, 3, _TRIAL_BITS)), "neuron": Neuron(trial_llr(4))}
    rule, (turn, half) = choices.get(name, Factor(0.75)), _trial_turn(device)
    other, logits = Side.starting(turn.side.observed, turn.side.route), torch.empty_like(turn.extrinsic)
    pass_on(rule, turn, other)
    write_logits(rule, turn, logits)
    yield other.prior.T, rule(half).flip(1)
    yield other.inputs[:, 0].T, half.systematic + rule(half).flip(1)
    yield logits.T, (half.systematic + half.prior + (rule(half) if rule.in_output else half.extrinsic)).flip(1)


@self_check("correlation")
def correlation_failure(device: torch.device) -> Comparisons:
    turn, half = _trial_turn(device)
    yield correlation(turn), rules.correlation(half)[:, 0]


@self_check("signs")
def signs_failure(device: torch.device) -> Comparisons:
    turn, half = _trial_turn(device)
    now = Progress(torch.arange(TRIAL_BLOCKS), half.extrinsic, half, None)
    yield few_differences(turn, turn.side.prior, 0.15), stopping.sdr_rule(0.15)(now)
