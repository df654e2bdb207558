"""Blocks from many channels and receivers, all about equally hard."""

import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from functools import cache, partial
from importlib.resources import files
from statistics import NormalDist
from typing import Any

import numpy as np
import torch
import yaml
from torch import Tensor

from datamodules.coded import CodedDataModule
from datamodules.groups import Batch, Group
from zoo.channels import BlockFading, Channel, Quantized, WifiOfdm
from zoo.channels.block_fading import MAX_DEPTH_DB
from zoo.codes import Code
from zoo.core.devices import sent_ahead
from zoo.core.inputs import CERTAIN, as_choice, as_float, as_int
from zoo.core.seeding import Purpose, keyed_generator

_GRID_DB = np.arange(-12.0, 33.0, 3.0)
# Each of these is drawn from evenly.
_PARTS = (2, 2, 2, 3, 3, 4, 6, 10)
_EVENNESS = (1.5, 4, 100)
"""The Dirichlet parameter of the parts' lengths."""
_WORD_LENGTHS = (3, 4, 5, 5, 6, 8)
_MEAN_STEPS_LOG2 = (0.5, 4.5)
_ALTERNATING_CHANCE = 0.25
"""How often a symbol's bits alternate between its two axes, as in LTE."""
_MOST_ERASED = 0.1


@dataclass(frozen=True)
class Link:
    """One kind of channel in a mix.

    Attributes:
        channel: Such as ``StudentT:dof=4``.
        share: How often it is drawn, relative to the others.
        spread_db: What is added to the level at which it flips as many signs as AWGN does: a uniform draw.
        interleaved: The chance that the bits meet it in a random order.
        uneven_db: Put it inside a ``BlockFading`` of this depth, with 2 to 10 parts of random lengths.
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
        if not 0 <= as_float(self.uneven_db, "uneven_db") <= MAX_DEPTH_DB:
            raise ValueError(f"uneven_db must be from 0 to {MAX_DEPTH_DB}, got {self.uneven_db}")


class MixedDataModule(CodedDataModule):
    """Training batches of one code each, in turn, whose blocks have met several of the links.

    ``ebn0_db`` and ``offsets_db`` say how hard each code's blocks are, as a level on AWGN. ``batch_size`` counts blocks
    of the shortest code; longer ones get as many coded bits. Validation and test use ``channel`` alone.

    Args:
        links: The mix. A name stands for the links of that entry in this package's mixes.yaml.
        links_per_batch: How many are drawn for a batch.
        quantized: The chance that a link is put inside a ``Quantized`` channel of 3 to 8 bits.
        erased: The chance that up to a tenth of its LLRs are set to zero.

    Examples:
        >>> from datamodules import Link, MixedDataModule
        >>> links = [Link("Bursty", share=2), Link("Rayleigh:modulation=16qam")]
        >>> data = MixedDataModule(links, codes=["Wifi:k=40"], ebn0_db=2.0, batch_size=16)
        >>> [tuple(group.llr.shape) for group in data.train_batch(0)]
        [(16, 92)]
    """

    def __init__(
        self,
        links: Sequence[Link | str],
        links_per_batch: int = 8,
        quantized: float = 0.2,
        erased: float = 0.1,
        **kwargs: Any,
    ) -> None:
        super().__init__(**kwargs)
        if isinstance(links, str) or not links or not all(isinstance(link, Link | str) for link in links):
            raise ValueError(f"links must be a list of one or more Link, or of names of mixes; got {links!r}")
        self.links = [link for each in links for link in (_mix(each) if isinstance(each, str) else [each])]
        self.links_per_batch = as_int(links_per_batch, "links_per_batch", 1)
        self.quantized, self.erased = _as_chance(quantized, "quantized"), _as_chance(erased, "erased")
        self._turns = [i for turn in range(max(self.shares)) for i, share in enumerate(self.shares) if turn < share]

    @property
    def training_channels(self) -> list[Channel]:
        return [Channel.of(link.channel) for link in self.links]

    def describe(self) -> dict[str, Any]:
        sizes, rates = sorted(code.k for code in self.codes), sorted(float(code.rate) for code in self.codes)
        summary = (
            f"{len(self.codes)} codes of K = {sizes[0]} to {sizes[-1]} at rates {rates[0]:.2f} to {rates[-1]:.2f}, "
            f"over {len(self.links)} kinds of link"
        )
        settings = {name: getattr(self, name) for name in ("links_per_batch", "quantized", "erased", "batch_size")}
        return {"summary": summary, "coded": super().describe(), "links": [*map(asdict, self.links)], **settings}

    def draw_training(self, number: int, generator: torch.Generator) -> Batch:
        i = self._turns[number % len(self._turns)]
        code, dice = self.codes[i], np.random.default_rng(generator.initial_seed())
        blocks = max(1, round(self.batch_size * min(each.n for each in self.codes) / code.n))
        bits, shares = code.random_bits(blocks, generator), np.array([link.share for link in self.links])
        parts = code.encode(bits).tensor_split(min(self.links_per_batch, blocks))
        links = dice.choice(len(self.links), len(parts), p=shares / shares.sum())
        esn0_db = self.levels_db[i] + 10 * math.log10(code.rate)
        columns = zip(
            *(
                self._send(self.links[link], sent, code, esn0_db, dice, generator)
                for link, sent in zip(links, parts, strict=True)
            ),
            strict=True,
        )
        return [Group(code, bits, *map(torch.cat, columns))]

    def _send(
        self,
        link: Link,
        sent: Tensor,
        code: Code,
        esn0_db: float,
        dice: np.random.Generator,
        generator: torch.Generator,
    ) -> tuple[Tensor, Tensor, Tensor]:
        """Return the LLRs, the Eb/N0, and the true LLRs; where no receiver has those, the bits as certain ones.

        The blocks are as hard as BPSK is on AWGN at ``esn0_db``.
        """
        channel, rates = _calibrated(link.channel)
        flips = NormalDist().cdf(-math.sqrt(2 * 10 ** (esn0_db / 10)))
        level = np.interp(-np.log(flips), -np.log(rates), _GRID_DB) - 10 * math.log10(code.rate)
        upload = partial(sent_ahead, device=sent.device, dtype=sent.dtype)
        ebn0_db = upload(level + dice.uniform(*link.spread_db, len(sent)))
        places = sent_ahead(_order(link, channel, code.n, dice), sent.device)
        if link.uneven_db:
            parts = dice.dirichlet(np.full(dice.choice(_PARTS), dice.choice(_EVENNESS))).tolist()
            channel = BlockFading(channel, parts, link.uneven_db, even_esn0_db=esn0_db)
        elif dice.random() < self.quantized:
            channel = Quantized(channel, dice.choice(_WORD_LENGTHS), 2 ** dice.uniform(*_MEAN_STEPS_LOG2))
        state, knowing = generator.get_state(), channel.with_genie()

        def through(each: Channel) -> Tensor:
            generator.set_state(state)
            return each(sent[:, places], ebn0_db=ebn0_db, rate=code.rate, generator=generator)[:, places.argsort()]

        llr = through(channel)
        truth = CERTAIN * (2 * sent - 1) if knowing is None else llr if knowing == channel else through(knowing)
        if dice.random() < self.erased:
            llr = llr * upload(dice.random(code.n) > dice.uniform(0, _MOST_ERASED))
        return llr, ebn0_db, truth


def _order(link: Link, channel: Channel, n: int, dice: np.random.Generator) -> np.ndarray:
    """Draw the order in which a block's bits meet the channel."""
    order, size = dice.permutation(n) if dice.random() < link.interleaved else np.arange(n), channel.bits_per_symbol
    if size > 2 and not isinstance(channel, WifiOfdm) and dice.random() < _ALTERNATING_CHANCE:
        whole = n // size * size
        order[:whole] = order[:whole].reshape(-1, size // 2, 2).transpose(0, 2, 1).ravel()
    return order


def _as_chance(value: float, name: str) -> float:
    if not 0 <= (chance := as_float(value, name)) <= 1:
        raise ValueError(f"{name} is a chance, so it must be from 0 to 1, got {value}")
    return chance


def _mix(name: str) -> list[Link]:
    mixes = yaml.safe_load(files("datamodules").joinpath("mixes.yaml").read_bytes())
    links = mixes[as_choice(name, "the name of a mix", mixes)]
    return [Link(**link | {"spread_db": tuple(link.get("spread_db", Link.spread_db))}) for link in links]


@cache
def _calibrated(spec: str) -> tuple[Channel, np.ndarray]:
    """Return a channel, and the share of the signs that it flips at each level of the grid, without a code."""
    channel, rates = Channel.of(spec), []
    for level in _GRID_DB:
        generator = keyed_generator(0, Purpose.CALIBRATE)
        bits = torch.randint(2, (128, 192), generator=generator)
        rates.append(((channel(bits, ebn0_db=level, rate="1", generator=generator) > 0) != bits).float().mean())
    return channel, np.minimum.accumulate(np.array(rates) + 1e-9)
