"""The table code of the serial turbo autoencoder."""

import torch
from torch import Tensor
from torch.nn.functional import mse_loss, pad

from lightning_modules.recipes.table_codes.base import TurboTableCode, as_features, feature_loss, one_iteration_each
from lightning_modules.recipes.table_codes.windows import (
    bit_extrinsics,
    branch_probabilities,
    grouped,
    likelihoods,
    log_ratio,
    parity_tables,
    windows,
)
from zoo.models.autoencoder.serial import SerialAe, SerialEncoder

_OUTER = ["111", "101"]


class SerialTableCode(TurboTableCode):
    """The tail-biting (7, 5) code, its pairs of bits permuted, and then a table on a window of that bit stream.

    Args:
        parities: For the even and the odd symbols, the bits of the window whose parity the table starts near.
    """

    outer_signs: Tensor

    def __init__(self, interleaver: Tensor, parities: list[str], iterations: int) -> None:
        super().__init__(interleaver, parities, iterations)
        # For each window of the outer code: its middle bit, which is the message bit there, and the two coded bits.
        self.register_buffer("outer_signs", parity_tables(["010", *_OUTER], 3).T.clone())

    def entries(self, bits: Tensor) -> Tensor:
        return windows(self._outer(bits)[:, self.order].flatten(1) > 0, self.width).unflatten(1, (-1, 2))

    def decode(self, received: Tensor, variance: Tensor, iterations: int | None = None) -> Tensor:
        return self._trace(received, variance, iterations)[-1][-1][..., 0]

    def encoder_loss(self, encoder: SerialEncoder, bits: Tensor) -> Tensor:
        features = encoder.outer(2 * bits[..., None] - 1)
        wanted = pad(self._outer(bits), (0, features.shape[-1] - 2))
        return mse_loss(features, wanted) + super().encoder_loss(encoder, bits)

    def decoder_loss(self, model: SerialAe, received: Tensor, variance: Tensor) -> Tensor:
        with torch.no_grad():
            inner_prior, inner, outer_prior, outer = one_iteration_each(self._trace(received, variance))
        inner_loss = feature_loss(model.inner(0, received, as_features(inner_prior, model.exchanged)), inner)
        return inner_loss + feature_loss(model.outer(0, as_features(outer_prior, model.exchanged)), outer)

    def _outer(self, bits: Tensor) -> Tensor:
        """Return the ``[blocks, k, 2]`` coded bits of the outer code, as ±1."""
        return self.outer_signs[windows(bits, 3), 1:]

    def _decode_outer(self, prior: Tensor) -> Tensor:
        """Map ``[blocks, k, 2]`` LLRs to ``[blocks, k, 3]``: the message bit's posterior and their extrinsic values."""
        weights = grouped((prior / 2 @ self.outer_signs[:, 1:].T).softmax(-1))
        posterior = branch_probabilities(weights, torch.zeros_like(prior[..., 0]), len(self.outer_signs))
        ones, zeros = (posterior @ (1 + sign * self.outer_signs) for sign in (1, -1))
        own = pad(prior, (1, 0))
        return log_ratio(ones * (-own).sigmoid(), zeros * own.sigmoid())

    def _trace(self, received: Tensor, variance: Tensor, iterations: int | None = None) -> list[tuple[Tensor, ...]]:
        """Return each iteration's input and output of the inner decoder, then those of the outer."""
        weights = likelihoods(received, variance, self.symbols().repeat(len(self.order), 1))
        prior, inverse, trace = torch.zeros_like(received).unflatten(1, (-1, 2)), self.order.argsort(), []
        with torch.autocast(received.device.type, enabled=False):
            for _ in range(iterations or self.iterations):
                inner = bit_extrinsics(weights, prior.flatten(1)).unflatten(1, (-1, 2))
                outer = self._decode_outer(inner[:, inverse])
                trace.append((prior, inner, inner[:, inverse], outer))
                prior = outer[:, self.order, 1:]
        return list(trace)
