"""The network that both CNE decoders share."""

from collections.abc import Callable
from typing import Any

import torch
from torch import Tensor, nn
from torch.func import functional_call

from zoo.backends import ops
from zoo.core.inputs import as_flag, as_int
from zoo.models.precision import in_float32, recurrent_gradients


def bidirectional_lstm(inputs: int, hidden: int, layers: int) -> nn.Module:
    """Return the paper's network."""
    return nn.LSTM(inputs, hidden, layers, batch_first=True, bidirectional=True)


class Engine(nn.Module):
    """An LLR embedding, gated by an embedding of the puncturing mask, then batch norm and a bidirectional LSTM.

    Args:
        embedding: The width of both embeddings.
        hidden: LSTM units in each direction.
        layers: LSTM layers.
        gate: Whether to embed the mask. Without it, a punctured bit is just a zero LLR.
        columns: The LLRs of a trellis step.
        build_network: Makes the LSTM, or what stands in its place.

    Attributes:
        uses_kernels: Whether the CPU's kernels may stand in for torch, from which they differ in rounding.
    """

    uses_kernels = True

    def __init__(
        self,
        embedding: int,
        hidden: int,
        layers: int,
        gate: bool,
        columns: int,
        build_network: Callable[[int, int, int], nn.Module],
    ) -> None:
        super().__init__()
        embedding, hidden = as_int(embedding, "embedding", 1, 4096), as_int(hidden, "hidden", 1, 4096)
        self.embed = nn.Linear(columns, embedding)
        self.gate = nn.Linear(columns, embedding) if as_flag(gate, "gate") else None
        self.norm = nn.BatchNorm1d(embedding, momentum=0.02)
        self.hidden = hidden
        self.lstm: Any = build_network(embedding, hidden, as_int(layers, "layers", 1, 16))
        if not getattr(self.lstm, "batch_first", True):  # It would run along the blocks, and no shape would show it.
            raise ValueError("build_network must return a network with batch_first=True")

    def forward(self, llr: Tensor, mask: Tensor) -> Tensor:
        """Map ``[blocks, steps, columns]`` LLRs and mask to ``[blocks, steps, 2 * hidden]`` float32 features.

        Under autocast, only the LSTM runs in the lower precision.
        """
        embedded = self.embedded(llr, mask)
        with recurrent_gradients(self.lstm, embedded):
            has_op = self.uses_kernels and type(self.lstm) is nn.LSTM
            output = ops.lstm(self.lstm, embedded) if has_op else self.lstm(embedded)
        features = output[0] if isinstance(output, tuple) else output
        if not torch.jit.is_tracing() and features.shape != (wanted := (*embedded.shape[:2], 2 * self.hidden)):
            raise ValueError(f"the network of build_network must return shape {wanted}, got {tuple(features.shape)}")
        return features.float()

    def each_layer(self, llr: Tensor, mask: Tensor) -> list[Tensor]:
        """Do as ``forward``, and return the features of every layer."""
        outputs, whole = [self.embedded(llr, mask)], self.lstm
        if type(whole) not in (nn.LSTM, nn.GRU):
            raise ValueError(f"only an nn.LSTM or an nn.GRU can be run layer by layer, got {type(whole).__name__}")
        for layer in range(whole.num_layers):
            size = outputs[-1].shape[-1], whole.hidden_size
            alone = type(whole)(*size, batch_first=True, bidirectional=True, device="meta")
            weights = {name: getattr(whole, name.replace("_l0", f"_l{layer}")) for name, _ in alone.named_parameters()}
            outputs.append(functional_call(alone, weights, outputs[-1])[0])
        return [each.float() for each in outputs[1:]]

    def embedded(self, llr: Tensor, mask: Tensor) -> Tensor:
        """Return the ``[blocks, steps, embedding]`` input of the LSTM."""
        with in_float32(llr.device):
            return ops.fused_layers(self._embedding, llr, mask) if self.uses_kernels else self._embedding(llr, mask)

    def _embedding(self, llr: Tensor, mask: Tensor) -> Tensor:
        features = self.embed(llr)
        if self.gate is not None:
            features = features * self.gate(mask).sigmoid()
        return self.norm(features.flatten(0, 1)).reshape(features.shape)

    def macs_per_step(self) -> int:
        """Count the multiply-accumulates of the weight matrices for one trellis step."""
        return sum(weight.numel() for weight in self.parameters() if weight.ndim == 2)
