"""A simulation's result file: taking over the counts of an earlier one, and adding decoders to them."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from zoo.core.files import sole_writer
from zoo.evaluation.continuing import check_continuation, replayed
from zoo.evaluation.counts import Counts
from zoo.evaluation.failure_file import FailureKeeper
from zoo.evaluation.progress import point_progress
from zoo.evaluation.result import Result
from zoo.evaluation.tally import Task
from zoo.evaluation.workers import Workers


@contextmanager
def continued(workers: Workers, path: Path | None) -> Iterator[list[str]]:
    """Lock a result file, give the run any counts that it holds, and yield the labels that those counts lack."""
    if path is None:
        yield []
        return
    with sole_writer(path):
        run, earlier = workers.run, Result.load(path) if path.exists() else workers.run
        if earlier is not run:
            check_continuation(earlier, workers, path)
            run.points, run.first_batch = earlier.points, earlier.first_batch
        yield [label for label in run.decoders if label not in earlier.decoders]


def catch_up(workers: Workers, added: list[str], keeper: FailureKeeper, progress: bool) -> None:
    """Count the added decoders on the stored blocks. The first decoder runs too: errors are paired with its own."""
    run = workers.run
    labels = (first := next(iter(run.decoders)), *added)
    if (stored := run.first_batch) is not None:
        again = replayed(workers, labels, stored)
        stored.counts.update({label: again.counts[label] for label in added})
        stored.margins.update({label: again.margins[label] for label in added})
    for level, point in run.points.items():
        blocks, totals = point[first].blocks, dict.fromkeys(added, Counts())
        tallies = workers.tallies(Task(labels, level, range(blocks), keeper.room(level, added)))
        with point_progress(level, 0, progress) as show, closing(tallies):
            for tally in tallies:
                more = tally.counts()
                totals = {label: totals[label] + more[label] for label in added}
                keeper.add(level, tally)
                show((so_far := totals[added[0]]).blocks, blocks, so_far.block_errors)
        point.update(totals)
