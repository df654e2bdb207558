"""The network that both CNE decoders share."""

import torch
from torch import Tensor, nn
from torch.func import functional_call

from zoo.core.inputs import as_flag, as_int
from zoo.models.precision import recurrent_gradients


class Engine(nn.Module):
    """An LLR embedding, gated by an embedding of the puncturing mask, then batch norm and a bidirectional LSTM.

    Args:
        embedding: The width of both embeddings.
        hidden: LSTM units in each direction.
        layers: LSTM layers.
        gate: Whether to embed the mask. Without it, a punctured bit is just a zero LLR.
        columns: The LLRs of a trellis step.
    """

    def __init__(self, embedding: int, hidden: int, layers: int, gate: bool, columns: int = 2) -> None:
        super().__init__()
        embedding, hidden = as_int(embedding, "embedding", 1, 4096), as_int(hidden, "hidden", 1, 4096)
        self.embed = nn.Linear(columns, embedding)
        self.gate = nn.Linear(columns, embedding) if as_flag(gate, "gate") else None
        self.norm = nn.BatchNorm1d(embedding, momentum=0.02)
        self.lstm = nn.LSTM(embedding, hidden, as_int(layers, "layers", 1, 16), batch_first=True, bidirectional=True)

    def forward(self, llr: Tensor, mask: Tensor) -> Tensor:
        """Map ``[blocks, steps, columns]`` LLRs and mask to ``[blocks, steps, 2 * hidden]`` float32 features.

        Under autocast, only the LSTM runs in the lower precision.
        """
        embedded = self.embedded(llr, mask)
        with recurrent_gradients(self.lstm, embedded):
            return self.lstm(embedded)[0].float()

    def each_layer(self, llr: Tensor, mask: Tensor) -> list[Tensor]:
        """Do as ``forward``, and return the features of every layer."""
        outputs, whole = [self.embedded(llr, mask)], self.lstm
        for layer in range(whole.num_layers):
            size = outputs[-1].shape[-1], whole.hidden_size
            alone = type(whole)(*size, batch_first=True, bidirectional=True, device="meta")
            weights = {name: getattr(whole, name.replace("_l0", f"_l{layer}")) for name, _ in alone.named_parameters()}
            outputs.append(functional_call(alone, weights, outputs[-1])[0])
        return [each.float() for each in outputs[1:]]

    def embedded(self, llr: Tensor, mask: Tensor) -> Tensor:
        """Return the ``[blocks, steps, embedding]`` input of the LSTM."""
        with torch.autocast(llr.device.type, enabled=False):
            features = self.embed(llr)
            if self.gate is not None:
                features = features * self.gate(mask).sigmoid()
            return self.norm(features.flatten(0, 1)).reshape(features.shape)

    def macs_per_step(self) -> int:
        """Count the multiply-accumulates of the weight matrices for one trellis step."""
        return sum(weight.numel() for weight in self.parameters() if weight.ndim == 2)
