"""What the two forms of maximum a posteriori (MAP) decoding share."""

from typing import ClassVar

from zoo.algorithms.conditioning import conditioned
from zoo.algorithms.descriptions import Algorithm, BcjrPass, Precision, StopName, TailBitingPass, TurboLoop
from zoo.codes import Code, Convolutional, TailBiting
from zoo.codes.turbo import TrellisTurbo
from zoo.core.inputs import as_float
from zoo.decoders.described import (
    DescribedDecoder,
    as_iterations,
    as_precision,
    as_stopping,
    check_states,
    check_tail_biting,
    scaling_rule,
)

ITERATIONS = 6


class MapDecoder(DescribedDecoder):
    """The BCJR algorithm: once for a convolutional code, and as the constituent of the loop for a turbo code."""

    exact: ClassVar[bool]
    scale: float | str = 1.0
    normalize = False

    def __init__(
        self, iterations: int, precision: str, stop: StopName | None, threshold: float | None, clip: float | None
    ) -> None:
        super().__init__()
        self.iterations = as_iterations(iterations)
        self.stop, self.threshold = as_stopping(stop, threshold)
        self.precision: Precision = as_precision(precision, with_int8=not self.exact)
        self.clip = None if clip is None else as_float(clip, "clip", positive=True)

    def check_code(self, code: Code) -> None:
        if not isinstance(code, (TrellisTurbo, Convolutional, TailBiting)):
            raise ValueError(f"{type(self).__name__} decodes convolutional and turbo codes, got {code}")
        if not isinstance(code, TrellisTurbo) and (self.iterations, self.scale, self.stop) != (ITERATIONS, 1, None):
            raise ValueError(
                f"iterations, scale and stop are for turbo codes; leave them out for {code}, which takes one pass"
            )
        if isinstance(code, TailBiting):
            check_tail_biting(self.precision, code)
        else:
            check_states(self.precision, code)

    def describe(self, code: Code) -> Algorithm:
        return conditioned(self._passes(code), self.clip, self.normalize)

    def _passes(self, code: Code) -> Algorithm:
        bcjr = BcjrPass(self.exact, self.precision)
        if isinstance(code, Convolutional):
            return bcjr
        if isinstance(code, TailBiting):
            return TailBitingPass(self.exact)
        return TurboLoop(bcjr, self.iterations, scaling_rule(self.scale), self.stop, self.threshold)
