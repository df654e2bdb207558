"""Turbo decodings of one block that take different paths, and the orders that follow from them without a network."""

from functools import lru_cache

import torch
from torch import Tensor

from zoo.algorithms.descriptions import BcjrPass, TurboLoop
from zoo.algorithms.request import Request
from zoo.algorithms.rules import Factor
from zoo.backends import ops
from zoo.codes import LteTurbo
from zoo.core.devices import constant


def _run(iterations: int, max_log_factor: float | None = None) -> TurboLoop:
    """Return a loop, by default of log-MAP, that ends early once its two constituents agree on every bit."""
    return TurboLoop(BcjrPass(exact=max_log_factor is None), iterations, Factor(max_log_factor or 1.0), "sdr", 0.0)


_EARLY = tuple(_run(iterations) for iterations in (1, 2, 3, 4, 6))
_LATE = tuple(_run(iterations) for iterations in (10, 20, 64))
_SHORT_MAX_LOG = (_run(3, 0.7), _run(8, 0.7), _run(4, 1.0))
_LONG_MAX_LOG = (_run(12, 0.85), _run(32, 0.7), _run(32, 0.85), _run(32, 0.95))

RUNS = (*_EARLY, *_LATE, *_SHORT_MAX_LOG, *_LONG_MAX_LOG)
"""On a block that does not converge these end far apart, and a bit on which they all agree is seldom wrong."""

COLUMNS = 1 + len(RUNS)

LONG_RUNS = (_run(64), _run(64, 0.85))
"""All that a block gets if it is too long for ordered statistics."""

_AVERAGED = (RUNS, _EARLY, _LATE, _LONG_MAX_LOG)
ORDERS = len(_AVERAGED)


@lru_cache(maxsize=16)
def mother_code(k: int) -> LteTurbo:
    """Return the code that sends every bit. It is kept, because it holds its generator matrix."""
    return LteTurbo(k)


def posterior_history(mother: Tensor, k: int) -> Tensor:
    """Map ``[blocks, 3k + 12]`` LLRs to ``[blocks, 3k + 12, COLUMNS]``: themselves, and each run's posteriors."""
    runs = (ops.decode(loop, mother, mother_code(k), Request(coded=True)) for loop in RUNS)
    return torch.stack([mother, *(mother + run.extrinsic for run in runs)], 2)  # type: ignore[operator]


def classical_beliefs(history: Tensor) -> Tensor:
    """Return ``[blocks, orders, bits]``: the mean of a soft sign over all runs, and over three groups of them."""
    shares = tuple(tuple((loop in group) / len(group) for group in _AVERAGED) for loop in RUNS)
    return ((history[..., 1:] / 4).tanh() @ constant(shares, history.device, history.dtype)).mT
