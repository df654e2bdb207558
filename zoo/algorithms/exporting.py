"""What a model's ``describe_export`` hook returns. ``zoo.export`` writes and checks the files."""

import copy
import math
from collections.abc import Callable
from typing import Any, NamedTuple

from torch import Tensor, nn

from zoo.codes import Code


class OnnxExport(NamedTuple):
    """A network as functions of tensors alone, which can be traced.

    Attributes:
        checks: The codes to check the export on, each with an Eb/N0 in its waterfall.
        traced: The code to trace with. If the graphs take any length, it should differ from those of the checks.
        inputs: Maps ``[blocks, n]`` LLRs and their code to the named inputs of ``decode``.
        decode: Maps those inputs, and then the ``optional`` ones, to logits.
        encode: For a learned code, maps bits and the ``optional`` inputs to symbols.
        optional: Further inputs, with the values that they have if the user gives none.
    """

    checks: dict[Code, float]
    traced: Code
    inputs: Callable[[Tensor, Code], dict[str, Tensor]]
    decode: Callable[..., Tensor]
    encode: Callable[..., Tensor] | None = None
    optional: dict[str, Tensor] | None = None


class GraphExport(NamedTuple):
    """Any model's function of tensors, which is checked against the graph on the given input and on two of it.

    Attributes:
        inputs: An example, by name. The first axis of each is the batch.
        open_axes: For each input and for ``output``, the names of its further axes that may have any length.
    """

    function: Callable[..., Tensor]
    inputs: dict[str, Tensor]
    open_axes: dict[str, dict[int, str]] | None = None


class ReceiverExport(NamedTuple):
    """One round of a receiver. ``zoo.export`` traces it on simulated frames, and checks it on others.

    Attributes:
        inputs: For each, in order, the names of its axes that may have any length.
        outputs: The same.
    """

    function: Callable[..., tuple[Tensor, ...]]
    inputs: dict[str, dict[int, str]]
    outputs: dict[str, dict[int, str]]


class TableExport(NamedTuple):
    """An extrinsic rule as a table of fixed-point numbers.

    Attributes:
        checks: As for ``OnnxExport``.
        fields: The file's ``rule``, and whatever else is needed to decode with it.
        values: Maps a word length to the table's real values and the number of their fraction bits.
        rebuild: Maps the values of the rounded words, and the number of their fraction bits, to their decoder.
    """

    checks: dict[Code, float]
    fields: dict[str, Any]
    values: Callable[[int], tuple[Tensor, int]]
    rebuild: Callable[[Tensor, int], Any]


def scaled_to_fit(weights: Tensor) -> Callable[[int], tuple[Tensor, int]]:
    """Return the ``values`` of a table that has as many fraction bits as its largest weight leaves room for."""
    largest = max(float(weights.abs().max()), 2**-16)
    return lambda bits: (weights, math.floor(math.log2(((1 << bits - 1) - 1) / largest)))


def with_weights(model: nn.Module) -> Callable[[Tensor, int], Any]:
    """Return the ``rebuild`` of a table that holds all of a model's weights, in order."""

    def rebuild(values: Tensor, _: int) -> nn.Module:
        rounded = copy.deepcopy(model)
        nn.utils.vector_to_parameters(values.flatten(), rounded.parameters())
        return rounded

    return rebuild


def mother_inputs(llr: Tensor, code: Code) -> dict[str, Tensor]:
    """Return the depunctured LLRs and the mask of the bits that were sent, since a graph knows no code."""
    return {"llr": code.combine(llr), "mask": code.mask.float()}
