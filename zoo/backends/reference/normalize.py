"""Calibrating a mother word for a network."""

from torch import Tensor

from zoo.algorithms.conditioning import normalize
from zoo.codes import Code


def run(mother: Tensor, code: Code, boost: float) -> Tensor:
    return normalize(mother, code, boost)
