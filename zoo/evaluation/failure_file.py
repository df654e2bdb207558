"""A simulation's file of failures, which has the first lost blocks of each decoder at each point."""

import os
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

from zoo.core.files import sole_writer
from zoo.evaluation.continuing import check_continuation
from zoo.evaluation.failures import Failures
from zoo.evaluation.progress import point_progress
from zoo.evaluation.saving import Saver
from zoo.evaluation.tally import LostBlocks, Tally, Task
from zoo.evaluation.workers import Workers

SUFFIX = ".npz"


class FailureKeeper:
    """Adds a run's lost blocks to its ``Failures``, up to ``most`` of each decoder at each point."""

    def __init__(self, workers: Workers, most: int = 0, path: Path | None = None) -> None:
        self._workers, self._most, self.failures = workers, most, Failures(workers.run)
        self.saver, self._is_saved = Saver(workers.run, path, self._save), path is not None and path.exists()

    def room(self, ebn0_db: float, labels: Iterable[str]) -> dict[str, int]:
        """Return the ``room`` of a task that goes on where the run's counts for these labels end."""
        point = self._workers.run.points.get(ebn0_db, {})
        return {x: max(self._most - (point[x].block_errors if x in point else 0), 0) for x in labels}

    def add(self, ebn0_db: float, tally: Tally) -> None:
        """Keep the lost blocks that come after those that are kept already."""
        for label, lost in tally.lost.items():
            count, start = self._kept(ebn0_db, label)
            if len(new := lost[lost.numbers >= start][: max(self._most - count, 0)]):
                earlier = [self.failures.blocks[ebn0_db, label]] if count else []
                self.failures.blocks[ebn0_db, label], self._is_saved = LostBlocks.joined([*earlier, new]), False
        self.saver.save_if_due()

    def catch_up(self, progress: bool) -> None:
        """Decode counted blocks again where their failures are missing, as when the file is newer than the counts."""
        for level, point in self._workers.run.points.items():
            for label, counts in point.items():
                wanted, (count, start) = min(self._most, counts.block_errors), self._kept(level, label)
                if count >= wanted:
                    continue
                tallies = self._workers.tallies(
                    Task((label,), level, range(start, counts.blocks), {label: wanted - count})
                )
                with point_progress(level, start, progress) as show, closing(tallies):
                    for tally in tallies:
                        self.add(level, tally)
                        show(start := start + tally.blocks, counts.blocks, count := self._kept(level, label)[0])
                        if count >= wanted:
                            break

    def _kept(self, ebn0_db: float, label: str) -> tuple[int, int]:
        """Return how many blocks are kept, and the number of the block after the last of them."""
        lost = self.failures.blocks.get((ebn0_db, label))
        return (0, 0) if lost is None else (len(lost), int(lost.numbers[-1]) + 1)

    def _save(self, path: Path) -> None:
        if not self._is_saved:
            self.failures.save(path)
            self._is_saved = True


def as_failures_path(given: Any, out: Path | None) -> Path | None:
    """Check ``save_failures``."""
    if given is None:
        return None
    if not isinstance(given, str | os.PathLike) or (path := Path(given).expanduser()).suffix != SUFFIX:
        raise ValueError(f"save_failures must name a {SUFFIX} file, and max_failures gives the number; got {given!s}")
    if out is not None and path.resolve() == out.resolve():
        raise ValueError(f"out and save_failures are both {out}; give each its own file")
    return path


@contextmanager
def kept_failures(workers: Workers, path: Path | None, most: int) -> Iterator[FailureKeeper]:
    """Yield a keeper that has the blocks of any earlier file of the same run. With no path, it keeps nothing."""
    if path is None:
        yield FailureKeeper(workers)
        return
    with sole_writer(path):
        keeper = FailureKeeper(workers, most, path)
        if path.exists():
            earlier = Failures.load(path)
            check_continuation(earlier.run, workers, path)
            keeper.failures.blocks = earlier.blocks
        yield keeper
