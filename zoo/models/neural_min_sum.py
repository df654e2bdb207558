"""Layered min-sum for the LDPC code of 5G NR, with a learned check rule."""

import math
from functools import lru_cache
from typing import cast

import torch
from torch import Tensor, nn

from zoo.algorithms.belief_propagation import BeliefPropagation, GraphPrecision, GraphStop, TwoMinimaRule
from zoo.algorithms.exporting import TableExport, scaled_to_fit, with_weights
from zoo.codes import Code, NrLdpc
from zoo.codes.nr_ldpc import NrLdpcMother
from zoo.decoders.belief_propagation import BeliefPropagationDecoder
from zoo.decoders.min_sum import as_graph_precision

STAGES = 10
"""The iterations that have weights of their own."""

_LAYERS = (46, 42)
# Gain, depth, slope, offset and floor: the exact rule on two inputs, with its correction term as a straight line.
_UNTRAINED = (1.0, 0.7, 0.25, 0.05, 0.3)


class NeuralMinSum(BeliefPropagationDecoder):
    """Layered belief propagation whose checks use the two least of the other magnitudes, and five learned weights.

    It takes the layers from the last to the first, so that the short checks fill in the punctured bits early.
    ``TwoMinimaRule`` has the formula. Each base graph has its own weights, which serve every lifting and rate. It needs
    true LLRs unless ``normalize`` is set. The arguments are those of ``min-sum``. With other than ten iterations, the
    ten stages are spread evenly over them.

    Examples:
        >>> import zoo
        >>> decoder, code = zoo.models.NeuralMinSum.from_pretrained("neural-min-sum-nr"), zoo.codes.NrLdpc(256, 512)
        >>> bits = code.random_bits(4)
        >>> llr = zoo.channels.Awgn().send(code, bits, ebn0_db=8.0)
        >>> bool(((decoder(llr, code) > 0) == bits).all())
        True
    """

    options = ("iterations", "stop", "precision", "normalize")

    def __init__(
        self,
        iterations: int = STAGES,
        stop: GraphStop | None = None,
        precision: GraphPrecision = "float32",
        normalize: bool = False,
    ) -> None:
        super().__init__(iterations, "reversed", stop, normalize)
        self.precision = as_graph_precision(precision)
        self.graphs = nn.ModuleList(_GraphWeights(layers) for layers in _LAYERS)

    def check_code(self, code: Code) -> None:
        if not isinstance(code, NrLdpcMother):
            raise ValueError(f"NeuralMinSum decodes the LDPC code of 5G NR, zoo.codes.NrLdpc; got {code}")

    def propagation(self, code: Code) -> BeliefPropagation:
        self.check_code(code)
        weights = cast(_GraphWeights, self.graphs[cast(NrLdpcMother, code).base_graph - 1])
        rule = TwoMinimaRule(weights.table(code, self.iterations))
        return BeliefPropagation(rule, self.iterations, self.schedule, self.stop, self.precision)

    def describe_export(self) -> TableExport:
        rows = torch.cat([weight.detach().reshape(-1, len(_UNTRAINED)) for weight in self.parameters()])
        checks: dict[Code, float] = {NrLdpc(256, 512): 1.5, NrLdpc(1000, 1334): 2.5}
        fields = {"rule": "two-minima", "iterations": self.iterations}
        return TableExport(checks, fields, scaled_to_fit(rows), with_weights(self))


class _GraphWeights(nn.Module):
    """A check's five weights are the sum of a row for its stage and a row for its layer.

    Each row is itself linear in two facts of the code: ``2 k / n - 1``, with the rate kept from 1/5 to 1, and
    ``log2(k / 1024) / 3``.

    Attributes:
        rows: ``[3, stages + layers, 5]``: the constant part, and the factors of the two facts.
    """

    def __init__(self, layers: int) -> None:
        super().__init__()
        rows = torch.zeros(3, STAGES + layers, len(_UNTRAINED))
        rows[0, STAGES:] = torch.tensor(_UNTRAINED)
        self.rows = nn.Parameter(rows)

    def table(self, code: Code, iterations: int) -> Tensor:
        """Return ``[iterations, layers, 5]``, for the layers that the code uses, the last one first."""
        rows = self.rows
        is_plain = type(rows) is nn.Parameter and rows.is_cpu and rows.dtype == torch.float32
        if not is_plain or (rows.requires_grad and torch.is_grad_enabled()) or torch.compiler.is_compiling():
            return _table(rows, code, iterations)
        return _kept_table(rows.numpy(force=True).tobytes(), code, iterations)


def _table(weights: Tensor, code: Code, iterations: int) -> Tensor:
    rate, size = 2 * min(max(code.k / code.n, 0.2), 1) - 1, math.log2(code.k / 1024) / 3
    constant, by_rate, by_size = weights
    rows = constant.add(by_rate, alpha=rate).add(by_size, alpha=size)
    stages = rows[:STAGES]
    if iterations != STAGES:
        stages = stages[(STAGES * torch.arange(1, iterations + 1, device=rows.device) - 1) // iterations]
    return stages[:, None] + rows[STAGES : STAGES + code.tanner_graph.layers].flip(0)


@lru_cache(maxsize=64)
@torch.inference_mode(False)  # A later call may want the gradient of its LLRs.
def _kept_table(content: bytes, code: Code, iterations: int) -> Tensor:
    """A table takes longer to make than a short frame to decode, so it is cached on the weights' content."""
    return _table(
        torch.frombuffer(bytearray(content), dtype=torch.float32).view(3, -1, len(_UNTRAINED)), code, iterations
    )
