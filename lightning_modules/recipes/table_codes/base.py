"""The base class of table codes, and the losses with which networks copy their decoders."""

from typing import Any

import torch
from torch import Tensor, nn
from torch.nn.functional import binary_cross_entropy_with_logits, mse_loss

from lightning_modules.recipes.table_codes.windows import parity_tables
from zoo.models.autoencoder.layers import LLR_UNIT

_SOFTNESS = 1.5


class TableCode(nn.Module):
    """A code given by a learnable table of real symbols.

    Attributes:
        table: ``[streams, entries]``.
    """

    table: nn.Parameter

    def symbols(self) -> Tensor:
        """Return the table with zero mean in each stream and unit power over all."""
        centred = self.table - self.table.mean(1, keepdim=True)
        return centred / centred.square().mean().sqrt()

    def entries(self, bits: Tensor) -> Tensor:
        """Map ``[blocks, k]`` bits to the table entry of each symbol: ``[blocks, n / streams, streams]``."""
        raise NotImplementedError

    def encode(self, bits: Tensor) -> Tensor:
        """Map ``[blocks, k]`` bits to ``[blocks, n]`` symbols."""
        return self.symbols().T.gather(0, self.entries(bits).flatten(0, 1)).reshape(len(bits), -1)

    def decode(self, received: Tensor, variance: Tensor, iterations: int | None = None) -> Tensor:
        """Map ``[blocks, n]`` samples and the ``[blocks, 1]`` noise variance to ``[blocks, k]`` logits.

        ``iterations`` replaces those of an iterative decoder.
        """
        raise NotImplementedError

    def encoder_loss(self, encoder: Any, bits: Tensor) -> Tensor:
        """Return how far a network encoder is from this code."""
        return mse_loss(encoder(bits), self.encode(bits).detach())

    def decoder_loss(self, model: Any, received: Tensor, variance: Tensor) -> Tensor:
        """Return how far a model's decoder networks are from the exact decoder."""
        raise NotImplementedError

    @torch.no_grad()
    def copy_code(self, bits: Tensor, symbols: Tensor) -> None:
        """Set each entry to the mean of the symbols that another encoder sent for it."""
        entries = self.entries(bits).flatten(0, 1).T
        self.table.scatter_reduce_(1, entries, symbols.reshape(-1, len(self.table)).T, "mean", include_self=False)


class TurboTableCode(TableCode):
    """A code with an interleaver and an iterative decoder, whose two streams look up a sliding window of bits.

    Attributes:
        order: The interleaver.
        width: The bits of a window.
    """

    order: Tensor

    def __init__(self, interleaver: Tensor, parities: list[str], iterations: int) -> None:
        super().__init__()
        self.iterations = iterations
        start = parity_tables(parities, 2)
        self.table, self.width = nn.Parameter(start + 0.2 * torch.randn_like(start)), start.shape[1].bit_length() - 1
        self.register_buffer("order", interleaver.clone())


def feature_loss(features: Tensor, exact: Tensor) -> Tensor:
    """Compare a network's first features with ``[..., count]`` exact LLRs, and hold its other features near zero.

    The distance is the divergence between the beliefs, once both LLRs are divided by ``_SOFTNESS``.
    """
    count = exact.shape[-1]
    ours, theirs = LLR_UNIT * features[..., :count] / _SOFTNESS, exact / _SOFTNESS
    distance = binary_cross_entropy_with_logits(ours, theirs.sigmoid()) - binary_cross_entropy_with_logits(
        theirs, theirs.sigmoid()
    )
    return distance + 1e-2 * features[..., count:].square().sum(-1).mean()


def as_features(llr: Tensor, features: int) -> Tensor:
    """Put ``[..., count]`` LLRs in the first of a decoder's features."""
    return nn.functional.pad(llr / LLR_UNIT, (0, features - llr.shape[-1]))


def one_iteration_each(trace: list[tuple[Tensor, ...]]) -> list[Tensor]:
    """Pick one decoding iteration for each block, in rotation, so that a batch has examples of them all.

    ``trace`` has a tuple of ``[blocks, ...]`` tensors for each iteration. The result has one such tensor for each.
    """
    blocks = torch.arange(len(trace[0][0]), device=trace[0][0].device)
    return [torch.stack(series)[blocks % len(trace), blocks] for series in zip(*trace, strict=True)]
