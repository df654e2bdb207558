"""The max-log-MAP decoder."""

from zoo.algorithms.descriptions import Precision, StopName
from zoo.decoders.described import as_scale
from zoo.decoders.map import ITERATIONS, MapDecoder
from zoo.llr import int8, int16


class MaxLogMap(MapDecoder):
    """Log-MAP with each sum of probabilities replaced by its largest term, so that it needs no noise estimate.

    See Robertson, Villebrun and Hoeher, ICC 1995, and for the factor Vogt and Finger, Electronics Letters, 2000.
    The other arguments are those of ``LogMap``.

    Args:
        scale: The factor on the extrinsic values that the constituents exchange; receivers use about 0.7.
            ``"correlation"`` finds one for each block and half-iteration.
        precision: ``"float32"``, or ``"int16"`` for saturating integers, which are faster and have no gradient. A turbo
            code also takes ``"int8"``, which is faster still.
    """

    options = ("iterations", "scale", "precision", "stop", "threshold", "clip")
    scale_free = True
    output_scale = "input"
    exact = False

    def __init__(
        self,
        iterations: int = ITERATIONS,
        scale: float | str = 1.0,
        precision: Precision = "float32",
        stop: StopName | None = None,
        threshold: float | None = None,
        clip: float | None = None,
    ) -> None:
        super().__init__(iterations, precision, stop, threshold, clip)
        self.scale = as_scale(scale)
        if self.precision != "float32":
            if isinstance(self.scale, str):
                raise ValueError(
                    f"scale='correlation' needs precision='float32'; give {precision} a number, such as 0.75"
                )
            (int8.weight if self.precision == "int8" else int16.check_factor)(self.scale)
