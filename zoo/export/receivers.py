"""A receiver's round as an ONNX graph, and the receiver that runs that graph."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from zoo.algorithms.exporting import ReceiverExport
from zoo.export.graphs import MODEL, open_graph, trace_function
from zoo.models.receiver.base import Estimates, Receiver, Symbols
from zoo.wifi.faults import Link
from zoo.wifi.header import Header
from zoo.wifi.preamble import find_preambles
from zoo.wifi.symbols import data_symbols
from zoo.wifi.synchronization import PERIOD
from zoo.wifi.trials import Trial
from zoo.wifi.waveform import MODES

# At each of these SNRs, some of the frames fail.
_CHECKS = (
    (Link(bluetooth_db=-3), 6, -2.5),
    (Link(delay_spread_ns=200), 12, 2.5),
    (Link(clip=0.8), 24, 7.0),
    (Link(tone_db=-5), 54, 15.0),
)
_LENGTHS, _TOLERATED_LOSS = (60, 200), 0.01


class ReceiverCheck(NamedTuple):
    """Simulated frames: all, and those that the export and its original pass."""

    frames: int
    export: int
    original: int

    @property
    def is_worse(self) -> bool:
        return self.export < int((1 - _TOLERATED_LOSS) * self.original)


class OnnxReceiver(Receiver):
    """Runs the graph that ``zoo export`` has written, in ONNX Runtime."""

    def __init__(self, path: str | Path, rounds: int, feedback: int) -> None:
        super().__init__(rounds, feedback)
        self._session = open_graph(Path(path))

    def forward(self, symbols: Symbols, estimates: Estimates, prior: Tensor) -> tuple[Tensor, Estimates]:
        inputs = symbols._asdict() | estimates._asdict() | {"prior": prior}
        llr, *found = map(torch.from_numpy, self._session.run(None, {name: x.numpy() for name, x in inputs.items()}))
        return llr, Estimates(*found)


def write_receiver(
    original: Receiver, traced: Receiver, export: ReceiverExport, folder: Path, frames: int
) -> ReceiverCheck:
    """Write the graph, and count what it passes of about so many frames, of other rates and lengths than it traced."""
    example = dict(zip(export.inputs, _example(), strict=True))
    trace_function(traced, export.function, example, [*export.outputs], folder / MODEL, export.inputs | export.outputs)
    copy, counts = OnnxReceiver(folder / MODEL, original.rounds, original.feedback), np.zeros(3, int)
    for link, mbps, snr_db in _CHECKS:
        trial = Trial(link, mbps, np.resize(_LENGTHS, -(-frames // len(_CHECKS))).tolist(), [0, mbps])
        samples = trial.samples(snr_db)
        passed = (trial.passed(samples, receiver=each, decoder="viterbi").sum() for each in (copy, original))
        counts += [len(trial.psdus), *passed]
    return ReceiverCheck(*counts.tolist())


def _example() -> list[Tensor]:
    """Return the inputs of a round for a few frames."""
    mbps, length = 36, 100
    samples = Trial(Link(), mbps, [length] * 3, [0]).samples(30)
    preambles = find_preambles(samples[: len(samples) // PERIOD * PERIOD], 0)
    symbols, estimates = data_symbols(samples, 0, [Header(each, MODES[mbps], length) for each in preambles])
    return [*symbols, *estimates, torch.zeros(len(symbols.sides), *estimates.points.shape)]
