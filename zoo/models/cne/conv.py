"""The CNE as a decoder of a convolutional code."""

from collections.abc import Sequence
from contextlib import nullcontext
from typing import Any, Literal, Self

import torch
from torch import Tensor, nn

from zoo.algorithms.chunks import chunk_blocks
from zoo.algorithms.conditioning import normalize
from zoo.algorithms.exporting import OnnxExport, mother_inputs
from zoo.algorithms.further_scales import with_further_scales
from zoo.algorithms.request import Decoded, Request, informed
from zoo.backends import ops
from zoo.codes import Code, Convolutional, Wifi
from zoo.codes.convolutional import WIFI_TRELLIS
from zoo.core.devices import table
from zoo.core.inputs import as_choice, as_float, saturate
from zoo.decoders.base import Decoder
from zoo.llr.calibration import SINGLE_PASS, normalized
from zoo.models.cne.engine import Engine, bidirectional_lstm
from zoo.models.cne.trellis_init import INPUT_UNIT, branch_bits, hidden_needed, initialize_from_trellis
from zoo.models.precision import in_float32, without_tf32

# A longer frame is decoded in windows of this many steps, each of which is trusted only beyond the margin.
_WINDOW, _MARGIN = 2048, 192
_MASS_FLOOR = 1e-9
# Noise of Adam's size destroys the weights from the trellis in a hundred steps, so they get this share of the rate.
_TRELLIS_LR_SHARE = 3e-5


def window_cuts(steps: int) -> list[int]:
    """Return where a long frame's output passes from one window to the next, with both ends."""
    starts = [*range(0, steps - _WINDOW, _WINDOW - 2 * _MARGIN), steps - _WINDOW]
    return [0, *(start + _MARGIN for start in starts[1:]), steps]


class CneConv(Decoder):
    """One network for a terminated convolutional code at any length and puncturing, with LLRs at any scale.

    Args:
        embedding: The width of the LLR and puncture embeddings.
        hidden: LSTM units in each direction.
        layers: LSTM layers.
        gate: Whether the puncture embedding gates the input.
        clip: The largest normalised LLR magnitude that the network is shown.
        init: ``"trellis"`` sets the LSTM to run Viterbi, and adds to the linear head the log-ratio of the mass on
            branches of 1 and of 0. ``"random"`` is the paper's, and the only choice with a ``code`` or another
            network.
        code: A ``Convolutional`` code with the trellis to decode. By default that of 802.11.

    Examples:
        >>> import zoo
        >>> decoder, code = zoo.models.CneConv.from_pretrained("cne-conv-wifi-2"), zoo.codes.Wifi(40, "3/4")
        >>> bits = code.random_bits(4)
        >>> llr = zoo.channels.Awgn().send(code, bits, ebn0_db=8.0)
        >>> bool(((decoder(llr, code) > 0) == bits).all())
        True
    """

    scale_free = True
    _bytes_per_bit = 2048
    branch_masks: Tensor

    def __init__(
        self,
        embedding: int = 8,
        hidden: int = 136,
        layers: int = 2,
        gate: bool = True,
        clip: float = 40.0,
        init: Literal["trellis", "random"] | None = None,
        code: Code | str | None = None,
    ) -> None:
        super().__init__()
        self.clip = as_float(clip, "clip", positive=True)
        self.example = Wifi(40) if code is None else self._code_argument(code, Convolutional)
        self.trellis = self.example.trellis
        is_stock = code is None and type(self).build_network is CneConv.build_network
        starts = ("trellis", "random") if is_stock else ("random",)
        self._arguments["init"] = as_choice(init or starts[0], "init", starts)
        self.from_trellis = self._arguments["init"] == "trellis"
        self.engine = Engine(embedding, hidden, layers, gate, len(self.trellis.generators), self.build_network)
        self.head = nn.Linear(2 * hidden, 1)
        if self.from_trellis:
            if layers != 2 or embedding < 2 or hidden < hidden_needed(WIFI_TRELLIS):
                raise ValueError(
                    f"init='trellis' needs layers=2, embedding>=2 and hidden>={hidden_needed(WIFI_TRELLIS)}, "
                    f"got {layers}, {embedding} and {hidden}; other sizes need init='random'"
                )
            self._initialize_from_trellis()

    def build_network(self, inputs: int, hidden: int, layers: int) -> nn.Module:
        """Return what maps ``[blocks, steps, inputs]`` to ``[blocks, steps, 2 * hidden]``. A subclass may swap it."""
        return bidirectional_lstm(inputs, hidden, layers)

    def check_code(self, code: Code) -> None:
        if not (isinstance(code, Convolutional) and code.trellis == self.trellis and code.terminated):
            raise ValueError(f"this CneConv decodes terminated codes with the trellis of {self.example}; got {code}")
        if code.start != "zero":
            raise ValueError(f"CneConv starts from state zero, got {code}; try adaptive-conv-wifi")

    def macs_per_bit(self) -> int:
        """Count the multiply-accumulates of the weight matrices for each trellis step."""
        return self.engine.macs_per_step() + self.head.weight.numel()

    def estimate(self, llr: Tensor, code: Code) -> Tensor:
        def decode_at_scale(llr: Tensor, _: Request, scale: float) -> Decoded:
            return Decoded.single_pass(self._network(self.observe(llr, code, scale))[:, : code.k] * informed(llr))

        first = decode_at_scale(llr, Request(), 1.0)
        return with_further_scales(first, decode_at_scale, llr, code, Request(), most_iterations=1).logits

    def decode_groups(self, groups: Sequence[tuple[Tensor, Code]]) -> list[Tensor]:
        """Run all rates as one batch, which batch norm and speed both need, if they share a block size."""
        k = groups[0][1].k
        if any(code.k != k for _, code in groups):
            return super().decode_groups(groups)
        logits = self._network(torch.cat([self.observe(saturate(llr), code) for llr, code in groups]))
        return list(logits[:, :k].split([len(llr) for llr, _ in groups]))

    def parameter_groups(self, lr: float) -> list[dict[str, Any]]:
        if not self.from_trellis:
            return super().parameter_groups(lr)
        delicate = {name for name, _ in self.named_parameters() if name.endswith(("_l0", "_l1_reverse"))}
        return [
            {"params": [weight for name, weight in self.named_parameters() if (name in delicate) == chosen], "lr": rate}
            for chosen, rate in ((False, lr), (True, lr * _TRELLIS_LR_SHARE))
        ]

    def train(self, mode: bool = True) -> Self:
        super().train(mode)
        if self.from_trellis:
            self.engine.norm.eval()  # Batch statistics would rescale the LLRs under the weights from the trellis.
        return self

    @torch.no_grad()
    def _initialize_from_trellis(self) -> None:
        engine = self.engine
        initialize_from_trellis(engine.lstm, WIFI_TRELLIS)
        # The first two features pass the LLRs through a half-open gate and the unit statistics of batch norm.
        engine.embed.weight[:2] = torch.eye(2) * (1 if engine.gate is None else 2)
        zeroed = [engine.embed.bias[:2], self.head.weight, self.head.bias]
        for weight in zeroed if engine.gate is None else [*zeroed, engine.gate.weight[:2], engine.gate.bias[:2]]:
            weight.zero_()
        engine.norm.eval()
        engine.uses_kernels = False  # These weights magnify rounding, and torch's sums have less of it.
        self.gain = nn.Parameter(torch.ones(()))
        self.register_buffer("branch_masks", nn.functional.one_hot(branch_bits(WIFI_TRELLIS)).float(), persistent=False)

    def observe(self, llr: Tensor, code: Code, boost: float = 1.0) -> Tensor:
        """Map ``[blocks, n]`` LLRs to ``[blocks, steps, 2 * outputs]``: each step's scaled LLRs, and their mask."""
        self.check_code(code)
        calibrate = ops.normalize if self.engine.uses_kernels else normalize
        return self._shown(calibrate(code.combine(llr), code, boost), table(code, "mask", llr.device).to(llr))

    def _shown(self, normalized: Tensor, mask: Tensor) -> Tensor:
        outputs = len(self.trellis.generators)
        values = (normalized.clamp(-self.clip, self.clip) / INPUT_UNIT).reshape(normalized.shape[0], -1, outputs)
        return torch.cat([values, mask.reshape(1, -1, outputs).expand_as(values)], -1)

    def _network(self, observed: Tensor) -> Tensor:
        """Map observations to ``[blocks, steps]`` logits, in bounded memory."""
        blocks, steps, _ = observed.shape
        if steps <= _WINDOW:
            return self._window(observed)
        cuts = window_cuts(steps)
        starts = [0, *(cut - _MARGIN for cut in cuts[1:-1])]
        windows = torch.cat([observed[:, start : start + _WINDOW] for start in starts])
        at_once = chunk_blocks(self._bytes_per_bit * _WINDOW)
        logits = torch.cat([self._window(part) for part in windows.split(at_once)]).split(blocks)
        return torch.cat([logits[i][:, cuts[i] - start : cuts[i + 1] - start] for i, start in enumerate(starts)], 1)

    def _window(self, observed: Tensor) -> Tensor:
        device = observed.device
        # The weights from the trellis need float32.
        with in_float32(device) if self.from_trellis else nullcontext(), without_tf32(device):
            features = self.engine(*observed.split(len(self.trellis.generators), -1))
        with in_float32(device):
            logits = self.head(features)[..., 0]
            if not self.from_trellis:
                return logits
            masses = features.narrow(-1, self.engine.lstm.hidden_size, len(self.branch_masks)).relu()
            zeros, ones = (masses @ self.branch_masks + _MASS_FLOOR).log().unbind(-1)
            return logits + self.gain * (ones - zeros)

    def describe_export(self) -> OnnxExport:
        if self.trellis == WIFI_TRELLIS:
            return OnnxExport({Wifi(40): 1.5, Wifi(201, "3/4"): 2.5}, Wifi(48), mother_inputs, self._graph)
        longer = self.example.with_settings(k=self.example.k + 8)
        return OnnxExport({self.example: 2.0}, longer, mother_inputs, self._graph)

    def _graph(self, llr: Tensor, mask: Tensor) -> Tensor:
        """Decode a frame in one window and with no code object, so that one trace serves every length."""
        tail, outputs = self.trellis.memory, len(self.trellis.generators)
        values = normalized(saturate(llr), mask.shape[0] // outputs - tail, 0, SINGLE_PASS)
        return self._window(self._shown(values, mask))[:, :-tail] * informed(llr)
