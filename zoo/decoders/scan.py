"""The soft cancellation (SCAN) decoder."""

from typing import Any

from zoo.algorithms.descriptions import Algorithm, ScanPass, StopName, TurboLoop
from zoo.codes import Code, Polar, TurboPolar
from zoo.core.inputs import as_int
from zoo.decoders.described import DescribedDecoder, as_iterations, as_scale, as_stopping, scaling_rule

_MOST_UNROLLED_BITS = 1 << 20


class Scan(DescribedDecoder):
    """Successive cancellation's schedule with soft messages in place of decisions (Fayyaz and Barry, IEEE JSAC, 2014).

    Check nodes use min-sum, so it needs no noise estimate. For a turbo polar code it is the constituent of the loop,
    and the ``correlation`` stopping rule also waits for the frozen bits to come out zero.

    Args:
        iterations: For a polar code, SCAN's passes; for a turbo polar code, turbo iterations.
        scale: The factor on the extrinsic values that the constituents exchange, or ``"correlation"`` to find one
            for each block and half-iteration.
        inner_iterations: SCAN's passes in each half-iteration of a turbo polar code.
        stop: As for ``LogMap``, like ``threshold``.
    """

    options = ("iterations", "scale", "inner_iterations", "stop", "threshold")
    scale_free = True
    output_scale = "input"

    def __init__(
        self,
        iterations: int = 6,
        scale: float | str = 1.0,
        inner_iterations: int = 1,
        stop: StopName | None = None,
        threshold: float | None = None,
    ) -> None:
        super().__init__()
        self.iterations, self.inner_iterations = as_iterations(iterations), as_inner_iterations(inner_iterations)
        self.stop, self.threshold = as_stopping(stop, threshold)
        self.scale = as_scale(scale)

    def check_code(self, code: Code) -> None:
        if not isinstance(code, Polar | TurboPolar):
            raise ValueError(f"Scan decodes polar and turbo polar codes, got {code}")
        if isinstance(code, Polar) and (self.scale, self.inner_iterations, self.stop) != (1, 1, None):
            raise ValueError(f"scale, inner_iterations and stop are for turbo polar codes; leave them out for {code}")
        # The passes are unrolled, and a pass has about n log n registers.
        if isinstance(code, Polar) and self.iterations * code.n > _MOST_UNROLLED_BITS:
            most = _MOST_UNROLLED_BITS // code.n
            raise ValueError(f"iterations must be at most {most} for {code}, got {self.iterations}")

    def describe(self, code: Code) -> Algorithm:
        if isinstance(code, Polar):
            return ScanPass(self.iterations)
        constituent = ScanPass(self.inner_iterations)
        return TurboLoop(constituent, self.iterations, scaling_rule(self.scale), self.stop, self.threshold)


def as_inner_iterations(inner_iterations: Any) -> int:
    """Check the ``inner_iterations`` option."""
    return as_int(inner_iterations, "inner_iterations", 1, 100)
