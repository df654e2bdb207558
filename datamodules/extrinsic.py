"""Extrinsic values of a turbo polar decoder, before and after the correlation rule."""

from functools import cached_property
from typing import Any, NamedTuple

import torch
from torch import Tensor

from datamodules.coded import CodedDataModule
from datamodules.groups import Group
from zoo.algorithms.descriptions import ScanPass
from zoo.algorithms.rules import CorrelationFactor, HalfIteration, Watched
from zoo.algorithms.turbo_iterations import turbo_iterations
from zoo.backends.ops import polar_program
from zoo.backends.reference.polar import ScanConstituent
from zoo.codes import TurboPolar

_ITERATIONS = 6


class ExtrinsicPairs(NamedTuple):
    """``[values]`` extrinsic LLRs, and what the correlation rule made of each."""

    extrinsic: Tensor
    scaled: Tensor


class ExtrinsicDataModule(CodedDataModule):
    """One fixed training set: ``batch_size`` blocks are decoded, and each lends one of its half-iterations.

    Every step, on every rank, gets all of it. Validation and test batches are ``CodedDataModule``'s.
    """

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        if others := [code for code in self.codes if not isinstance(code, TurboPolar)]:
            raise ValueError(f"ExtrinsicDataModule takes TurboPolar codes, got {others[0]}")

    def train_batch(self, number: int, rank: int = 0) -> ExtrinsicPairs:
        return self._pairs

    @cached_property
    def _pairs(self) -> ExtrinsicPairs:
        return ExtrinsicPairs(*torch.cat([_record(group) for group in super().train_batch(0)], 1))


def _record(group: Group) -> Tensor:
    """Return ``[2, values]``."""
    code, halves = group.code, []
    assert isinstance(code, TurboPolar)

    def record(half: HalfIteration, scaled: Tensor) -> None:
        halves.append(torch.stack([half.extrinsic, scaled]))

    scan, rule = ScanConstituent(polar_program, ScanPass(1), code), Watched(CorrelationFactor(), record)
    turbo_iterations(scan, code.split(code.combine(group.llr)), code.interleaver, _ITERATIONS, rule=rule)
    blocks = torch.arange(len(group.llr))
    return torch.stack(halves, 1)[:, blocks % len(halves), blocks].flatten(1)
