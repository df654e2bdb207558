"""Turbo polar decoders with learned scaling."""

from collections.abc import Sequence
from functools import partial
from typing import Literal, cast

import torch
from torch import Tensor, nn

from zoo.algorithms.conditioning import conditioned
from zoo.algorithms.descriptions import Algorithm, ScanPass, StopName, TurboLoop
from zoo.algorithms.exporting import TableExport
from zoo.algorithms.polar_program import PolarProgram
from zoo.algorithms.polar_trees import EARLIER_ROLE, SCAN_ROLES, scan_program
from zoo.algorithms.rules import ExtrinsicRule, HalfIteration, Neuron, Weighted
from zoo.codes import Code, TurboPolar
from zoo.core.devices import uploaded
from zoo.core.inputs import as_flag, as_int
from zoo.decoders.described import DescribedDecoder, as_iterations, as_stopping
from zoo.decoders.scan import as_inner_iterations

_TABLE_WHOLE_BITS = 6  # With the sign, so that the exported table's inputs saturate at ±32.


class TurboPolarDecoder(DescribedDecoder):
    """The options of a turbo loop around SCAN, as for ``scan``."""

    output_scale = "input"

    def __init__(self, iterations: int, inner_iterations: int, stop: StopName | None, threshold: float | None) -> None:
        super().__init__()
        self.iterations, self.inner_iterations = as_iterations(iterations), as_inner_iterations(inner_iterations)
        self.stop, self.threshold = as_stopping(stop, threshold)

    def check_code(self, code: Code) -> None:
        if not isinstance(code, TurboPolar):
            raise ValueError(f"{type(self).__name__} decodes zoo.codes.TurboPolar, got {code}")


class PolarNeuron(TurboPolarDecoder):
    """SCAN in the turbo loop, with one tanh neuron in place of a factor on the extrinsic values.

    The neuron lies between two min-max maps: from ``input_range`` to [-1, 1], and from there to ``output_range``.
    It needs true LLRs unless ``normalize`` is set. Its output is in their unit.

    Args:
        iterations: Turbo iterations.
        inner_iterations: SCAN's passes in each half-iteration.
        stop: A rule for stopping early, as for ``max-log-map``.
        threshold: That rule's threshold.
        normalize: Rescale each block to the waterfall of its rate, for LLRs of unknown scale.

    Examples:
        >>> import zoo
        >>> decoder, code = zoo.models.PolarNeuron.from_pretrained("turbo-polar-nn"), zoo.codes.TurboPolar(64)
        >>> bits = code.random_bits(4)
        >>> llr = zoo.channels.Awgn().send(code, bits, ebn0_db=8.0)
        >>> bool(((decoder(llr, code) > 0) == bits).all())
        True
    """

    options = ("iterations", "inner_iterations", "stop", "threshold", "normalize")
    input_range: Tensor
    output_range: Tensor

    def __init__(
        self,
        iterations: int = 6,
        inner_iterations: int = 1,
        stop: StopName | None = None,
        threshold: float | None = None,
        normalize: bool = False,
    ) -> None:
        super().__init__(iterations, inner_iterations, stop, threshold)
        self.normalize = as_flag(normalize, "normalize")
        self.input_weight, self.input_bias = nn.Parameter(torch.tensor(0.5)), nn.Parameter(torch.tensor(0.0))
        self.output_weight, self.output_bias = nn.Parameter(torch.tensor(1.0)), nn.Parameter(torch.tensor(0.0))
        self.register_buffer("input_range", torch.tensor([-1.0, 1.0]))
        self.register_buffer("output_range", torch.tensor([-1.0, 1.0]))

    @property
    def scale_free(self) -> bool:  # type: ignore[override]
        return self.normalize

    @property
    def output_scale(self) -> Literal["calibrated", "input"]:  # type: ignore[override]
        return "calibrated" if self.normalize else "input"

    def scaled(self, extrinsic: Tensor) -> Tensor:
        """Apply both maps and the neuron to each value."""
        return self._neuron().apply(extrinsic)

    def macs_per_bit(self) -> int:
        """Count the neuron's products. SCAN only adds and compares."""
        return 4 * self.iterations

    def describe(self, code: Code) -> Algorithm:
        loop = TurboLoop(ScanPass(self.inner_iterations), self.iterations, self._neuron(), self.stop, self.threshold)
        return conditioned(loop, normalize=self.normalize)

    def describe_export(self) -> TableExport:
        def values(bits: int) -> tuple[Tensor, int]:
            fraction_bits, half = bits - _TABLE_WHOLE_BITS, 1 << bits - 1
            return self.scaled(torch.arange(-half, half) * 2.0**-fraction_bits), fraction_bits

        fields = {"rule": "lookup", "iterations": self.iterations, "inner_iterations": self.inner_iterations}
        return TableExport(
            {TurboPolar(64): 1.5, TurboPolar(128, "1/2"): 2.0}, fields, values, partial(_LookupScan, self)
        )

    def _neuron(self) -> Neuron:
        """Fold the maps into the weights, which leaves two products for each value."""
        (x_min, x_max), (y_min, y_max) = self.input_range, self.output_range
        gain, reach = 2 * self.input_weight / (x_max - x_min), (y_max - y_min) / 2
        shift = self.input_bias - gain * x_min - self.input_weight
        return Neuron(torch.stack([gain, shift, reach * self.output_weight, reach * (self.output_bias + 1) + y_min]))


class _Lookup(ExtrinsicRule):
    homogeneous = False

    def __init__(self, table: Tensor, fraction_bits: int) -> None:
        self._table, self._unit = table, 2.0**-fraction_bits

    def __call__(self, half: HalfIteration) -> Tensor:
        middle = len(self._table) // 2
        return self._table[(half.extrinsic / self._unit).round().clamp(-middle, middle - 1).long() + middle]


class _LookupScan(TurboPolarDecoder):
    """What the neuron's exported table gives."""

    def __init__(self, neuron: PolarNeuron, table: Tensor, fraction_bits: int) -> None:
        super().__init__(neuron.iterations, neuron.inner_iterations, None, None)
        self._rule = _Lookup(table, fraction_bits)

    def describe(self, code: Code) -> TurboLoop:
        return TurboLoop(ScanPass(self.inner_iterations), self.iterations, self._rule)


class WeightedScan(TurboPolarDecoder):
    """SCAN in the turbo loop, with a weight on each of its operations and TinyTurbo's three on the extrinsic values.

    With fresh weights and no ``memory`` it exchanges what ``scan`` does with ``scale=0.7``. It needs no noise estimate.

    Args:
        sizes: The block sizes. SCAN's tree differs between them, so each has its own weights.
        iterations: Turbo iterations. Every half-iteration has its own weights.
        inner_iterations: SCAN's passes in each half-iteration.
        stop: A rule for stopping early, as for ``max-log-map``.
        threshold: That rule's threshold.
        memory: SCAN also reads its inner messages from the turbo iteration before. At full weight they would count
            the same evidence twice, so their weights start small.

    Examples:
        >>> import zoo
        >>> decoder, code = zoo.models.WeightedScan.from_pretrained("turbo-polar-e2e"), zoo.codes.TurboPolar(64)
        >>> bits = code.random_bits(4)
        >>> llr = zoo.channels.Awgn().send(code, bits, ebn0_db=8.0)
        >>> bool(((decoder(llr, code) > 0) == bits).all())
        True
    """

    options = ("stop", "threshold")
    scale_free = True

    def __init__(
        self,
        sizes: Sequence[int] = (64, 128),
        iterations: int = 6,
        inner_iterations: int = 1,
        stop: StopName | None = None,
        threshold: float | None = None,
        memory: bool = False,
    ) -> None:
        super().__init__(as_int(iterations, "iterations", 1, 100), inner_iterations, stop, threshold)
        if not isinstance(sizes, list | tuple) or not sizes:
            raise ValueError(f"sizes must be a list of block sizes, such as [64, 128]; got {sizes!r}")
        self.memory = as_flag(memory, "memory")
        self.sizes = nn.ModuleDict({str(k): _Weights(TurboPolar(k).k, 2 * self.iterations, self.memory) for k in sizes})

    def check_code(self, code: Code) -> None:
        super().check_code(code)
        if str(code.k) not in self.sizes:
            raise ValueError(f"this model has weights for k={' and '.join(self.sizes)}, so not for {code}")

    def describe(self, code: Code) -> TurboLoop:
        self.check_code(code)
        assert isinstance(code, TurboPolar)
        own, program = self.weights_for(code.k), scan_program(code.constituent, self.inner_iterations, self.memory)
        scan = ScanPass(self.inner_iterations, self.memory, own.inside(program))
        return TurboLoop(scan, self.iterations, Weighted(own.exchange), self.stop, self.threshold)

    def weights_for(self, k: int) -> "_Weights":
        return cast(_Weights, self.sizes[str(k)])


class _Weights(nn.Module):
    """An operation's weight is the product of one for its half-iteration and depth, and one for its node."""

    def __init__(self, k: int, halves: int, memory: bool) -> None:
        super().__init__()
        self.exchange = nn.Parameter(torch.full((halves, 3, 1), 0.7))
        self.by_depth = nn.Parameter(torch.ones(halves, SCAN_ROLES, k.bit_length()))
        if memory:
            nn.init.constant_(self.by_depth[:, EARLIER_ROLE], 0.15)
        self.by_node = nn.Parameter(torch.ones(SCAN_ROLES, 2 * k))

    def inside(self, program: PolarProgram) -> Tensor:
        """Return ``[half-iterations, operations]``."""
        roles, nodes, depths = uploaded(self.by_node.device, _places, program)
        return self.by_depth[:, roles, depths] * self.by_node[roles, nodes]


def _places(program: PolarProgram) -> Tensor:
    """Return ``[3, operations]``: each operation's role, its node, and that node's depth."""
    roles, nodes = torch.tensor(program.tags.T)
    return torch.stack([roles, nodes, torch.frexp(nodes.float()).exponent.long() - 1])
