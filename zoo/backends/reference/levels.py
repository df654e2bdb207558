"""The surroundings of each value of a block."""

from torch import Tensor

from zoo.llr.local_levels import Levels, levels


def run(size: Tensor) -> Levels:
    return levels(size)
