"""What a model's ``describe_export`` hook returns. ``zoo.export`` writes and checks the files."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

from torch import Tensor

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


class TableExport(NamedTuple):
    """An extrinsic rule as a table of fixed-point numbers.

    Attributes:
        checks: As for ``OnnxExport``.
        fields: The file's ``rule``, and whatever else is needed to decode with it.
        values: Maps a word length to the table's real values and the number of their fraction bits.
    """

    checks: dict[Code, float]
    fields: dict[str, Any]
    values: Callable[[int], tuple[Tensor, int]]


def scaled_to_fit(weights: Tensor) -> Callable[[int], tuple[Tensor, int]]:
    """Return the ``values`` of a table that has as many fraction bits as its largest weight leaves room for."""
    largest = max(float(weights.abs().max()), 2**-16)
    return lambda bits: (weights, math.floor(math.log2(((1 << bits - 1) - 1) / largest)))


def mother_inputs(llr: Tensor, code: Code) -> dict[str, Tensor]:
    """Return the depunctured LLRs and the mask of the bits that were sent, since a graph knows no code."""
    return {"llr": code.combine(llr), "mask": code.mask.float()}
