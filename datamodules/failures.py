"""Batches of the blocks that a simulation's decoders lost."""

from pathlib import Path
from typing import Any

import numpy as np
import torch

from datamodules.base import MOST_BLOCKS, check_batch_values, held_out_count
from datamodules.coded import GroupDataModule
from datamodules.groups import Batch, Group
from zoo.channels import Channel
from zoo.core.devices import sent_ahead
from zoo.core.inputs import as_int, as_share
from zoo.core.seeding import Purpose, keyed_generator
from zoo.evaluation import Failures, LostBlocks


class FailuresDataModule(GroupDataModule):
    """A group of saved failures, and one of fresh blocks, so that a model does not forget those that it decodes now.

    The fresh blocks have the simulation's code, channel and levels. In training, each failure's signs are flipped to
    those of a new codeword, so that a model meets the saved noise with ever new messages. A learned code's are not.

    Args:
        path: The file of ``zoo eval --save-failures``.
        held_out: The share of the failures that is held out for validation and test; at least one, unless this is 0.
        fresh: The share of fresh blocks in a training batch. Each of the two groups weighs the same in the loss.
        channel: That of the fresh blocks, in place of the simulation's.
        batch_size: Blocks in a training batch on each rank.
        eval_blocks: Fresh blocks in validation, and the most held-out failures.

    Examples:
        >>> import zoo
        >>> from datamodules import FailuresDataModule
        >>> _ = zoo.evaluate("max-log-map", "LteTurbo:k=40", 2.0, save_failures="lost.npz")
        >>> fresh, failures = FailuresDataModule("lost.npz", fresh=0.25, batch_size=16).train_batch(0)
        >>> len(fresh.bits), len(failures.bits)
        (4, 12)
    """

    def __init__(
        self,
        path: str | Path,
        held_out: float = 0.2,
        fresh: float = 0.5,
        channel: Any = None,
        batch_size: int = 128,
        **kwargs: Any,
    ) -> None:
        super().__init__(**kwargs)
        held_out, fresh = as_share(held_out, "held_out"), as_share(fresh, "fresh")
        self.batch_size = as_int(batch_size, "batch_size", 1, MOST_BLOCKS)
        self._fresh_blocks = int(fresh * self.batch_size)
        failures = Failures.load(path)
        if not failures.blocks:
            raise ValueError(f"{path} holds no failures; simulate more blocks, or at a lower Eb/N0")
        self.code, self._run = failures.run.code, failures.run
        self.channel = self._run.channel if channel is None else Channel.of(channel)
        self.codes = [self.code]
        check_batch_values(self.batch_size * self.code.n, "batch_size and the code")
        lost = LostBlocks.joined(list(failures.blocks.values()))
        seen_db = [level + failures.run.decoders[label].offset_db for level, label in failures.blocks]
        levels = np.repeat(seen_db, [len(each) for each in failures.blocks.values()]).astype(np.float32)
        columns = [torch.from_numpy(each).float() for each in (lost.bits, lost.llr, levels)]
        is_held = self._held_out(lost.numbers, held_out)
        self._training, self._held = ([each[chosen] for each in columns] for chosen in (~is_held, is_held))

    @property
    def labels(self) -> list[str]:
        return ["fresh", "failures"] if len(self._held[0]) else ["fresh"]

    @property
    def training_channels(self) -> list[Channel]:
        return [self.channel]

    def describe(self) -> dict[str, Any]:
        source = f"{self.code.to_spec()} on {self._run.channel.to_spec()} with seed {self._run.seed}"
        summary = f"{len(self._training[0]):,} failures of {source}, and {self._fresh_blocks} fresh blocks in a batch"
        return {"summary": summary, "batch_size": self.batch_size, "seed": self.seed}

    def draw_training(self, number: int, generator: torch.Generator) -> Batch:
        picker = torch.Generator().manual_seed(generator.initial_seed() + 1)  # The failures stay on the CPU.
        picks = torch.randint(len(self._training[0]), (self.batch_size - self._fresh_blocks,), generator=picker)
        bits, llr, levels = (sent_ahead(each[picks], generator.device) for each in self._training)
        if self.code.binary:
            saved, bits = bits, self.code.random_bits(len(bits), generator)
            llr = llr.where(self.code.codewords(saved) == self.code.codewords(bits), -llr)
        fresh = [self._fresh(self._fresh_blocks, picker, generator)] if self._fresh_blocks else []
        return [*fresh, Group(self.code, bits, llr, levels)]

    def _fixed_batch(self, purpose: Purpose, number: int, shift_db: float = 0.0) -> Batch:
        """Deal the held-out failures evenly to the batches of fresh blocks. A batch that gets none has one group."""
        if not (batch := super()._fixed_batch(purpose, number, shift_db)):
            return batch
        held = [each[: self.eval_blocks][number :: self._fixed_batches()] for each in self._held]
        return [*batch, Group(self.code, *held)] if len(held[0]) else batch

    def draw_evaluation(self, blocks: int, generator: torch.Generator, shift_db: float) -> Batch:
        return [self._fresh(blocks, generator, generator)]

    def _fresh(self, blocks: int, picker: torch.Generator, generator: torch.Generator) -> Group:
        """Send new messages, each at the level of a random failure."""
        levels = self._training[2][torch.randint(len(self._training[2]), (blocks,), generator=picker)]
        bits, levels = self.code.random_bits(blocks, generator), sent_ahead(levels, generator.device)
        return Group(self.code, bits, self.channel.send(self.code, bits, levels, generator), levels)

    def _held_out(self, numbers: np.ndarray, share: float) -> np.ndarray:
        """Choose by a block's number, since it has the same noise at every point and for every decoder."""
        distinct = np.unique(numbers)
        if share and len(distinct) < 2:
            raise ValueError("there is only one failure, so none can be held out; give held_out=0")
        count = held_out_count(share, len(distinct))
        order = torch.randperm(len(distinct), generator=keyed_generator(self.seed, Purpose.TEST))
        return np.isin(numbers, distinct[order[:count].numpy()])
