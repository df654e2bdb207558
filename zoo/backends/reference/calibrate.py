"""Bringing LLRs to the waterfall of their code."""

from torch import Tensor

from zoo.algorithms.conditioning import Calibrated, waterfall_factor
from zoo.codes import Code
from zoo.llr.magnitudes import rescale


def run(llr: Tensor, code: Code) -> Calibrated:
    return Calibrated(rescale(llr, waterfall_factor(llr, code)), may_fade=True)
