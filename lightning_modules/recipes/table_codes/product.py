"""The table code of the product autoencoder."""

import torch
from torch import Tensor, nn
from torch.nn.functional import binary_cross_entropy_with_logits, mse_loss

from lightning_modules.recipes.table_codes.base import TableCode
from lightning_modules.recipes.table_codes.windows import log_ratio
from zoo.models.autoencoder.product import ProductAe, ProductEncoder

SIDE, ROW = 8, 16
"""The message is a SIDE × SIDE array, and the codeword SIDE × ROW."""


class ProductTableCode(TableCode):
    """A codebook of 256 words for the rows, decoded by comparing with them all. The columns stay as they are."""

    words: Tensor

    def __init__(self) -> None:
        super().__init__()
        self.register_buffer("words", (torch.arange(1 << SIDE)[:, None] >> torch.arange(SIDE) & 1).float())
        systematic = nn.functional.pad(2 * self.words - 1, (0, ROW - SIDE))
        self.table = nn.Parameter((systematic + 0.7 * torch.randn_like(systematic)).T.contiguous())

    def entries(self, bits: Tensor) -> Tensor:
        numbers = (bits.long().unflatten(1, (SIDE, SIDE)) << torch.arange(SIDE, device=bits.device)).sum(-1)
        return numbers[..., None].expand(-1, -1, ROW)

    def decode(self, received: Tensor, variance: Tensor, iterations: int | None = None) -> Tensor:
        with torch.autocast(received.device.type, enabled=False):
            symbols = self.symbols()
            metric = received.unflatten(1, (SIDE, ROW)) @ symbols - symbols.square().sum(0) / 2
            posterior = (metric / variance[..., None]).softmax(-1)
            return log_ratio(posterior @ self.words, posterior @ (1 - self.words)).flatten(1)

    def encoder_loss(self, encoder: ProductEncoder, bits: Tensor) -> Tensor:
        return mse_loss(encoder.rows(2 * self.words - 1), self.symbols().T.detach())

    def decoder_loss(self, model: ProductAe, received: Tensor, variance: Tensor) -> Tensor:
        return binary_cross_entropy_with_logits(
            model.read(received), self.decode(received, variance).detach().sigmoid()
        )
