"""A syndrome network of dense layers."""

import torch
from torch import Tensor, nn

from zoo.backends import ops
from zoo.codes import Code
from zoo.core.inputs import as_int
from zoo.models.autoencoder.layers import count_macs
from zoo.models.block.syndrome import SyndromeNetwork

_FADING = 3.0
"""How fast a bit's input falls with its magnitude. Only weak bits are likely to be wrong."""


class SyndromeMlp(SyndromeNetwork):
    """A residual network of gated dense layers, on the magnitudes and the syndrome (Bennatan and others, ISIT 2018).

    Args:
        code: Any linear code.
        width: Features of each layer.
        layers: Residual layers.
        systematic: Bring the checks to reduced row echelon form. By default that is done if it leaves fewer ones.
        retries: The most further passes over a doubtful block, in a search that has no weights.

    Examples:
        >>> import zoo
        >>> code = zoo.codes.Bch(15, 7)
        >>> network = zoo.models.SyndromeMlp(code, width=32, layers=2)  # Untrained.
        >>> network(zoo.channels.Awgn().send(code, code.random_bits(4), ebn0_db=3.0), code).shape
        torch.Size([4, 7])
    """

    def __init__(
        self, code: Code | str, width: int = 128, layers: int = 6, systematic: bool | None = None, retries: int = 0
    ) -> None:
        super().__init__(code, systematic, retries)
        width = as_int(width, "width", 1, 4096)
        self.first, self.last = nn.Linear(sum(self.checks.shape), width), nn.Linear(width, self.code.n)
        self.layers = nn.ModuleList(
            nn.Sequential(nn.LayerNorm(width), nn.Linear(width, 2 * width), nn.GLU(), nn.Linear(width, width))
            for _ in range(as_int(layers, "layers", 1, 64))
        )

    def doubts(self, magnitudes: Tensor, syndrome: Tensor) -> Tensor:
        return ops.fused_layers(self._layers, magnitudes[:, None], syndrome[:, None])[:, 0]

    def _layers(self, magnitudes: Tensor, syndrome: Tensor) -> Tensor:
        weakness = _FADING * (-_FADING * magnitudes).exp()
        features = self.first(torch.cat([weakness, 1 - 2 * syndrome], -1)).float()
        for layer in self.layers:
            features = features + layer(features)
        return self.last(features)

    def macs_per_bit(self) -> int:
        return count_macs(self) // self.code.k

    def bytes_per_block(self, code: Code) -> int:
        return 64 * code.n + 48 * self.last.in_features
