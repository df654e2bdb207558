"""Decoders that describe themselves as data, and leave the running to a back end."""

from typing import Any, get_args

from torch import Tensor

from zoo.algorithms.chunks import TRELLIS_BYTES_PER_BIT
from zoo.algorithms.conditioning import Conditioned
from zoo.algorithms.descriptions import DEFAULT_THRESHOLDS, Algorithm, Precision, StopName
from zoo.algorithms.request import Decoded, Request
from zoo.algorithms.rules import CorrelationFactor, ExtrinsicRule, Factor
from zoo.backends import ops
from zoo.codes import Code, Convolutional, TailBiting
from zoo.codes.turbo import TrellisTurbo
from zoo.core.inputs import as_choice, as_float, as_int
from zoo.decoders import single_frames
from zoo.decoders.base import Decoder
from zoo.llr import int16

MOST_ITERATIONS, MOST_PATHS = 1000, 4096
_MOST_STATE_PAIRS = 1 << 28


class DescribedDecoder(Decoder):
    """A subclass implements ``describe``, from which its features follow.

    A back end checks and chunks the input itself, so the caller's LLRs reach it as they are. A subclass that overrides
    ``decode_blocks`` gets checked chunks there, as any other decoder does.
    """

    _bytes_per_bit = TRELLIS_BYTES_PER_BIT
    _shortcut = single_frames.decode_single_frame

    def __init_subclass__(cls, **kwargs: Any) -> None:
        super().__init_subclass__(**kwargs)
        cls._checks_own_input = cls.decode_blocks is DescribedDecoder.decode_blocks
        if cls._checks_own_input and cls.estimate is not Decoder.estimate:
            raise TypeError(f"{cls.__name__}.estimate would never be called; override decode_blocks in its place")

    def __setattr__(self, name: str, value: Any) -> None:
        super().__setattr__(name, value)
        single_frames.forget(self)

    def describe(self, code: Code) -> Algorithm:
        """Return what is to be run on ``code``."""
        raise NotImplementedError

    def features(self, code: Code) -> frozenset[str]:
        return self.describe(code).features(code)

    def candidates(self, code: Code) -> int:
        return self.describe(code).candidates()

    def decode_blocks(self, llr: Tensor, code: Code, request: Request) -> Decoded:
        return ops.decode(self.describe(code), llr, code, request)

    def conditioned(self, llr: Tensor, code: Code) -> Tensor:
        algorithm, finite = self.describe(code), super().conditioned(llr, code)
        return ops.condition(algorithm, finite, code).llr if isinstance(algorithm, Conditioned) else finite

    def is_compiled(self, code: Code) -> bool:
        return self.describe(code).is_data


def as_iterations(iterations: Any) -> int:
    """Check the ``iterations`` option."""
    return as_int(iterations, "iterations", 1, MOST_ITERATIONS)


def as_paths(paths: Any, most: int = MOST_PATHS) -> int:
    """Check the ``paths`` option."""
    return as_int(paths, "paths", 1, most)


def as_stopping(stop: Any, threshold: Any) -> tuple[StopName | None, float | None]:
    """Check the ``stop`` and ``threshold`` options."""
    name = None if stop is None else as_choice(stop, "stop", get_args(StopName))
    level = None if threshold is None else as_float(threshold, "threshold")
    if level is not None and (name not in DEFAULT_THRESHOLDS or not 0 <= level <= 1):
        rules = ", ".join(DEFAULT_THRESHOLDS)
        raise ValueError(f"threshold must be from 0 to 1, with stop among {rules}; got {threshold} and {stop=}")
    return name, level


def as_precision(precision: Any, with_int8: bool = False) -> Precision:
    """Check the ``precision`` option."""
    return as_choice(precision, "precision", tuple(each for each in get_args(Precision) if with_int8 or each != "int8"))


def as_scale(scale: Any) -> float | str:
    """Check the ``scale`` option."""
    if scale == "correlation":
        return "correlation"
    if isinstance(scale, str):
        raise ValueError(f"scale must be a positive number or 'correlation', got {scale!r}")
    return as_float(scale, "scale", positive=True)


def scaling_rule(scale: float | str) -> ExtrinsicRule:
    """Return the rule that a ``scale`` option stands for."""
    return CorrelationFactor() if isinstance(scale, str) else Factor(scale)


def check_tail_biting(precision: Precision, code: TailBiting) -> None:
    """Refuse what the exact decoders of a tail-biting code, which make one pass for each state, cannot do."""
    if precision != "float32":
        raise ValueError(f"precision={precision!r} is not for tail-biting codes; leave it out for {code}")
    if code.k > (most := _MOST_STATE_PAIRS // code.trellis.states**2):
        raise ValueError(f"a tail-biting code of {code.trellis.states} states is decoded up to k={most}, got {code}")


def check_states(precision: Precision, code: Convolutional | TrellisTurbo) -> None:
    """Refuse a trellis whose metrics would not fit the precision."""
    if precision == "int8" and not isinstance(code, TrellisTurbo):
        raise ValueError(f"precision='int8' is for turbo codes; use int16 for {code}")
    if precision != "float32" and (states := code.trellis.states) > int16.MOST_STATES:
        raise ValueError(
            f"precision={precision!r} takes up to {int16.MOST_STATES} states, and {code} has {states}; use float32"
        )
