"""The min-sum decoder."""

from typing import Any, Literal, get_args

from zoo.algorithms.belief_propagation import BeliefPropagation, GraphPrecision, GraphStop, MinSumRule, Schedule
from zoo.codes import Code
from zoo.core.inputs import as_choice, as_float
from zoo.decoders.belief_propagation import BeliefPropagationDecoder

_BEST_OFFSET = 0.5


class MinSum(BeliefPropagationDecoder):
    """Belief propagation in which a check sends ``max(scale * x - offset, 0)`` for the least other magnitude x.

    See Chen, Dholakia, Eleftheriou, Fossorier and Hu, IEEE Trans. Commun., 2005. An offset, and the steps of an integer
    precision, are true LLRs. With neither, any scale will do. The other arguments are those of ``SumProduct``.

    Args:
        offset: By default 0.5, or 0 with a ``scale`` other than 1.
        precision: ``"float32"``, or ``"int16"`` or ``"int8"`` for saturating integers in steps of 1/64 or 1/4, which
            are faster and have no gradient.
    """

    options = ("iterations", "schedule", "stop", "scale", "offset", "precision", "normalize")

    def __init__(
        self,
        iterations: int = 10,
        schedule: Schedule = "layered",
        stop: GraphStop | None = None,
        scale: float = 1.0,
        offset: float | None = None,
        precision: GraphPrecision = "float32",
        normalize: bool = False,
    ) -> None:
        super().__init__(iterations, schedule, stop, normalize)
        self.scale = as_float(scale, "scale", positive=True)
        self.offset = _BEST_OFFSET * (self.scale == 1) if offset is None else as_float(offset, "offset")
        if self.scale >= 2 or not 0 <= self.offset <= 8:
            raise ValueError(f"scale must be below 2, and offset from 0 to 8; got {scale} and {offset}")
        self.precision = as_graph_precision(precision)

    @property
    def scale_free(self) -> bool:  # type: ignore[override]
        return self.normalize or (not self.offset and self.precision == "float32")

    @property
    def output_scale(self) -> Literal["calibrated", "input"]:  # type: ignore[override]
        return "calibrated" if self.normalize else "input"

    def propagation(self, code: Code) -> BeliefPropagation:
        rule = MinSumRule(self.scale, self.offset)
        return BeliefPropagation(rule, self.iterations, self.schedule, self.stop, self.precision)


def as_graph_precision(precision: Any) -> GraphPrecision:
    """Check the ``precision`` option."""
    return as_choice(precision, "precision", get_args(GraphPrecision))
