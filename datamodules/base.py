"""Loaders of whole batches, each a pure function of its number."""

import itertools
import os
import signal
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import torch
from lightning import LightningDataModule
from torch.utils.data import DataLoader, IterableDataset, get_worker_info

from zoo.core.devices import trusted_values
from zoo.core.inputs import as_int
from zoo.core.seeding import Purpose, keyed_generator

MOST_BLOCKS = 1 << 20
_MOST_VALUES = 1 << 28
_MOST_EVAL_BLOCKS, _MOST_WORKERS = 10**9, 256


class NumberedDataModule(LightningDataModule):
    """Endless training batches that depend only on the seeds, the rank and their number, so a run resumes exactly.

    A subclass gives ``draw_training`` and ``draw_evaluation``, and draws all randomness from their generators.
    Validation and test data are fixed, are the same for any number of ranks and any ``seed_everything``, and have
    other noise than training and ``zoo eval``. Training batches are made on the training device, unless there are
    loader processes.

    Args:
        eval_blocks: Blocks of each group in validation, test and prediction.
        seed: The seed of all data. That of ``seed_everything`` moves the training batches too.
        num_workers: Loader processes. They work on the CPU, where they change no batch.
    """

    _eval_batch = 64

    def __init__(self, eval_blocks: int = 1024, seed: int = 0, num_workers: int = 0) -> None:
        super().__init__()
        self.eval_blocks = as_int(eval_blocks, "eval_blocks", 1, _MOST_EVAL_BLOCKS)
        self.seed = as_int(seed, "seed", 0)
        self.num_workers = as_int(num_workers, "num_workers", 0, _MOST_WORKERS)
        self._batches_used = 0

    def __getstate__(self) -> dict[str, Any]:
        # A loader process that is spawned, as on macOS and Windows, gets a pickled copy. It needs no trainer.
        return vars(self) | {"trainer": None}

    def draw_training(self, number: int, generator: torch.Generator) -> Any:
        """Return the training batch of that number, on the generator's device."""
        raise NotImplementedError(f"{type(self).__name__} must implement draw_training(number, generator)")

    def draw_evaluation(self, blocks: int, generator: torch.Generator, shift_db: float) -> Any:
        """Return a batch with so many blocks in each group. ``shift_db`` is for a ``classical_counterpart``."""
        raise NotImplementedError(f"{type(self).__name__} must implement draw_evaluation(blocks, generator, shift_db)")

    @property
    def labels(self) -> list[str] | None:
        """A distinct name for each group of a validation batch, for its metrics. By default its code names it."""
        return None

    def describe(self) -> dict[str, Any]:
        """Return the settings that shape the training data, as JSON values, for a model's history."""
        return {"summary": type(self).__name__, "seed": self.seed}

    def train_batch(self, number: int, rank: int = 0) -> Any:
        """Return one training batch."""
        on_device = self.trainer is not None and not self.num_workers
        device = self.trainer.strategy.root_device if on_device else None  # type: ignore[union-attr]
        with trusted_values():
            return self.draw_training(number, run_generator(self.seed, Purpose.TRAIN, rank, number, device=device))

    def validation_batches(self, shift_db: float) -> Iterator[Any]:
        """Yield the validation batches of all ranks, with ``shift_db`` added to their Eb/N0."""
        return (self._fixed_batch(Purpose.VALIDATE, number, shift_db) for number in range(self._fixed_batches()))

    def classical_counterpart(self) -> "NumberedDataModule | None":
        """Return the data on which classical baselines are measured, or None if their Eb/N0 cannot be varied."""
        return None

    def train_dataloader(self) -> DataLoader[Any]:
        make = partial(self.train_batch, rank=self._rank())
        batches = _NumberedBatches(make, self._next_batch, 1, None)
        return _loader(batches, self.num_workers, None if self.trainer is None else _leave_signals_to_the_trainer)

    def val_dataloader(self) -> DataLoader[Any]:
        return self._fixed_loader(Purpose.VALIDATE)

    def test_dataloader(self) -> DataLoader[Any]:
        return self._fixed_loader(Purpose.TEST)

    def predict_dataloader(self) -> DataLoader[Any]:
        return self._fixed_loader(Purpose.TEST)

    def on_before_batch_transfer(self, batch: Any, dataloader_idx: int) -> Any:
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

    def _fixed_loader(self, purpose: Purpose) -> DataLoader[Any]:
        ranks = 1 if self.trainer is None else self.trainer.world_size
        batches = -(-self._fixed_batches() // ranks) * ranks  # A rank with fewer would leave the others waiting.
        return _loader(_NumberedBatches(partial(self._fixed_batch, purpose), self._rank, ranks, batches))

    def _fixed_batches(self) -> int:
        return -(-self.eval_blocks // self._eval_batch)

    def _fixed_batch(self, purpose: Purpose, number: int, shift_db: float = 0.0) -> Any:
        """Return a batch, or an empty list beyond the last."""
        blocks = min(self._eval_batch, self.eval_blocks - number * self._eval_batch)
        return self.draw_evaluation(blocks, keyed_generator(self.seed, purpose, number), shift_db) if blocks > 0 else []


class _NumberedBatches(IterableDataset[Any]):
    """``make(start())``, ``make(start() + stride)`` and so on, in that order with any number of workers."""

    def __init__(self, make: Callable[[int], Any], start: Callable[[], int], stride: int, stop: int | None) -> None:
        self.make, self.start, self.stride, self.stop = make, start, stride, stop

    def __iter__(self) -> Iterator[Any]:
        worker = get_worker_info()
        number, workers = (0, 1) if worker is None else (worker.id, worker.num_workers)
        first, step = self.start() + number * self.stride, workers * self.stride
        return map(self.make, itertools.count(first, step) if self.stop is None else range(first, self.stop, step))


def run_seed() -> int:
    """Return the seed of Lightning's ``seed_everything``, or 0 if there is none."""
    return int(os.environ.get("PL_GLOBAL_SEED", 0))


def run_generator(seed: int, purpose: Purpose, *key: int, device: torch.device | None = None) -> torch.Generator:
    """Return a keyed generator that any ``run_seed`` but 0 moves to another stream."""
    return keyed_generator(seed, purpose, *key, *filter(None, [run_seed()]), device=device)


def check_batch_values(values: int, settings: str) -> None:
    """Refuse a batch of so many coded bits or symbols that it would fill the memory."""
    if values > _MOST_VALUES:
        raise ValueError(f"{settings} give a batch of {values:,} values, and the limit is {_MOST_VALUES:,}")


def _loader(batches: _NumberedBatches, workers: int = 0, start: Callable[[int], None] | None = None) -> DataLoader[Any]:
    return DataLoader(batches, batch_size=None, num_workers=workers, collate_fn=_unchanged, worker_init_fn=start)


def _leave_signals_to_the_trainer(worker: int) -> None:
    """A scheduler signals every process of a job, and a dead loader would fail the step before it is saved."""
    for name in {"SIGTERM", "SIGUSR1"} & signal.Signals.__members__.keys():
        signal.signal(signal.Signals[name], signal.SIG_IGN)


def _unchanged(batch: Any) -> Any:
    return batch


def held_out_count(share: float, total: int) -> int:
    """Return how many of two or more items to hold out: at least one and never all, unless the share is 0."""
    return min(max(round(share * total), 1), total - 1) if share else 0
