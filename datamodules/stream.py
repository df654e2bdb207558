"""Datasets of whole batches, each a pure function of its number."""

import itertools
from collections.abc import Callable, Iterator
from typing import Any

from torch.utils.data import DataLoader, IterableDataset, get_worker_info


class _NumberedBatches(IterableDataset[Any]):
    def __init__(self, make: Callable[[int], Any], start: Callable[[], int], stride: int, stop: int | None) -> None:
        self.make, self.start, self.stride, self.stop = make, start, stride, stop

    def __iter__(self) -> Iterator[Any]:
        worker = get_worker_info()
        number, workers = (0, 1) if worker is None else (worker.id, worker.num_workers)
        first, step = self.start() + number * self.stride, workers * self.stride
        return map(self.make, itertools.count(first, step) if self.stop is None else range(first, self.stop, step))


def numbered_loader(
    make: Callable[[int], Any], start: Callable[[], int], *, stride: int = 1, stop: int | None = None, workers: int = 0
) -> DataLoader[Any]:
    """Return a loader of ``make(start())``, ``make(start() + stride)`` and so on, whatever the number of workers."""
    return DataLoader(_NumberedBatches(make, start, stride, stop), None, num_workers=workers, collate_fn=_unchanged)


def _unchanged(batch: Any) -> Any:
    return batch
