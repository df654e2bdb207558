"""Checking that a run goes on with the same simulation that wrote a file."""

import math
import statistics
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from zoo.evaluation.batches import gets_crc
from zoo.evaluation.labelling import DecoderUnderTest, changed_settings
from zoo.evaluation.result import FirstBatch, Result
from zoo.evaluation.tally import Tally, Task
from zoo.evaluation.workers import Workers

_LONGEST_REPLAY_SECONDS = 60.0
# Another processor rounds differently. That moves the logits slightly, and the errors of blocks that never converge.
_LOGIT_TOLERANCE, _COUNT_TOLERANCE = 1e-3, 0.04


def check_continuation(earlier: Result, workers: Workers, path: Path) -> None:
    """Raise ``ValueError`` unless the workers' run is the ``earlier`` one of the file, perhaps with more decoders."""
    _check_settings(earlier, workers.run, workers.decoders, path)
    _check_replay(earlier, workers, path)


def replayed(workers: Workers, labels: tuple[str, ...], stored: FirstBatch) -> FirstBatch:
    """Return what the labelled decoders make of the same blocks now."""
    blocks = range(next(iter(stored.counts.values())).blocks)
    tally = Tally.joined(list(workers.tallies(Task(labels, stored.ebn0_db, blocks))))
    return FirstBatch(stored.ebn0_db, tally.counts(), tally.margins)


def _check_settings(earlier: Result, wanted: Result, decoders: dict[str, DecoderUnderTest], path: Path) -> None:
    def facts(run: Result) -> Iterator[tuple[str, Any]]:
        yield from {"code": run.code, "channel": run.channel, "crc": run.crc, "seed": run.seed}.items()
        yield "the noise of", run.device_name
        yield "count", run.count
        yield "ml_bound", run.ml_bound
        for label in earlier.decoders:
            entry = run.decoders[label]
            settings = changed_settings(entry, decoders[label].decoder)
            yield f"options for {label}", (entry.architecture, settings, entry.offset_db)
            yield f"weights for {label}", entry.weights_sha256

    if list(decoders)[: len(earlier.decoders)] != list(earlier.decoders):
        raise ValueError(
            f"{path} was made with decoders {list(earlier.decoders)}, not {list(decoders)}; "
            "give those first, under the same labels, and then any that you want to add, or choose another file"
        )
    for (what, held), (_, asked) in zip(facts(earlier), facts(wanted), strict=False):
        if held != asked:
            raise ValueError(f"{path} was made with {what} {held}, not {asked}; choose another file")
    for label in earlier.decoders:
        held, asked = (gets_crc(decoders[label].decoder, run.decoders[label], run.code) for run in (earlier, wanted))
        if wanted.crc is not None and held != asked:
            raise ValueError(
                f"in {path}, {label} {'was' if held else 'was not'} given the CRC; to continue it, name that decoder "
                f"{earlier.decoders[label].spec} under the same label, or choose another file"
            )


def _check_replay(result: Result, workers: Workers, path: Path) -> None:
    """Decode some of the file's blocks again, since no setting shows that a user has edited their own class."""
    stored, labels = result.first_batch, tuple(result.decoders)
    if stored is None and not result.points:
        return
    if stored is None:  # Without that record, only a whole point can be compared.
        seconds = {level: sum(each.seconds for each in point.values()) for level, point in result.points.items()}
        quickest = min(seconds, key=seconds.__getitem__)
        if seconds[quickest] > _LONGEST_REPLAY_SECONDS:
            warnings.warn(f"{path} has no point short enough to replay, so its counts are taken on trust", stacklevel=1)
            return
        stored = FirstBatch(quickest, result.points[quickest], {})
    again = replayed(workers, labels, stored)
    for label in again.counts:
        # A decoder with randomness of its own does not agree with itself either, and cannot be checked.
        if not _agree(stored, again, label) and _agree(again, replayed(workers, labels, stored), label):
            raise ValueError(
                f"{label} no longer gives the results in {path}: it, the code or the channel has changed since; "
                "delete the file, or choose another"
            )


def _agree(stored: FirstBatch, again: FirstBatch, label: str) -> bool:
    """Say whether two runs of a decoder on the same blocks differ by no more than rounding explains."""
    tolerance = _COUNT_TOLERANCE
    if label in stored.margins:
        pairs = list(zip(stored.margins[label], again.margins[label], strict=True))
        if statistics.mean(math.isclose(*pair, rel_tol=_LOGIT_TOLERANCE) for pair in pairs) < 0.5:
            return False
        if stored.margins[label] == again.margins[label]:  # The arithmetic is the same, so the counts must be.
            tolerance = 0.0
    counts = stored.counts[label], again.counts[label]
    totals = ([getattr(each, name) for each in counts] for name in ("block_errors", "bit_errors", "iterations"))
    return all(math.isclose(*pair, rel_tol=tolerance) for pair in totals)
