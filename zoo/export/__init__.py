"""Models for other runtimes: ONNX graphs and fixed-point tables."""

from copy import deepcopy
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

from zoo.algorithms.exporting import GraphExport, ReceiverExport, TableExport
from zoo.core.files import write_output
from zoo.core.inputs import as_int
from zoo.core.model import Model
from zoo.evaluation import Result
from zoo.evaluation.counts import ber_ratio
from zoo.evaluation.simulation import evaluate
from zoo.export.fixed_point import write_table
from zoo.export.graphs import write_graph, write_graphs
from zoo.export.receivers import ReceiverCheck, write_receiver
from zoo.store.folder import weights_sha256
from zoo.store.loading import load

_TOLERATED_RATIO = 1.05


class Exported(NamedTuple):
    """An export's checks against its original, and its files: none if it failed them. A receiver has ``frames``."""

    checks: list[Result]
    files: list[Path]
    frames: ReceiverCheck | None = None


def export(spec: str, folder: Path, bits: int | None, blocks: int) -> Exported:
    """Export a model, and keep the files unless their BER is surely more than 5% above its own.

    A receiver's are kept unless they pass over 1% fewer frames.
    """
    model, blocks = load(spec), as_int(blocks, "--blocks", 1)
    traced = deepcopy(model)
    if (description := traced.describe_export()) is None:
        exported = (
            "the CNEs, the autoencoders, the block-code networks, the Wi-Fi receiver, TinyTurbo, the polar neuron and "
            "neural min-sum"
        )
        raise ValueError(f"{spec} has no export; {exported} have")
    if bits is not None and not isinstance(description, TableExport):
        raise ValueError(f"--bits is for fixed-point tables, and {spec} is exported as ONNX")
    for option, usual in (("stop", None), ("precision", "float32")):
        if model.config.get(option, usual) != usual:
            raise ValueError(f"an export does not take the option {option}; leave it out of {spec}")
    if model.config.get("retries"):
        raise ValueError(f"an export holds the networks alone, so give {spec} the option retries=0")
    with TemporaryDirectory() as name:
        scratch, checks, frames = Path(name), list[Result](), None
        if isinstance(description, ReceiverExport):
            frames = write_receiver(model, traced, description, scratch, blocks)
        else:
            checks = _write(model, traced, description, scratch, bits, blocks)
        if any(map(_is_worse, checks)) or (frames and frames.is_worse):
            return Exported(checks, [], frames)
        files = sorted(scratch.iterdir())
        for file in files:
            write_output(folder / file.name, file.read_bytes())
    return Exported(checks, [folder / file.name for file in files], frames)


def _write(model: Any, traced: Model, description: Any, folder: Path, bits: int | None, blocks: int) -> list[Result]:
    """Write the files. For a decoder, return its errors beside those of what was written."""
    if isinstance(description, GraphExport):
        write_graph(traced, description, folder)
        return []
    if isinstance(description, TableExport):
        width = 8 if bits is None else as_int(bits, "--bits", 2, 16)
        copy = write_table(description, weights_sha256(model), folder, width)
    else:
        copy = write_graphs(traced, description, folder)
    both = {"export": copy, "original": model}
    return [evaluate(both, code, level, max_blocks=blocks) for code, level in description.checks.items()]


def _is_worse(check: Result) -> bool:
    ((ours, original),) = (counts.values() for counts in check.points.values())
    ratio = ber_ratio(ours, original)
    return ours.block_errors > 5 if ratio is None else ratio[1] > _TOLERATED_RATIO
