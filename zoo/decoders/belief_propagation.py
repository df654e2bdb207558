"""What the decoders that pass messages on a Tanner graph share."""

from typing import get_args

from zoo.algorithms.belief_propagation import BeliefPropagation, GraphStop, Schedule
from zoo.algorithms.conditioning import conditioned
from zoo.algorithms.descriptions import Algorithm
from zoo.codes import Code
from zoo.core.inputs import as_choice, as_flag
from zoo.decoders.described import DescribedDecoder, as_iterations


class BeliefPropagationDecoder(DescribedDecoder):
    """The options of belief propagation; see ``SumProduct``."""

    def __init__(self, iterations: int, schedule: Schedule, stop: GraphStop | None, normalize: bool) -> None:
        super().__init__()
        self.iterations, self.normalize = as_iterations(iterations), as_flag(normalize, "normalize")
        self.schedule: Schedule = as_choice(schedule, "schedule", get_args(Schedule))
        self.stop: GraphStop | None = None if stop is None else as_choice(stop, "stop", get_args(GraphStop))

    @property
    def scale_free(self) -> bool:  # type: ignore[override]
        return self.normalize

    def check_code(self, code: Code) -> None:
        code.tanner_graph  # noqa: B018  # It says why a code has none.

    def describe(self, code: Code) -> Algorithm:
        return conditioned(self.propagation(code), normalize=self.normalize)

    def propagation(self, code: Code) -> BeliefPropagation:
        """Return the algorithm that is to run on true LLRs."""
        raise NotImplementedError
