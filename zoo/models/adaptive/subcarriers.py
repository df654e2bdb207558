"""The network that mends what an 802.11 receiver's wrong channel estimate has done to its LLRs.

A subcarrier's error of gain and phase lasts for the whole frame, and the error of the pilots' phase for a whole OFDM
symbol. So the decoder's beliefs about the other points on a subcarrier, and in a symbol, tell how a point has moved.
"""

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn.functional import avg_pool1d, pad, silu

from zoo.algorithms.layer_tracing import Layers
from zoo.backends import ops
from zoo.codes.interleavers import wifi_interleaver
from zoo.core.devices import blocks_to_redo, uploaded
from zoo.core.pieces import in_pieces
from zoo.llr.magnitudes import robust_mean

_WIDTH, _CLUES = 24, 4
# On one axis of a QAM point, the first bit is surest where the second is surest to be 0.
_QAM_CORRELATION = -0.35


class Layout(NamedTuple):
    """How the coded bits may have been put on the subcarriers. BPSK is taken for QPSK, whose period it shares."""

    standard: str
    axis_bits: int

    def points(self, values: Tensor) -> Tensor:
        """Map ``[blocks, n]`` to ``[blocks, symbols, subcarriers, 2 axes, axis_bits]``, filled up with zeros."""
        order = uploaded(values.device, _orders, self)[1]
        symbols = pad(values, (0, -values.shape[1] % len(order))).reshape(-1, len(order))
        return symbols.index_select(1, order).unflatten(1, (-1, 2, self.axis_bits)).unflatten(0, (len(values), -1))

    def values(self, points: Tensor, n: int) -> Tensor:
        """Undo ``points``."""
        places = uploaded(points.device, _orders, self)[0]
        return points.reshape(-1, len(places)).index_select(1, places).reshape(len(points), -1)[:, :n]


_QPSK = (Layout("a", 1), Layout("n", 1))
_QAM = tuple(Layout(standard, bits) for bits in (2, 3) for standard in "an")


def layouts_of(values: Tensor) -> dict[Layout, Tensor]:
    """Say which blocks may have each layout: the QAM that a block shows, or else both standards' QPSK."""
    found = torch.stack([_correlation(layout.points(values)) for layout in _QAM]).min(0)
    is_qam = found.values < _QAM_CORRELATION
    return dict.fromkeys(_QPSK, ~is_qam) | {layout: is_qam & (found.indices == i) for i, layout in enumerate(_QAM)}


class SubcarrierFeedback(nn.Module):
    """A network for each size of constellation. Unlike the corrector, it can change a sign."""

    def __init__(self) -> None:
        super().__init__()
        self.networks = nn.ModuleList(_Network(bits) for bits in (1, 2, 3))

    def forward(self, values: Tensor, llr: Tensor, beliefs: Tensor) -> Tensor:
        """Return what to add to ``[blocks, n]`` corrected LLRs, given the input and the decoder's extrinsic LLRs."""
        change, soft_bits = torch.zeros_like(llr), ((llr + beliefs) / 2).tanh()
        values = values / ops.block_scale(values, robust_mean, 0.5).square()
        for layout, chosen in layouts_of(values.detach()).items():
            if len(blocks := blocks_to_redo(chosen)):
                found = self.networks[layout.axis_bits - 1](
                    *(layout.points(x[blocks]) for x in (values, llr, soft_bits))
                )
                change = change.index_add(0, blocks, layout.values(found, llr.shape[1]) * chosen[blocks, None])
        return change


class _Network(nn.Module):
    """Sees each axis of each point mirrored into the first quadrant, so it keeps the constellation's symmetries.

    A point gives clues to its gain and to its turn. It is mended from those of other points alone, because the beliefs
    about its own bits would be counted twice.
    """

    def __init__(self, bits: int) -> None:
        super().__init__()
        seen = 3 * bits + 1
        self.clues = nn.Sequential(nn.Linear(seen + 2 * bits, _WIDTH), nn.SiLU(), nn.Linear(_WIDTH, _WIDTH))
        self.whole = nn.Sequential(nn.Linear(5 * _CLUES + 2, _WIDTH), nn.SiLU(), nn.Linear(_WIDTH, 2 * _WIDTH))
        self.pair = nn.Linear(_WIDTH, 4 * _CLUES)
        self.own, self.others = nn.Linear(seen, 2 * _WIDTH), nn.Linear(5 * _CLUES, _WIDTH)
        self.head = nn.Sequential(nn.Linear(_WIDTH, _WIDTH), nn.SiLU(), nn.Linear(_WIDTH, 2 * bits))
        for weight in self.head[-1].parameters():
            nn.init.zeros_(weight)

    def forward(self, values: Tensor, llr: Tensor, soft_bits: Tensor) -> Tensor:
        level = values.abs().mean((3, 4), keepdim=True)
        present = level.detach().sign()
        on_subcarrier, in_symbol = present.sum(1, keepdim=True), present.sum(2, keepdim=True)
        scale = (level.sum(1, keepdim=True) + 0.1) / (on_subcarrier + 0.1)
        seen = _at_each_point(_seen, [values, llr, scale])
        clues = _at_each_point(self._clues, [values, seen, soft_bits]) * present
        along, across = clues[..., ::2], clues[..., 1::2]
        subcarrier, symbol = along.sum(1, keepdim=True), across.sum(2, keepdim=True)
        lasting, passing = (subcarrier - along) / (on_subcarrier + 1), (symbol - across) / (in_symbol + 3)
        nearby = _neighbours(subcarrier[..., :_CLUES] / (on_subcarrier + 1))

        # How far the points agree with the others tells whether the layout is right, and how wrong the estimate.
        count = present.sum((1, 2), keepdim=True).clamp(min=1)
        agreement = (along[..., :_CLUES], along * lasting, across * passing)
        sums = torch.cat([part.sum((1, 2), keepdim=True) for part in agreement], -1)
        sizes = torch.cat([count / values.shape[2], count / values.shape[1]], -1).add(1).rsqrt()
        overall = self.whole(torch.cat([sums / count, sizes], -1))
        return _at_each_point(self._change, [values, llr, seen, lasting, passing, nearby], overall[:, 0])

    def _clues(self, values: Tensor, seen: Tensor, soft_bits: Tensor) -> Tensor:
        soft_bits = _mirrored(soft_bits, values)
        hidden = self.clues(torch.cat([seen, soft_bits, soft_bits.flip(2)], -1))
        gains, turns = self.pair(hidden * hidden.flip(2).sigmoid()).chunk(2, -1)
        return torch.cat([gains, _handed(values) * turns], -1).mean(2, keepdim=True)

    def _change(
        self,
        values: Tensor,
        llr: Tensor,
        seen: Tensor,
        lasting: Tensor,
        passing: Tensor,
        nearby: Tensor,
        overall: Tensor,
    ) -> Tensor:
        even = [part[..., :_CLUES].expand(-1, -1, 2, -1) for part in (lasting, passing, nearby)]
        odd = [_handed(values) * part[..., _CLUES:] for part in (lasting, passing)]
        others = self.others(torch.cat([*even, *odd], -1))
        (base, slope), (trust, shift) = self.own(seen).chunk(2, -1), overall.chunk(2, -1)
        gain, offset = self.head(silu(base + shift + others * (1 + trust) * (1 + slope))).float().chunk(2, -1)
        return (gain.tanh() * llr + _mirrored(offset, values)).masked_fill(values == 0, 0)


def _at_each_point(layers: Layers, inputs: Sequence[Tensor], *of_blocks: Tensor) -> Tensor:
    """Run layers on ``[blocks, points, axes, features]``, in bounded memory.

    Args:
        inputs: ``[blocks, symbols, subcarriers, axes, features]``. All but the first may have a single symbol.
        of_blocks: Further inputs, which are the same at each point.
    """
    grid, length = inputs[0].shape[:3], inputs[0][0].numel()
    flat = (each.expand(*grid, -1, -1).flatten(1, 2) for each in inputs)
    return in_pieces(lambda *piece: ops.fused_layers(layers, *piece, *of_blocks), length, *flat).unflatten(1, grid[1:])


def _seen(values: Tensor, llr: Tensor, scale: Tensor) -> Tensor:
    point, llr = (_mirrored(x, values) for x in ((values / scale).clamp(-8, 8), (llr / 4).tanh()))
    return torch.cat([point, point.flip(2), llr, scale.log().expand(-1, -1, 2, -1)], -1)


def _mirrored(bits: Tensor, values: Tensor) -> Tensor:
    """Turn the first bit of each axis by the sign that it was received with."""
    return torch.cat([bits[..., :1] * values[..., :1].sign(), bits[..., 1:]], -1)


def _handed(values: Tensor) -> Tensor:
    """One turn moves a point's two axes oppositely, and moves them oppositely again in the next quadrant."""
    quadrant = values[:, :, :1, :1].sign() * values[:, :, 1:, :1].sign()
    return torch.cat([quadrant, -quadrant], 2)


def _neighbours(features: Tensor) -> Tensor:
    """Return, for ``[blocks, 1, subcarriers, 1, features]``, the mean of the two subcarriers on each side."""
    rows = features[:, 0, :, 0].transpose(1, 2)
    return ((5 * avg_pool1d(rows, 5, 1, 2) - rows) / 4).transpose(1, 2)[:, None, :, None]


def _correlation(points: Tensor) -> Tensor:
    first, second = points[..., 0].abs().flatten(1), points[..., 1].flatten(1)
    present = ((first != 0) & (second != 0)).to(points)
    count = present.sum(1, keepdim=True).clamp(min=1)
    a, b = ((x - (x * present).sum(1, keepdim=True) / count) * present for x in (first.log1p(), second.sign()))
    return (a * b).sum(1) / (a.square().sum(1) * b.square().sum(1)).clamp(min=1e-12).sqrt()


@cache
def _orders(layout: Layout) -> np.ndarray:
    places = wifi_interleaver(layout.standard, 2 * layout.axis_bits)
    return np.stack([places, places.argsort()])
