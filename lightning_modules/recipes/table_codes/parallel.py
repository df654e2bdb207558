"""The table code of the parallel turbo autoencoder."""

import torch
from torch import Tensor

from lightning_modules.recipes.table_codes.base import TurboTableCode, as_features, feature_loss, one_iteration_each
from lightning_modules.recipes.table_codes.windows import bit_extrinsics, likelihoods, windows
from zoo.models.autoencoder.parallel import TurboAe


class ParallelTableCode(TurboTableCode):
    """Two branches, on the message and on the interleaved message, as in a turbo code.

    Each looks its symbols up by a sliding window of its bits, and a BCJR decoder serves each.

    Args:
        parities: For each branch, the bits of the window whose parity the table starts near.
    """

    def entries(self, bits: Tensor) -> Tensor:
        return torch.stack([windows(bits, self.width), windows(bits[:, self.order], self.width)], -1)

    def decode(self, received: Tensor, variance: Tensor, iterations: int | None = None) -> Tensor:
        _, _, prior, extrinsic = self._trace(received, variance, iterations)[-1]
        return (prior + extrinsic)[:, self.order.argsort()]

    def decoder_loss(self, model: TurboAe, received: Tensor, variance: Tensor) -> Tensor:
        with torch.no_grad():
            exact = [values[..., None] for values in one_iteration_each(self._trace(received, variance))]
        losses = [
            feature_loss(model.extrinsic(0, half, view, as_features(prior, model.exchanged)), extrinsic)
            for half, (view, prior, extrinsic) in enumerate(
                zip(model.views(received), exact[::2], exact[1::2], strict=True)
            )
        ]
        return losses[0] + losses[1]

    def _trace(self, received: Tensor, variance: Tensor, iterations: int | None = None) -> list[tuple[Tensor, ...]]:
        """Return each iteration's prior and extrinsic LLRs of the first branch, then those of the second."""
        weights = [likelihoods(received[:, i::2], variance, table[None]) for i, table in enumerate(self.symbols())]
        prior, inverse, trace = torch.zeros_like(received[:, ::2]), self.order.argsort(), []
        for _ in range(iterations or self.iterations):
            first = bit_extrinsics(weights[0], prior)
            second = bit_extrinsics(weights[1], first[:, self.order])
            trace.append((prior, first, first[:, self.order], second))
            prior = second[:, inverse]
        return list(trace)
