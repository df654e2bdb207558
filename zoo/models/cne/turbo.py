"""The CNE as a turbo decoder."""

import copy
from collections.abc import Sequence
from functools import partial
from typing import Self

import torch
from torch import Tensor, nn

from zoo.algorithms.descriptions import NetworkPass, StopName, TurboLoop
from zoo.algorithms.exporting import OnnxExport, mother_inputs
from zoo.algorithms.further_scales import with_further_scales
from zoo.algorithms.request import Decoded, Request, informed
from zoo.algorithms.rules import Factor
from zoo.algorithms.turbo_iterations import turbo_iterations
from zoo.backends import ops
from zoo.codes import Code, LteTurbo
from zoo.codes.lte_turbo import LTE_TRELLIS
from zoo.codes.turbo import TrellisTurbo
from zoo.core.devices import table, trusted_values
from zoo.core.inputs import as_float, saturate
from zoo.decoders.described import DescribedDecoder, as_iterations, as_stopping
from zoo.llr.calibration import ITERATIVE, normalized
from zoo.models.cne.engine import Engine, bidirectional_lstm
from zoo.models.precision import NetworkPrecision, as_network_precision, computing_in, in_float32

# LLRs are divided by the first on their way in, and the head's output is multiplied by the second.
_INPUT_UNIT = 2.0
_OUTPUT_UNIT = 8.0

_ITERATIONS_WITH_CHECK = 8


class CneTurbo(DescribedDecoder):
    """One network, run as both constituent decoders of a turbo code, at any size and rate.

    Each block is normalised first, so the scale of the LLRs does not matter.

    Args:
        embedding: The width of the LLR and puncture embeddings.
        hidden: LSTM units in each direction.
        layers: LSTM layers.
        gate: Whether the puncture embedding gates the input.
        clip: The largest normalised LLR magnitude that the network is shown.
        iterations: Turbo iterations. It may differ from the number used in training.
        stop: A rule for stopping early, as for ``max-log-map``.
        threshold: That rule's threshold.
        precision: ``"float32"``, or ``"bfloat16"`` for the LSTM's products.
        code: A turbo code with the constituent to decode. By default that of LTE.

    Examples:
        >>> import zoo
        >>> decoder, code = zoo.models.CneTurbo.from_pretrained("cne-turbo-lte"), zoo.codes.LteTurbo(40)
        >>> bits = code.random_bits(4)
        >>> llr = zoo.channels.Awgn().send(code, bits, ebn0_db=8.0)
        >>> bool(((decoder(llr, code) > 0) == bits).all())
        True
    """

    options = ("iterations", "precision", "stop", "threshold")
    scale_free = True
    _bytes_per_bit = 1024

    def __init__(
        self,
        embedding: int = 16,
        hidden: int = 48,
        layers: int = 2,
        gate: bool = True,
        clip: float = 24.0,
        iterations: int = 3,
        stop: StopName | None = None,
        threshold: float | None = None,
        precision: NetworkPrecision = "float32",
        code: Code | str | None = None,
    ) -> None:
        super().__init__()
        self.iterations = as_iterations(iterations)
        self.stop, self.threshold = as_stopping(stop, threshold)
        self.precision = as_network_precision(precision)
        self.clip = as_float(clip, "clip", positive=True)
        self.example = LteTurbo(40) if code is None else self._code_argument(code, TrellisTurbo)
        self.trellis = self.example.trellis
        self.engine = Engine(embedding, hidden, layers, gate, self.trellis.columns, self.build_network)
        self.head = nn.Linear(2 * hidden, 1)

    def build_network(self, inputs: int, hidden: int, layers: int) -> nn.Module:
        """Return what maps ``[blocks, steps, inputs]`` to ``[blocks, steps, 2 * hidden]``. A subclass may swap it."""
        return bidirectional_lstm(inputs, hidden, layers)

    def check_code(self, code: Code) -> None:
        if not (isinstance(code, TrellisTurbo) and code.trellis == self.trellis):
            raise ValueError(f"this CneTurbo decodes turbo codes with the constituent of {self.example}; got {code}")

    def macs_per_bit(self) -> int:
        """Count the multiply-accumulates of the weight matrices for each message bit of a long block."""
        return 2 * self.iterations * (self.engine.macs_per_step() + self.head.weight.numel())

    def observe(self, llr: Tensor, code: Code, boost: float = 1.0) -> Tensor:
        """Map ``[blocks, n]`` LLRs to ``[blocks, 2, steps, 2 * columns]``: the normalised LLRs, and their mask."""
        self.check_code(code)
        assert isinstance(code, TrellisTurbo)
        values = code.split(ops.normalize(code.combine(llr), code, boost))
        return torch.cat([values, code.split(table(code, "mask", llr.device).to(values)).expand_as(values)], -1)

    def constituent(self, observed: Tensor) -> Tensor:
        """Run one half-iteration: one constituent's observations in, ``[blocks, steps]`` extrinsic LLRs out."""
        with computing_in(self.precision, observed.device):
            features = self.engine(*self.engine_inputs(observed))
        return self.extrinsic(features)

    def engine_inputs(self, observed: Tensor) -> tuple[Tensor, Tensor]:
        """Split one constituent's observations into the LLRs, as the network is shown them, and their mask."""
        llr, mask = observed.split(self.trellis.columns, -1)
        return llr.clamp(-self.clip, self.clip) / _INPUT_UNIT, mask

    def extrinsic(self, features: Tensor) -> Tensor:
        """Map the network's ``[blocks, steps, features]`` to ``[blocks, steps]`` extrinsic LLRs."""
        with in_float32(features.device):
            return _OUTPUT_UNIT * self.head(features)[..., 0]

    def decode_groups(self, groups: Sequence[tuple[Tensor, Code]]) -> list[Tensor]:
        """Run all rates as one batch, which batch norm and speed both need, if they share a block size."""
        first = groups[0][1]
        if any(code.k != first.k for _, code in groups):
            return super().decode_groups(groups)
        observed = torch.cat([self.observe(saturate(llr), code) for llr, code in groups])
        assert isinstance(first, TrellisTurbo)
        interleaver = table(first, "interleaver", observed.device)
        logits = turbo_iterations(self.constituent, observed, interleaver, self.iterations).logits
        return list(logits.split([len(llr) for llr, _ in groups]))

    def describe(self, code: Code, boost: float = 1.0) -> TurboLoop:
        network = NetworkPass(partial(self.observe, boost=boost), self.constituent, self._bytes_per_bit)
        return TurboLoop(network, self.iterations, Factor(), self.stop, self.threshold)

    def for_check(self, words: int) -> Self:
        """Iterate until the check passes, as far as the words allow, unless the user has chosen the iterations."""
        if "iterations" in self.chosen_options:
            return self
        patient = copy.copy(self)  # It shares the weights.
        patient.iterations = max(self.iterations, min(words - 1, _ITERATIONS_WITH_CHECK))
        return patient

    def candidates(self, code: Code) -> int:
        return self.iterations + 1

    def decode_blocks(self, llr: Tensor, code: Code, request: Request) -> Decoded:
        def decode_at_scale(llr: Tensor, request: Request, scale: float) -> Decoded:
            return ops.run_algorithm(self.describe(code, scale), llr, code, request)

        with trusted_values():  # They have been checked on their way here.
            first = super().decode_blocks(llr, code, request)
            return with_further_scales(first, decode_at_scale, llr, code, request, self.iterations)

    def describe_export(self) -> OnnxExport:
        if self.trellis != LTE_TRELLIS:
            raise ValueError(f"the graph of a CneTurbo takes LTE's three streams, so one for {self.example} has none")

        def inputs(llr: Tensor, code: Code) -> dict[str, Tensor]:
            assert isinstance(code, TrellisTurbo)
            return mother_inputs(llr, code) | {"interleaver": code.interleaver}

        return OnnxExport({LteTurbo(40): 1.0, LteTurbo(200, "1/2"): 1.5}, LteTurbo(48), inputs, self._graph)

    def _graph(self, llr: Tensor, mask: Tensor, interleaver: Tensor) -> Tensor:
        """Decode LTE's three streams with no code object, so that one trace serves every block size."""
        k = interleaver.shape[0]

        def split(mother: Tensor) -> Tensor:
            streams = mother.reshape(mother.shape[0], 3, -1)
            body, tails = streams[:, :, :k], streams[:, :, k:].transpose(1, 2).reshape(-1, 2, LTE_TRELLIS.memory, 2)
            own = torch.stack([body[:, 0], body[:, 0].index_select(1, interleaver)], 1)
            return torch.cat([torch.stack([own, body[:, 1:]], -1), tails], 2)

        values = split(normalized(saturate(llr), k, 0, ITERATIVE))
        observed = torch.cat([values, split(mask[None]).expand_as(values)], -1)
        return turbo_iterations(self.constituent, observed, interleaver, self.iterations).logits * informed(llr)
