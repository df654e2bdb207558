"""Blocks whose parts arrive at different levels."""

import itertools
import math
from collections.abc import Sequence
from fractions import Fraction
from functools import partial
from typing import Any

import torch
from torch import Tensor

from zoo.channels.base import MAX_EBN0_DB, Channel, as_ebn0_db
from zoo.channels.wrapper import WrappingChannel
from zoo.core.devices import sent_ahead
from zoo.core.inputs import ArrayLike, as_bits, as_float, as_int, rows

MAX_DEPTH_DB = 60
_MOST_PARTS = 1024
_TWO_LEVELS_CHANCE, _SHALLOWEST_SHARE = 0.5, 0.1
"""Some blocks have two levels only, which are at least this share of the depth apart."""
_LOST_DEPTHS_DB, _SILENT_DB = (30.0, 110.0), -90.0
"""How much deeper a lost part lies, and the level below which its LLRs are zero."""
_LOSABLE = 0.85
"""Lost parts may use up this share of the block's Bhattacharyya parameter. If they would use more, none is lost."""
_LARGEST_LIFT_DB, _BISECTIONS = 64.0, 9
_ANCHOR_CHANCE, _ANCHOR_RANGE_DB = 0.7, (-12.0, 2.0)
"""A code may need a weak part that the mean can spare, so most blocks have a random part this near the even level."""


class BlockFading(WrappingChannel):
    """Each block is cut into parts that meet another channel at levels of their own, as after HARQ or hopping.

    The strong parts make up for the weak ones: a block gets at least the mean Bhattacharyya parameter that an even
    block has on AWGN. So Eb/N0 is that of an even block that is about as hard, and not the mean received energy.

    Args:
        channel: The other channel, as an object or as text.
        parts: How many equal parts there are, or the proportions of their lengths.
        depth_db: A part lies up to this far below the strongest level.
        lost: The chance that a part fades away altogether, if the others can make up for it.
        even_esn0_db: The Es/N0 of that even block on AWGN. By default, that of each coded bit here.

    Examples:
        >>> import zoo
        >>> code, channel = zoo.codes.Wifi(120), zoo.channels.BlockFading("Awgn", parts=4, depth_db=10)
        >>> channel.send(code, code.random_bits(4), ebn0_db=4.0).shape
        torch.Size([4, 252])
    """

    def __init__(
        self,
        channel: Any = "Awgn",
        parts: int | Sequence[float] = 2,
        depth_db: float = 20.0,
        lost: float = 0.12,
        even_esn0_db: float | None = None,
    ) -> None:
        is_list = isinstance(parts, list | tuple)
        lengths = parts if isinstance(parts, list | tuple) else [1] * as_int(parts, "parts", 1, _MOST_PARTS)
        lengths = [as_float(length, "parts", positive=True) for length in lengths]
        as_int(len(lengths), "the number of parts", 1, _MOST_PARTS)
        self._shares = [length / sum(lengths) for length in lengths]
        self.depth_db, self.lost = as_float(depth_db, "depth_db"), as_float(lost, "lost")
        if not 0 <= self.depth_db <= MAX_DEPTH_DB:
            raise ValueError(f"depth_db must be from 0 to {MAX_DEPTH_DB}, got {depth_db}")
        if not 0 <= self.lost <= 1:
            raise ValueError(f"lost must be from 0 to 1, got {lost}")
        self.even_esn0_db = None if even_esn0_db is None else as_ebn0_db(even_esn0_db, "even_esn0_db")
        settings = {name: getattr(self, name) for name in ("depth_db", "lost", "even_esn0_db")}
        self._freeze(channel=self._wrap(channel), parts=lengths if is_list else len(lengths), **settings)

    def __call__(
        self,
        sent: ArrayLike,
        *,
        ebn0_db: float | Tensor,
        rate: str | Fraction | float,
        generator: torch.Generator | None = None,
    ) -> Tensor:
        bits = as_bits(sent, None, "sent")
        esn0 = 1 / (self._noise_density(bits, ebn0_db, rate) * self.bits_per_symbol)
        if not bits.numel():
            return bits.float()
        even = esn0 if self.even_esn0_db is None else torch.full_like(esn0, 10 ** (self.even_esn0_db / 10))
        levels_db = (self._levels_db(bits, ebn0_db) + self._shifts_db(even, generator)).clamp(-MAX_EBN0_DB, MAX_EBN0_DB)
        cuts = [math.floor(end * bits.shape[-1] + 1e-6) for end in itertools.accumulate(self._shares[:-1])]
        parts = [
            self._through(part, level, rate, generator).where(level[:, None] > _SILENT_DB, 0)
            for part, level in zip(rows(bits).tensor_split(cuts, 1), levels_db.T, strict=True)
        ]
        return torch.cat(parts, 1).reshape(bits.shape)

    def with_genie(self) -> Channel | None:
        knowing = self.channel.with_genie()
        return None if knowing is None else self.with_settings(channel=knowing)

    def _shifts_db(self, esn0: Tensor, generator: torch.Generator | None) -> Tensor:
        """Return each part's ``[blocks, parts]`` shift from the even level, whose ``[blocks, 1]`` Es/N0 is given."""
        draw = partial(torch.rand, generator=generator, dtype=torch.float32, device=esn0.device)
        shares = sent_ahead(torch.tensor(self._shares, dtype=torch.float32), esn0.device)
        each_block, each_part = (len(esn0), 1), (len(esn0), len(shares))

        def uniform(shape: tuple[int, int], low: float, high: float) -> Tensor:
            return low + (high - low) * draw(shape)

        def mean(values: Tensor) -> Tensor:
            return (shares * values).sum(1, keepdim=True)

        depths = draw(each_part)
        two_levels = depths.round() * uniform(each_block, _SHALLOWEST_SHARE, 1)
        depths = torch.where(draw(each_block) < _TWO_LEVELS_CHANCE, two_levels, depths) * self.depth_db
        lost = draw(each_part) < self.lost
        lost &= mean(lost) < _LOSABLE * (-esn0).exp()
        depths = depths + lost * uniform(each_part, *_LOST_DEPTHS_DB)
        lift = torch.full_like(esn0, _LARGEST_LIFT_DB / 2)
        for halving in range(2, 2 + _BISECTIONS):
            # In logarithms, since at a high level both sides would round to zero.
            bhattacharyya = (shares.log() - esn0 * 10 ** ((lift - depths) / 10)).logsumexp(1, keepdim=True)
            lift = lift + (2 * (bhattacharyya > -esn0).float() - 1) * _LARGEST_LIFT_DB / 2**halving
        chosen = draw(each_part).argmax(1, keepdim=True)
        anchor = depths.gather(1, chosen) + uniform(each_block, *_ANCHOR_RANGE_DB)
        is_anchored = ~lost.gather(1, chosen) & (draw(each_block) < _ANCHOR_CHANCE)
        return lift.maximum(anchor * is_anchored) - depths
