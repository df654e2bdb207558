"""The scale at which a block counts for so many bits."""

from torch import Tensor

from zoo.llr.evidence import cutoff_factor


def run(llr: Tensor, bits: float) -> Tensor:
    return cutoff_factor(llr, bits)
