"""The log-MAP decoder."""

from zoo.algorithms.descriptions import Precision, StopName
from zoo.core.inputs import as_flag
from zoo.decoders.map import ITERATIONS, MapDecoder


class LogMap(MapDecoder):
    """The exact a posteriori LLR of each bit of a trellis, by forward and backward recursions in the log domain.

    This is the BCJR algorithm (Bahl, Cocke, Jelinek and Raviv, IEEE Trans. Inf. Theory, 1974). For a turbo code, two
    such decoders exchange extrinsic values (Berrou, Glavieux and Thitimajshima, ICC 1993). It needs true LLRs unless
    ``normalize`` is set.

    Args:
        iterations: The most turbo iterations.
        normalize: Rescale each block to the waterfall of its rate, for LLRs of unknown scale.
        precision: ``"float32"``, or ``"int16"`` for saturating integers, which are faster and have no gradient.
        stop: A rule that ends a block's iterations early. ``crc`` and ``genie`` need ``decode``'s ``crc`` and ``sent``.
        threshold: For ``sdr`` and ``scr``, the share of signs that may differ; for ``correlation``, the least factor.
        clip: First limit each block's LLRs to this multiple of their typical magnitude.
    """

    options = ("iterations", "normalize", "precision", "stop", "threshold", "clip")
    exact = True

    def __init__(
        self,
        iterations: int = ITERATIONS,
        normalize: bool = False,
        precision: Precision = "float32",
        stop: StopName | None = None,
        threshold: float | None = None,
        clip: float | None = None,
    ) -> None:
        super().__init__(iterations, precision, stop, threshold, clip)
        self.normalize = as_flag(normalize, "normalize")

    @property
    def scale_free(self) -> bool:  # type: ignore[override]
        return self.normalize
