"""Extrinsic rules and check rules as tables of integers."""

from pathlib import Path

import torch

from zoo.algorithms.exporting import TableExport
from zoo.core.files import read_json, write_json
from zoo.decoders.base import Decoder

TABLE = "table.json"
_FORMAT, _VERSION = "fec-zoo table", 1


def write_table(export: TableExport, weights_sha256: str | None, folder: Path, bits: int) -> Decoder:
    """Write signed words of that many bits, and return a decoder that runs on the words in the file."""
    largest, (values, fraction) = (1 << bits - 1) - 1, export.values(bits)
    words = (values * 2.0**fraction).round().clamp(-largest, largest).int().tolist()
    content = {"weights_sha256": weights_sha256, "bits": bits, "fraction_bits": fraction, "words": words}
    write_json(folder / TABLE, _FORMAT, _VERSION, export.fields | content)
    return export.rebuild(*read_table(folder / TABLE))


def read_table(path: Path) -> tuple[torch.Tensor, int]:
    """Return the values that a table's words stand for, and the number of their fraction bits."""
    content = read_json(path, _FORMAT, _VERSION)
    return torch.tensor(content["words"]) * 2.0 ** -content["fraction_bits"], content["fraction_bits"]
