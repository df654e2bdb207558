"""The description of belief propagation on a Tanner graph, and the rules of its check nodes.

Each rule is data and its definition in torch. It maps the ``[degree, ...]`` magnitudes that enter a check to those that
leave it, each made of all the others.
"""

from dataclasses import dataclass
from typing import Literal, NamedTuple, TypeAlias

import torch
from torch import Tensor
from torch.nn.functional import pad

from zoo.algorithms.chunks import Scale
from zoo.algorithms.descriptions import Algorithm, check_stopping
from zoo.algorithms.request import Request
from zoo.codes import Code
from zoo.codes.tanner import TannerGraph
from zoo.core.inputs import CERTAIN

Schedule: TypeAlias = Literal["layered", "reversed", "flooding"]
GraphPrecision: TypeAlias = Literal["float32", "int16", "int8"]
GraphStop: TypeAlias = Literal["syndrome", "crc", "genie"]

LARGEST_EXACT_MESSAGE = 60.0
"""Sum-product limits magnitudes to this, so that their probabilities fit float32."""


class NumberFormat(NamedTuple):
    """How true LLRs are held: the LLR that 1 stands for, and in that unit the largest belief and check message."""

    step: float
    largest_belief: float
    largest_message: float


NUMBER_FORMATS = {
    "float32": NumberFormat(1.0, CERTAIN, CERTAIN),
    "int16": NumberFormat(1 / 64, 32767, 4095),
    "int8": NumberFormat(1 / 4, 127, 40),
}


class SumProductRule:
    """The exact rule, as φ(Σ φ(x)) with φ(x) = −log tanh(x / 2)."""

    def __call__(self, magnitudes: Tensor, iteration: int, layer: int) -> Tensor:
        terms = _phi(magnitudes.clamp(1e-9, LARGEST_EXACT_MESSAGE)).movedim(0, -1)
        # The sums before and after each term, since taking a large term from the total would lose the small ones.
        before, after = (pad(each, (1, 0))[..., :-1].cumsum(-1) for each in (terms, terms.flip(-1)))
        return _phi((before + after.flip(-1)).clamp(1e-26, 60)).movedim(-1, 0)


@dataclass(slots=True)
class MinSumRule:
    """``max(scale * x - offset, 0)`` of the least magnitude x."""

    scale: float
    offset: float

    def __call__(self, magnitudes: Tensor, iteration: int, layer: int) -> Tensor:
        first, second = _least(magnitudes, 2)
        return (self.scale * torch.where(magnitudes == first, second, first) - self.offset).relu()


@dataclass(slots=True)
class TwoMinimaRule:
    """The least magnitude x, lowered by how close the second least y is, as the exact rule lowers it.

    The result is ``gain * max(x - relu(depth - slope * (y - x)) - offset, floor * x)``.

    Attributes:
        weights: ``[iterations, layers, 5]`` values of gain, depth, slope, offset and floor.
    """

    weights: Tensor

    def __call__(self, magnitudes: Tensor, iteration: int, layer: int) -> Tensor:
        gain, depth, slope, offset, floor = self.weights[iteration, layer]
        first, second, third = _least(magnitudes, 3)
        x, y = torch.stack([second, first, first]), torch.stack([third, third, second])
        found = gain * torch.maximum(x - (depth - slope * (y - x)).relu() - offset, floor * x)
        return torch.where(magnitudes == first, found[0], torch.where(magnitudes == second, found[1], found[2]))


@dataclass(slots=True)
class BeliefPropagation(Algorithm):
    """Message passing on ``graph(code)``.

    Attributes:
        schedule: With ``"layered"``, each layer of checks sees what those before it have found in the same iteration.
            ``"reversed"`` does the same from the last layer to the first.
        stop: The rule that ends a block's iterations early. A request's ``crc`` ends them too.
        precision: One of ``NUMBER_FORMATS``.
    """

    rule: SumProductRule | MinSumRule | TwoMinimaRule
    iterations: int
    schedule: Schedule = "layered"
    stop: GraphStop | None = None
    precision: GraphPrecision = "float32"
    op = "belief_propagation"

    @property
    def scale(self) -> Scale:
        homogeneous = isinstance(self.rule, MinSumRule) and not self.rule.offset and self.precision == "float32"
        return Scale.INPUT if homogeneous else Scale.TRUE

    def graph(self, code: Code) -> TannerGraph:
        """Return the code's graph, with its layers in the order of the schedule."""
        return code.tanner_graph.reversed if self.schedule == "reversed" else code.tanner_graph

    def features(self, code: Code) -> frozenset[str]:
        optional = {"coded": self.precision == "float32", "sent": self.stop == "genie"}
        return frozenset({"prior", "crc", *(name for name, offered in optional.items() if offered)})

    def most_iterations(self) -> int:
        return self.iterations

    def parameters(self) -> tuple[Tensor, ...]:
        return (self.rule.weights,) if isinstance(self.rule, TwoMinimaRule) else ()

    def check_call(self, llr: Tensor, request: Request) -> None:
        check_stopping(self.stop, request)
        if self.precision != "float32" and self.needs_gradient(llr, request):
            raise ValueError(f"precision={self.precision!r} has no gradient; detach the input, or use float32")


def _phi(x: Tensor) -> Tensor:
    # Each form is precise, and has a finite gradient, on its own side of 1.
    return torch.where(x < 1, -(x.clamp(max=1) / 2).tanh().log(), 2 * (-x.clamp(min=1)).exp().atanh())


def _least(magnitudes: Tensor, count: int) -> Tensor:
    """Return the ``[count, ...]`` least, in order. A check with fewer inputs is filled up with certain ones."""
    if len(magnitudes) < count:
        magnitudes = torch.cat(
            [magnitudes, torch.full_like(magnitudes[:1], CERTAIN).expand(count, *magnitudes.shape[1:])]
        )
    return magnitudes.topk(count, 0, largest=False).values
