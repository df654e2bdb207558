"""Random messages, encoded at several rates and sent through a channel."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import torch
from torch.utils.data import DataLoader

from datamodules.base import MOST_BLOCKS, NumberedDataModule, check_batch_values
from datamodules.groups import Batch, Group, distinct_labels, rate_label
from zoo.channels import Channel
from zoo.channels.base import as_ebn0_db
from zoo.codes import Code
from zoo.core.inputs import as_int

_LARGEST_SHARE = 10_000


class GroupDataModule(NumberedDataModule):
    """Batches that are lists of ``Group``, on which any decoder trains.

    Attributes:
        codes: Every code that a batch can hold, if known. One that a model cannot decode is then refused early.

    Examples:
        >>> import zoo
        >>> from datamodules import Group, GroupDataModule
        >>> class Noiseless(GroupDataModule):
        ...     def draw_training(self, number, generator):
        ...         return self.draw_evaluation(8, generator, shift_db=0.0)
        ...
        ...     def draw_evaluation(self, blocks, generator, shift_db):
        ...         code = zoo.codes.Wifi(40)
        ...         bits = code.random_bits(blocks, generator)
        ...         return [Group(code, bits, 4 * code.encode(bits) - 2)]
        >>> Noiseless().train_batch(7)[0].bits.equal(Noiseless().train_batch(7)[0].bits)
        True
    """

    codes: Sequence[Code] = ()

    @property
    def training_channels(self) -> list[Channel]:
        """The channels of the training blocks, as far as they are known."""
        return []


class CodedDataModule(GroupDataModule):
    """Endless batches with one ``Group`` for each code.

    Args:
        codes: The codes, as objects or in the form ``LteTurbo:k=120,rate=1/2``. None leaves it to a
            ``BlockCodeModule``, which gives its network's code.
        ebn0_db: The Eb/N0 of a code whose offset is zero.
        offsets_db: What each code adds to it. ``zoo calibrate`` finds offsets that balance the BER.
        spread_db: Each training block adds a further uniform draw from this range.
        channel: The channel, as an object or in the same form.
        batch_size: Blocks in a training batch on each rank.
        shares: The proportions in which the codes share them, by default evenly. Each code weighs the same in the loss.
        eval_blocks: Blocks of each code in validation, test and prediction.
        seed: The seed of all data. That of ``seed_everything`` moves the training batches too.
        num_workers: Loader processes. They work on the CPU, where they change no batch.

    Examples:
        >>> from datamodules import CodedDataModule
        >>> data = CodedDataModule(["Wifi:k=40", "Wifi:k=40,rate=3/4"], ebn0_db=2.0, offsets_db=[0, 1], batch_size=8)
        >>> [tuple(group.llr.shape) for group in data.train_batch(0)]
        [(4, 92), (4, 62)]
    """

    def __init__(
        self,
        codes: Sequence[Any] | None,
        ebn0_db: float,
        offsets_db: Sequence[float] | None = None,
        spread_db: tuple[float, float] = (0.0, 0.0),
        channel: Any = "Awgn",
        batch_size: int = 128,
        shares: Sequence[int] | None = None,
        eval_blocks: int = 1024,
        seed: int = 0,
        num_workers: int = 0,
    ) -> None:
        super().__init__(eval_blocks, seed, num_workers)
        if codes is not None and (isinstance(codes, str | Code) or not codes):
            raise ValueError(f"codes must be a list of one or more codes, got {codes!r}")
        count = 1 if codes is None else len(codes)
        offsets_db = [0.0] * count if offsets_db is None else offsets_db
        if len(offsets_db) != count:
            raise ValueError(f"offsets_db needs one value for each of the {count} codes, got {len(offsets_db)}")
        self.levels_db = [as_ebn0_db(ebn0_db, "ebn0_db") + as_ebn0_db(offset, "offsets_db") for offset in offsets_db]
        self.spread_db = tuple(as_ebn0_db(end, "spread_db") for end in spread_db)
        if len(self.spread_db) != 2 or self.spread_db[0] > self.spread_db[1]:
            raise ValueError(f"spread_db must be [low, high], got {spread_db!r}")
        self.channel = Channel.of(channel)
        self.batch_size = as_int(batch_size, "batch_size", count, MOST_BLOCKS)
        shares = [1] * count if shares is None else shares
        self.shares = [as_int(share, "shares", 1, _LARGEST_SHARE) for share in shares]
        if len(self.shares) != count:
            raise ValueError(f"shares needs one value for each of the {count} codes, got {len(self.shares)}")
        if codes is not None:
            self.use_codes(codes)

    def use_codes(self, codes: Sequence[Any]) -> None:
        """Set the codes, one for each offset."""
        self.codes = [Code.of(code) for code in codes]
        lengths = [code.n for code in self.codes]
        mean_length = sum(n * share for n, share in zip(lengths, self.shares, strict=True)) // sum(self.shares)
        check_batch_values(self.batch_size * mean_length, "batch_size and codes")
        check_batch_values(min(self.eval_blocks, self._eval_batch) * sum(lengths), "eval_blocks and codes")

    def train_dataloader(self) -> DataLoader[Any]:
        if not self.codes:
            raise ValueError("the data have no codes; give them, since only a BlockCodeModule brings its own")
        return super().train_dataloader()

    @property
    def labels(self) -> list[str]:
        """Each code's rate, with its ``k`` or its place in the list if rates do not tell the codes apart."""
        return distinct_labels([(rate_label(code), code.k) for code in self.codes])

    @property
    def training_channels(self) -> list[Channel]:
        return [self.channel]

    def describe(self) -> dict[str, Any]:
        return {
            "codes": [code.to_spec() for code in self.codes],
            "ebn0_db": [round(level, 3) for level in self.levels_db],
            "spread_db": list(self.spread_db),
            "channel": self.channel.to_spec(),
            "batch_size": self.batch_size,
            "shares": self.shares,
            "seed": self.seed,
        }

    def classical_counterpart(self) -> "CodedDataModule | None":
        return self

    def draw_training(self, number: int, generator: torch.Generator) -> Batch:
        return [self._group(i, blocks, self.spread_db, generator) for i, blocks in enumerate(self._blocks)]

    @cached_property
    def _blocks(self) -> list[int]:
        """Deal the blocks one at a time to the code that has the fewest for its share, so that none has none."""
        blocks = [0] * len(self.codes)
        for _ in range(self.batch_size):
            blocks[min(range(len(blocks)), key=lambda i: blocks[i] / self.shares[i])] += 1
        return blocks

    def draw_evaluation(self, blocks: int, generator: torch.Generator, shift_db: float) -> Batch:
        return [self._group(i, blocks, (shift_db, shift_db), generator) for i in range(len(self.codes))]

    def _group(self, i: int, blocks: int, spread_db: Sequence[float], generator: torch.Generator) -> Group:
        code, (low, high) = self.codes[i], spread_db
        bits = code.random_bits(blocks, generator)
        uniform = torch.rand(blocks, generator=generator, dtype=torch.float32, device=bits.device)
        ebn0_db = self.levels_db[i] + low + (high - low) * uniform
        llr = self.channel.send(code, bits, ebn0_db, generator)
        return Group(code, bits, llr, ebn0_db)
