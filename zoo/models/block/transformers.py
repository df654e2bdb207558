"""Syndrome networks in which each bit and each check is a token, and attention follows the parity-check matrix."""

import torch
from torch import Tensor, nn

from zoo.backends import ops
from zoo.codes import Code
from zoo.core.inputs import as_int
from zoo.models.autoencoder.layers import count_macs
from zoo.models.block.syndrome import SyndromeNetwork

_MASKED = -1e4
"""Added to a score in place of minus infinity, which would give NaN for a bit that is in no check."""
_MOST_TOKENS = 4096


class _Transformer(SyndromeNetwork):
    """Embeds the tokens, lets a subclass ``mix`` them, and maps one number from each token to the bits' doubts.

    Each token has a learned vector that its value scales, as in the papers, and one that is added, which they lack.

    Attributes:
        mask: What is added to the attention scores.
    """

    mask: Tensor

    def __init__(
        self,
        code: Code | str,
        width: int = 32,
        layers: int = 6,
        heads: int = 4,
        systematic: bool | None = None,
        retries: int = 0,
    ) -> None:
        super().__init__(code, systematic, retries)
        width, heads = as_int(width, "width", 1, 4096), as_int(heads, "heads", 1, 256)
        if width % heads:
            raise ValueError(f"width must be a multiple of heads, got {width} and {heads}")
        tokens = as_int(sum(self.checks.shape), "the number of bits and checks together", 2, _MOST_TOKENS)
        self.scaled, self.added = (nn.Parameter(torch.randn(tokens, width) / 2) for _ in range(2))
        self.layers = nn.ModuleList(_Layer(width, heads) for _ in range(as_int(layers, "layers", 1, 64)))
        self.narrow = nn.Sequential(nn.LayerNorm(width), nn.Linear(width, 1))
        self.last = nn.Linear(tokens, self.code.n)
        with torch.no_grad():  # At first, a bit's doubt is mostly that of its own token.
            self.last.weight.mul_(0.1).diagonal().add_(1)
        self.register_buffer("mask", torch.where(self.attends(), 0.0, _MASKED), persistent=False)

    def attends(self) -> Tensor:
        """Return which tokens may attend to which."""
        raise NotImplementedError

    def mix(self, tokens: Tensor) -> Tensor:
        """Run the layers on ``[blocks, n + checks, width]`` tokens."""
        raise NotImplementedError

    def doubts(self, magnitudes: Tensor, syndrome: Tensor) -> Tensor:
        values = torch.cat([magnitudes - 0.5, 1 - 2 * syndrome], 1)
        return self.last(self.narrow(self.mix(values[..., None] * self.scaled + self.added))[..., 0])

    def macs_per_bit(self) -> int:
        return (len(self.added) * count_macs(self.layers) + count_macs(self.last)) // self.code.k

    def bytes_per_block(self, code: Code) -> int:
        if self.added.is_cpu:  # Its kernels keep the inner features and the scores to themselves.
            return 48 * self.added.numel()
        return 128 * self.added.numel() + 32 * self.mask.numel()


class Ecct(_Transformer):
    """The error correction code transformer (Choukroun and Wolf, NeurIPS 2022).

    By self-attention, a bit sees its checks and the other bits in them, and a check sees its bits.

    Args:
        code: Any linear code.
        width: Features of each token.
        layers: Layers of attention, each followed by a dense network.
        heads: Attention heads.
        systematic: Bring the checks to reduced row echelon form. By default that is done if it leaves fewer ones.
        retries: The most further passes over a doubtful block, in a search that has no weights.

    Examples:
        >>> import zoo
        >>> code = zoo.codes.Bch(15, 7)
        >>> network = zoo.models.Ecct(code, width=16, layers=2)  # Untrained.
        >>> network(zoo.channels.Awgn().send(code, code.random_bits(4), ebn0_db=3.0), code).shape
        torch.Size([4, 7])
    """

    def attends(self) -> Tensor:
        members = torch.cat([self.checks, torch.eye(len(self.checks))], 1)
        return members.T @ members + torch.eye(members.shape[1]) > 0

    def mix(self, tokens: Tensor) -> Tensor:
        for layer in self.layers:
            tokens = layer(tokens, None, self.mask)
        return tokens


class CrossMpt(_Transformer):
    """The cross-attention message-passing transformer (Park and others, ICLR 2025). Its arguments are ``Ecct``'s.

    In each layer the bits attend to their checks, and then the checks to their bits, with the same weights.

    Examples:
        >>> import zoo
        >>> code = zoo.codes.Bch(15, 7)
        >>> network = zoo.models.CrossMpt(code, width=16, layers=2)  # Untrained.
        >>> network(zoo.channels.Awgn().send(code, code.random_bits(4), ebn0_db=3.0), code).shape
        torch.Size([4, 7])
    """

    def attends(self) -> Tensor:
        return self.checks > 0

    def mix(self, tokens: Tensor) -> Tensor:
        bits, checks, transposed = tokens[:, : self.code.n], tokens[:, self.code.n :], self.mask.T.contiguous()
        for layer in self.layers:
            bits = layer(bits, checks, transposed)
            checks = layer(checks, bits, self.mask)
        return torch.cat([bits, checks], 1)


class _Layer(nn.Module):
    """Masked attention and then a dense network, each behind a layer norm and added to its input."""

    def __init__(self, width: int, heads: int) -> None:
        super().__init__()
        self.heads, self.norm = heads, nn.LayerNorm(width)
        self.query, self.merge = nn.Linear(width, width), nn.Linear(width, width)
        self.key_and_value = nn.Linear(width, 2 * width)
        self.dense = nn.Sequential(
            nn.LayerNorm(width), nn.Linear(width, 4 * width), nn.GELU(), nn.Linear(4 * width, width)
        )

    def forward(self, tokens: Tensor, others: Tensor | None, mask: Tensor) -> Tensor:
        """Update tokens by attending to others, or to themselves."""
        if others is None:
            query, key, value = ops.fused_layers(self._for_itself, tokens)
        else:
            query, (key, value) = ops.fused_layers(self._asked, tokens), ops.fused_layers(self._offered, others)
        return ops.fused_layers(self._updated, tokens, ops.attention(query, key, value, mask, self.heads))

    def _asked(self, tokens: Tensor) -> Tensor:
        return self.query(self.norm(tokens))

    def _offered(self, tokens: Tensor) -> tuple[Tensor, ...]:
        return self.key_and_value(self.norm(tokens)).chunk(2, -1)

    def _for_itself(self, tokens: Tensor) -> tuple[Tensor, ...]:
        normed = self.norm(tokens)
        return self.query(normed), *self.key_and_value(normed).chunk(2, -1)

    def _updated(self, tokens: Tensor, attended: Tensor) -> Tensor:
        tokens = tokens + self.merge(attended)
        return tokens + self.dense(tokens)
