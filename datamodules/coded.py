"""Random messages, encoded at several rates and sent through a channel."""

from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple, TypeAlias

import torch
from lightning import LightningDataModule
from torch import Tensor
from torch.utils.data import DataLoader

from datamodules.stream import numbered_loader
from zoo.channels import Channel
from zoo.codes import Code
from zoo.inputs import as_float, as_int
from zoo.seeding import Purpose, keyed_generator


class Group(NamedTuple):
    """The blocks of one code in a batch: ``[blocks, k]`` bits, ``[blocks, n]`` LLRs and ``[blocks]`` Eb/N0."""

    code: Code
    bits: Tensor
    llr: Tensor
    ebn0_db: Tensor


Batch: TypeAlias = list[Group]

_EVAL_BATCH = 64


class CodedDataModule(LightningDataModule):
    """Endless batches with one ``Group`` for each code. A batch depends only on the seed, the rank and its number.

    Validation and test data are fixed, are the same for any number of ranks, and never meet the noise of training
    or of ``zoo eval``.

    Args:
        codes: The codes, as objects or in the form ``LteTurbo:k=120,rate=1/2``.
        ebn0_db: The Eb/N0 of a code whose offset is zero.
        offsets_db: What each code adds to it. ``zoo calibrate`` finds offsets that balance the BER.
        spread_db: Each training block adds a further uniform draw from this range.
        channel: The channel, as an object or in the same form.
        batch_size: Blocks in a training batch on each rank, shared evenly among the codes.
        eval_blocks: Blocks of each code in validation, test and prediction.
        seed: The seed of all data.
        num_workers: Loader processes. They change no batch.
    """

    def __init__(
        self,
        codes: Sequence[Any],
        ebn0_db: float,
        offsets_db: Sequence[float] | None = None,
        spread_db: tuple[float, float] = (0.0, 0.0),
        channel: Any = "Awgn",
        batch_size: int = 128,
        eval_blocks: int = 1024,
        seed: int = 0,
        num_workers: int = 0,
    ) -> None:
        super().__init__()
        if isinstance(codes, str | Code) or not codes:
            raise ValueError(f"codes must be a list of one or more codes, got {codes!r}")
        self.codes = [Code.of(code) for code in codes]
        offsets_db = [0.0] * len(codes) if offsets_db is None else offsets_db
        if len(offsets_db) != len(codes):
            raise ValueError(f"offsets_db needs one value for each of the {len(codes)} codes, got {len(offsets_db)}")
        self.levels_db = [as_float(ebn0_db, "ebn0_db") + as_float(offset, "offsets_db") for offset in offsets_db]
        self.spread_db = tuple(as_float(end, "spread_db") for end in spread_db)
        if len(self.spread_db) != 2 or self.spread_db[0] > self.spread_db[1]:
            raise ValueError(f"spread_db must be [low, high], got {spread_db!r}")
        self.channel = Channel.of(channel)
        self.batch_size = as_int(batch_size, "batch_size", len(codes))
        self.eval_blocks = as_int(eval_blocks, "eval_blocks", 1)
        self.seed = as_int(seed, "seed", 0)
        self.num_workers = as_int(num_workers, "num_workers", 0)
        self._batches_used = 0

    @property
    def labels(self) -> list[str]:
        """A distinct name for each code, used in the names of metrics: its rate, if that tells them apart."""
        for names in ([code.label for code in self.codes], [f"{code.label} k{code.k}" for code in self.codes]):
            if len(set(names)) == len(names):
                return names
        return [f"{code.label} #{number}" for number, code in enumerate(self.codes)]

    def describe(self) -> dict[str, Any]:
        """Return the settings that shape the training data, for a model's history."""
        return {
            "codes": [code.to_spec() for code in self.codes],
            "ebn0_db": [round(level, 3) for level in self.levels_db],
            "spread_db": list(self.spread_db),
            "channel": self.channel.to_spec(),
            "batch_size": self.batch_size,
            "seed": self.seed,
        }

    def train_batch(self, number: int, rank: int = 0) -> Batch:
        """Return one training batch."""
        generator = keyed_generator(self.seed, Purpose.TRAIN, rank, number)
        share, extra = divmod(self.batch_size, len(self.codes))
        return [self._group(i, share + (i < extra), self.spread_db, generator) for i in range(len(self.codes))]

    def train_dataloader(self) -> DataLoader[Batch]:
        make = partial(self.train_batch, rank=self._rank())
        return numbered_loader(make, self._next_batch, workers=self.num_workers)

    def val_dataloader(self) -> DataLoader[Batch]:
        return self._fixed_loader(Purpose.VALIDATE)

    def test_dataloader(self) -> DataLoader[Batch]:
        return self._fixed_loader(Purpose.TEST)

    def predict_dataloader(self) -> DataLoader[Batch]:
        return self._fixed_loader(Purpose.TEST)

    def on_before_batch_transfer(self, batch: Batch, dataloader_idx: int) -> Batch:
        # Counted here, not in the loader, which runs ahead of training.
        if self.trainer is not None and self.trainer.training:
            self._batches_used += 1
        return batch

    def state_dict(self) -> dict[str, Any]:
        return {"batches_used": self._batches_used}

    def load_state_dict(self, state_dict: dict[str, Any]) -> None:
        self._batches_used = state_dict["batches_used"]

    def _next_batch(self) -> int:
        return self._batches_used

    def _rank(self) -> int:
        return 0 if self.trainer is None else self.trainer.global_rank

    def _fixed_loader(self, purpose: Purpose) -> DataLoader[Batch]:
        ranks = 1 if self.trainer is None else self.trainer.world_size
        batches = -(-self.eval_blocks // _EVAL_BATCH)
        return numbered_loader(partial(self._fixed_batch, purpose), self._rank, stride=ranks, stop=batches)

    def _fixed_batch(self, purpose: Purpose, number: int) -> Batch:
        generator = keyed_generator(self.seed, purpose, number)
        blocks = min(_EVAL_BATCH, self.eval_blocks - number * _EVAL_BATCH)
        return [self._group(i, blocks, (0.0, 0.0), generator) for i in range(len(self.codes))]

    def _group(self, i: int, blocks: int, spread_db: Sequence[float], generator: torch.Generator) -> Group:
        code, (low, high) = self.codes[i], spread_db
        bits = code.random_bits(blocks, generator)
        ebn0_db = self.levels_db[i] + low + (high - low) * torch.rand(blocks, generator=generator)
        llr = self.channel(code.encode(bits), ebn0_db=ebn0_db, rate=code.rate, generator=generator)
        return Group(code, bits, llr, ebn0_db)
