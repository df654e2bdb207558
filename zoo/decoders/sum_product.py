"""The sum-product decoder."""

from zoo.algorithms.belief_propagation import BeliefPropagation, GraphStop, Schedule, SumProductRule
from zoo.codes import Code
from zoo.decoders.belief_propagation import BeliefPropagationDecoder


class SumProduct(BeliefPropagationDecoder):
    """Belief propagation with the exact check rule (Gallager, IRE Trans. Inf. Theory, 1962). It needs true LLRs.

    Each check tells each of its bits the LLR of the parity of the others, and each bit adds up what it is told.

    Args:
        iterations: The most passes over all checks.
        schedule: ``"flooding"`` updates all checks at once. ``"layered"`` takes them in turn, and needs about half the
            iterations (Hocevar, SiPS 2004). ``"reversed"`` takes them from the last, which is quicker still for 5G NR.
        stop: ``"syndrome"`` ends a block's iterations when its decisions form a codeword. ``crc`` and ``genie`` need
            ``decode``'s ``crc`` and ``sent``.
        normalize: Rescale each block to the waterfall of its rate, for LLRs of unknown scale.
    """

    options = ("iterations", "schedule", "stop", "normalize")

    def __init__(
        self,
        iterations: int = 10,
        schedule: Schedule = "layered",
        stop: GraphStop | None = None,
        normalize: bool = False,
    ) -> None:
        super().__init__(iterations, schedule, stop, normalize)

    def propagation(self, code: Code) -> BeliefPropagation:
        return BeliefPropagation(SumProductRule(), self.iterations, self.schedule, self.stop)
