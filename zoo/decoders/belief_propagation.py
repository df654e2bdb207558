"""What the decoders that pass messages on a Tanner graph share."""

from typing import get_args

from torch import Tensor

from zoo.algorithms.belief_propagation import GraphStop, Schedule
from zoo.algorithms.request import Decoded, Request
from zoo.backends.reference.belief_propagation import variable_llrs
from zoo.codes import Code
from zoo.core.inputs import as_choice, as_flag
from zoo.decoders.described import DescribedDecoder, as_iterations
from zoo.decoders.scale import waterfall_factor
from zoo.llr.magnitudes import rescale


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

    def _run(self, llr: Tensor, code: Code, request: Request) -> Decoded:
        if self.normalize:
            return self._in_chunks(self._decode_normalized, llr, code, request)
        return super()._run(llr, code, request)

    def _decode_normalized(self, llr: Tensor, code: Code, request: Request) -> Decoded:
        factor = waterfall_factor(variable_llrs(code.tanner_graph, llr, fillers=False), code)
        return self.decode_blocks(rescale(llr, factor), code, request)
