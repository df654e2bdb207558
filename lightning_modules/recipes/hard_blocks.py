"""Finding the blocks that an iterative decoder can learn from."""

from dataclasses import replace

import torch
from torch import Tensor

from datamodules import Group
from zoo.algorithms.belief_propagation import BeliefPropagation
from zoo.algorithms.descriptions import TurboLoop
from zoo.algorithms.request import Request
from zoo.backends import ops
from zoo.decoders.described import DescribedDecoder


def hard_blocks(decoder: DescribedDecoder, group: Group, easy_iterations: int) -> Group:
    """Keep the blocks that ``are_hard``."""
    hard = are_hard(decoder, group, easy_iterations)
    return Group(group.code, group.bits[hard], group.llr[hard])


@torch.no_grad()
def are_hard(decoder: DescribedDecoder, group: Group, easy_iterations: int) -> Tensor:
    """Return ``[blocks]``: true for the first, and for those that so many iterations leave wrong."""
    algorithm = decoder.describe(group.code)
    assert isinstance(algorithm, TurboLoop | BeliefPropagation)
    request = Request(sent=group.bits.to(torch.uint8))
    hard = ops.decode(replace(algorithm, stop="genie"), group.llr, group.code, request).iterations > easy_iterations
    hard[:1].fill_(True)
    return hard
