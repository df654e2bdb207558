"""Rules that end the turbo loop early."""

from collections.abc import Sequence

import torch
from torch import Tensor

from zoo.algorithms.rules import correlation
from zoo.algorithms.turbo_iterations import Progress, StoppingRule
from zoo.codes.crc import Check


def crc_rule(crc: Check) -> StoppingRule:
    """Stop when the CRC passes. The all-zero word, which passes any such CRC, runs every iteration."""
    return lambda now: crc.accepts(now.logits) & (now.logits > 0).any(-1)


def genie_rule(sent: Tensor) -> StoppingRule:
    """Stop when the decisions are the ``[blocks, k]`` bits that were sent. No receiver can; it bounds the others."""
    return lambda now: ((now.logits > 0) == sent[now.blocks]).all(1)


def sdr_rule(threshold: float) -> StoppingRule:
    """Stop when the two constituents' extrinsic values differ in sign on at most this share of the bits."""
    return lambda now: _few_differences(now.second.prior, now.second.extrinsic, threshold)


def scr_rule(threshold: float) -> StoppingRule:
    """Stop when at most this share of the second constituent's extrinsic values has changed sign in an iteration."""

    def rule(now: Progress) -> Tensor:
        if now.previous is None:
            return torch.zeros_like(now.blocks, dtype=torch.bool)
        return _few_differences(now.previous, now.second.extrinsic, threshold)

    return rule


def correlation_rule(threshold: float) -> StoppingRule:
    """Stop when the second constituent's correlation factor reaches the threshold."""
    return lambda now: correlation(now.second)[:, 0] >= threshold


def any_of(rules: Sequence[StoppingRule]) -> StoppingRule | None:
    """Stop as soon as one of the rules would."""
    return (lambda now: torch.stack([rule(now) for rule in rules]).any(0)) if rules else None


def _few_differences(first: Tensor, second: Tensor, share: float) -> Tensor:
    # A zero has no sign to differ in, so a block of nothing but zeros is kept from passing separately.
    products = first.sign() * second.sign()
    return ((products < 0).sum(1) <= share * first.shape[1]) & (products > 0).any(1)
