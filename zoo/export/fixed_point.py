"""Extrinsic rules and check rules as tables of integers."""

from pathlib import Path

import torch

from zoo.algorithms.descriptions import ScanPass, TurboLoop
from zoo.algorithms.rules import ExtrinsicRule, HalfIteration
from zoo.codes import Code
from zoo.core.files import read_json, write_json
from zoo.decoders.base import Decoder
from zoo.decoders.exporting import TableExport
from zoo.models import NeuralMinSum, TinyTurbo
from zoo.models.turbo_polar import TurboPolarDecoder

TABLE = "table.json"
_FORMAT, _VERSION = "fec-zoo table", 1


def write_table(export: TableExport, weights_sha256: str | None, folder: Path, bits: int) -> Decoder:
    """Write signed words of that many bits, and return a decoder that is built from the file alone."""
    largest, (values, fraction) = (1 << bits - 1) - 1, export.values(bits)
    words = (values * 2.0**fraction).round().clamp(-largest, largest).int().tolist()
    content = {"weights_sha256": weights_sha256, "bits": bits, "fraction_bits": fraction, "words": words}
    write_json(folder / TABLE, _FORMAT, _VERSION, export.fields | content)
    return read_table(folder / TABLE)


def read_table(path: Path) -> Decoder:
    """Return the decoder that a table stands for."""
    content = read_json(path, _FORMAT, _VERSION)
    if content["rule"] == "lookup":
        return _LookupScan(
            content["words"], content["fraction_bits"], content["iterations"], content["inner_iterations"]
        )
    weights = torch.tensor(content["words"]) * 2.0 ** -content["fraction_bits"]
    if content["rule"] == "two-minima":
        min_sum = NeuralMinSum(content["iterations"]).requires_grad_(False)
        torch.nn.utils.vector_to_parameters(weights.flatten(), min_sum.parameters())
        return min_sum
    model = TinyTurbo(len(weights) // 2, weights.shape[2] if weights.shape[2] > 1 else None).requires_grad_(False)
    model.weights.copy_(weights)
    return model


class _Lookup(ExtrinsicRule):
    homogeneous = False

    def __init__(self, words: list[int], fraction_bits: int) -> None:
        self._words, self._unit = torch.tensor(words), 2.0**-fraction_bits

    def __call__(self, half: HalfIteration) -> torch.Tensor:
        middle = len(self._words) // 2
        entries = (half.extrinsic / self._unit).round().clamp(-middle, middle - 1).long() + middle
        return self._unit * self._words[entries].float()


class _LookupScan(TurboPolarDecoder):
    def __init__(self, words: list[int], fraction_bits: int, iterations: int, inner_iterations: int) -> None:
        super().__init__(iterations, inner_iterations, None, None)
        self._rule = _Lookup(words, fraction_bits)

    def describe(self, code: Code) -> TurboLoop:
        return TurboLoop(ScanPass(self.inner_iterations), self.iterations, self._rule)
