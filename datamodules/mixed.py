"""Blocks from many channels and receivers, all about equally hard."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from functools import cache, partial
from statistics import NormalDist
from typing import Any

import numpy as np
import torch
from torch import Tensor

from datamodules.coded import Batch, CodedDataModule, Group
from zoo.channels import Channel, WifiOfdm
from zoo.codes import Code
from zoo.core.devices import sent_ahead
from zoo.core.inputs import CERTAIN, as_float, as_int
from zoo.core.seeding import Purpose, keyed_generator

_GRID_DB = np.arange(-12.0, 33.0, 3.0)
_PARTS = (2, 2, 2, 3, 3, 4, 6, 10)
_GONE_DB = 90.0


@dataclass(frozen=True)
class Link:
    """One kind of channel in a mix.

    Attributes:
        channel: Such as ``StudentT:dof=4``.
        share: How often it is drawn, relative to the others.
        spread_db: What is added to the level at which it flips as many signs as AWGN does: a uniform draw.
        interleaved: The chance that the bits meet it in a random order.
        uneven_db: Cut each block into parts whose levels differ by up to this much, as after HARQ or block fading.
            Some parts fade away altogether. The others make up for the weak ones.
    """

    channel: str
    share: float = 1.0
    spread_db: tuple[float, float] = (-0.5, 1.5)
    interleaved: float = 0.0
    uneven_db: float = 0.0

    def __post_init__(self) -> None:
        Channel.of(self.channel)
        as_float(self.share, "share", positive=True)
        if len(self.spread_db) != 2 or self.spread_db[0] > self.spread_db[1] or not 0 <= self.interleaved <= 1:
            raise ValueError(f"a link needs spread_db=[low, high] and interleaved from 0 to 1, got {self}")
        if not 0 <= as_float(self.uneven_db, "uneven_db") <= 60:
            raise ValueError(f"uneven_db must be from 0 to 60, got {self.uneven_db}")


class MixedDataModule(CodedDataModule):
    """Training batches of one code each, in turn, whose blocks have met several of the links.

    ``ebn0_db`` and ``offsets_db`` say how hard each code's blocks are, as a level on AWGN. ``batch_size`` counts blocks
    of the shortest code; longer ones get as many coded bits. Validation and test use ``channel`` alone.

    Args:
        links: The mix.
        links_per_batch: How many are drawn for a batch.
        quantized: The chance that a link's LLRs are rounded and saturated, as in a fixed-point receiver.
        erased: The chance that up to a tenth of them are set to zero.
    """

    def __init__(
        self,
        links: Sequence[Link],
        links_per_batch: int = 8,
        quantized: float = 0.2,
        erased: float = 0.1,
        **kwargs: Any,
    ) -> None:
        super().__init__(**kwargs)
        if not links or not all(isinstance(link, Link) for link in links):
            raise ValueError(f"links must be a list of one or more Link, got {links!r}")
        self.links, self.links_per_batch = list(links), as_int(links_per_batch, "links_per_batch", 1)
        self.quantized, self.erased = as_float(quantized, "quantized"), as_float(erased, "erased")
        self._turns = [i for turn in range(max(self.shares)) for i, share in enumerate(self.shares) if turn < share]

    def describe(self) -> dict[str, Any]:
        sizes, rates = sorted(code.k for code in self.codes), sorted(float(code.rate) for code in self.codes)
        summary = (
            f"{len(self.codes)} codes of K = {sizes[0]} to {sizes[-1]} at rates {rates[0]:.2f} to {rates[-1]:.2f}, "
            f"over {len(self.links)} kinds of link"
        )
        mix = {"links": [asdict(link) for link in self.links], "quantized": self.quantized, "erased": self.erased}
        return {"summary": summary, "coded": super().describe(), **mix, "batch_size": self.batch_size}

    def _draw_training(self, number: int, generator: torch.Generator) -> Batch:
        i = self._turns[number % len(self._turns)]
        code, dice = self.codes[i], np.random.default_rng(generator.initial_seed())
        blocks = max(1, round(self.batch_size * min(each.n for each in self.codes) / code.n))
        bits, shares = code.random_bits(blocks, generator), np.array([link.share for link in self.links])
        parts = code.encode(bits).tensor_split(min(self.links_per_batch, blocks))
        links = dice.choice(len(self.links), len(parts), p=shares / shares.sum())
        flips = NormalDist().cdf(-((2 * float(code.rate) * 10 ** (self.levels_db[i] / 10)) ** 0.5))
        columns = zip(
            *(
                self._send(self.links[link], sent, code, flips, dice, generator)
                for link, sent in zip(links, parts, strict=True)
            ),
            strict=True,
        )
        return [Group(code, bits, *map(torch.cat, columns))]

    def _send(
        self, link: Link, sent: Tensor, code: Code, flips: float, dice: np.random.Generator, generator: torch.Generator
    ) -> tuple[Tensor, Tensor, Tensor]:
        """Return the LLRs, the Eb/N0, and the true LLRs; where no receiver has those, the bits as certain ones."""
        channel, rates = _calibrated(link.channel)
        level = np.interp(-np.log(flips), -np.log(rates), _GRID_DB) - 10 * np.log10(float(code.rate))
        upload = partial(sent_ahead, device=sent.device, dtype=sent.dtype)
        ebn0_db = upload(level + dice.uniform(*link.spread_db, len(sent)))
        order = dice.permutation(code.n) if dice.random() < link.interleaved else np.arange(code.n)
        # LTE alternates a symbol's two axes.
        if (size := channel.bits_per_symbol) > 2 and not isinstance(channel, WifiOfdm) and dice.random() < 0.25:
            whole = code.n // size * size
            order[:whole] = order[:whole].reshape(-1, size // 2, 2).transpose(0, 2, 1).ravel()
        cuts, shifts_db = _parts(link.uneven_db, len(sent), code.n, flips, dice)
        levels_db = (ebn0_db + upload(shifts_db)).clamp(-100, 100)
        places = sent_ahead(order, sent.device)
        state, knowing = generator.get_state(), channel.with_genie()

        def through(each: Channel) -> Tensor:
            generator.set_state(state)
            parts = [
                each(part, ebn0_db=level, rate=code.rate, generator=generator) * (level[:, None] > -_GONE_DB)
                for part, level in zip(sent[:, places].tensor_split(cuts, 1), levels_db, strict=True)
            ]
            return torch.cat(parts, 1)[:, places.argsort()]

        llr = through(channel)
        truth = CERTAIN * (2 * sent - 1) if knowing is None else llr if knowing == channel else through(knowing)
        if dice.random() < self.quantized and not link.uneven_db:
            step, most = llr.abs().mean() / 2 ** dice.uniform(0.5, 4.5), dice.choice([3, 7, 15, 15, 31, 127])
            llr = (llr / step).round().clamp(-most, most)
        if dice.random() < self.erased:
            llr = llr * upload(dice.random(code.n) > dice.uniform(0, 0.1))
        return llr, ebn0_db, truth


def _parts(
    uneven_db: float, blocks: int, n: int, flips: float, dice: np.random.Generator
) -> tuple[list[int], np.ndarray]:
    """Return where to cut blocks, and ``[parts, blocks]`` shifts of level that leave them hard but mostly decodable."""
    if not uneven_db:
        return [], np.zeros((1, blocks))
    count = dice.choice(_PARTS)
    shares = dice.dirichlet(np.full(count, dice.choice([1.5, 4, 100])))
    size = (count, blocks)
    depths = dice.uniform(0, 1, size)
    # Half of the blocks have two levels only.
    depths = np.where(dice.random(blocks) < 0.5, depths.round() * dice.uniform(0.1, 1, blocks), depths) * uneven_db
    # A block is about as hard as an even one with the same mean Bhattacharyya parameter.
    esn0, gone = NormalDist().inv_cdf(flips) ** 2 / 2, dice.random(size) < 0.12
    gone &= shares @ gone < 0.85 * np.exp(-esn0)
    depths += gone * dice.uniform(30, 110, size)
    lift = np.full(blocks, 32.0)
    for step in 32 / 2 ** np.arange(1, 10):
        lift += np.where(shares @ np.exp(-esn0 * 10 ** ((lift - depths) / 10)) > np.exp(-esn0), step, -step)
    # A code may need a part that this sum can spare, so some blocks have one of their weak parts near the even level.
    chosen = dice.integers(count, size=blocks), np.arange(blocks)
    anchored = (depths[chosen] + dice.uniform(-12, 2, blocks)) * ~gone[chosen] * (dice.random(blocks) < 0.7)
    return (shares.cumsum()[:-1] * n).astype(int).tolist(), np.maximum(lift, anchored) - depths


@cache
def _calibrated(spec: str) -> tuple[Channel, np.ndarray]:
    """Return a channel, and the share of the signs that it flips at each level of the grid, without a code."""
    channel, rates = Channel.of(spec), []
    for level in _GRID_DB:
        generator = keyed_generator(0, Purpose.CALIBRATE)
        bits = torch.randint(2, (128, 192), generator=generator)
        rates.append(((channel(bits, ebn0_db=level, rate="1", generator=generator) > 0) != bits).float().mean())
    return channel, np.minimum.accumulate(np.array(rates) + 1e-9)
