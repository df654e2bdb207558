"""A simulation's result file: continuing an earlier one, and keeping it up to date."""

import math
import statistics
import time
import warnings
from collections.abc import Callable, Collection, Iterator
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import Any

from zoo.core.files import exit_on_termination, sole_writer
from zoo.evaluation.batches import Replicas, counted_batches, gets_crc
from zoo.evaluation.counts import Counts
from zoo.evaluation.labelling import DecoderUnderTest, changed_settings
from zoo.evaluation.progress import point_progress
from zoo.evaluation.result import FirstBatch, Result

_SAVE_EVERY_SECONDS = 2.0
_LONGEST_REPLAY_SECONDS = 60.0
# Another processor rounds differently. That moves the logits slightly, and the errors of blocks that never converge.
_LOGIT_TOLERANCE, _COUNT_TOLERANCE = 1e-3, 0.04


class UnsavedResultError(OSError):
    """A result file could not be written.

    Attributes:
        result: All that was counted.
    """

    result: Result


@contextmanager
def kept_in_file(
    result: Result, replicas: Replicas, path: Path, progress: bool = False
) -> Iterator[Callable[[], None]]:
    """Give ``result`` the points that the file holds already, and yield a function to call after each batch.

    Decoders after the file's own first decode its blocks. The file is written after that, so that a bad path fails
    early, every few seconds, and at the end, however that comes. A disk that fills up meanwhile does not end the run.
    """

    def save() -> None:
        try:
            result.save(path)
        except OSError as error:
            unsaved = UnsavedResultError(error.errno, error.strerror, str(path))
            unsaved.result = result
            raise unsaved from None

    with sole_writer(path), exit_on_termination():
        if path.exists():
            earlier = Result.load(path)
            _check_settings(earlier, result, next(iter(replicas.values())), path)
            result.points, result.first_batch = earlier.points, earlier.first_batch
            _check_replay(result, _only(replicas, earlier.decoders), path)
            if added := [label for label in result.decoders if label not in earlier.decoders]:
                _catch_up(result, replicas, added, progress)
        save()
        saved_at = time.monotonic()

        def save_if_due() -> None:
            nonlocal saved_at
            if time.monotonic() - saved_at > _SAVE_EVERY_SECONDS:
                with suppress(UnsavedResultError):
                    save()
                saved_at = time.monotonic()

        try:
            yield save_if_due
        finally:
            save()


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


def _check_replay(result: Result, replicas: Replicas, path: Path) -> None:
    """Decode some of the file's blocks again, since no setting shows that a user has edited their own class."""
    if not result.points:
        return
    stored = result.first_batch
    if stored is None:  # Without that record, only a whole point can be compared.
        seconds = {level: sum(each.seconds for each in point.values()) for level, point in result.points.items()}
        quickest = min(seconds, key=seconds.__getitem__)
        if seconds[quickest] > _LONGEST_REPLAY_SECONDS:
            warnings.warn(f"{path} has no point short enough to replay, so its counts are taken on trust", stacklevel=1)
            return
        stored = FirstBatch(quickest, result.points[quickest], {})
    again = _replay(result, replicas, stored)
    for label in again.counts:
        # A decoder with randomness of its own does not agree with itself either, and cannot be checked.
        if not _agree(stored, again, label) and _agree(again, _replay(result, replicas, stored), label):
            raise ValueError(
                f"{label} no longer gives the results in {path}: it, the code or the channel has changed since; "
                "delete the file, or choose another"
            )


def _catch_up(result: Result, replicas: Replicas, added: list[str], progress: bool) -> None:
    """Count the added decoders on the stored blocks. The first decoder runs too: errors are paired with its own."""
    first = next(iter(result.decoders))
    running = _only(replicas, (first, *added))
    for level, point in result.points.items():
        blocks, totals = point[first].blocks, dict.fromkeys(added, Counts())
        batches = counted_batches(running, result, level, range(blocks))
        with point_progress(level, progress) as show, closing(batches):
            for more, _ in batches:
                totals = {label: totals[label] + more[label] for label in added}
                show((so_far := totals[added[0]]).blocks / blocks, so_far.blocks, so_far.block_errors)
        point.update(totals)
    if (stored := result.first_batch) is not None:
        again = _replay(result, running, stored)
        stored.counts.update({label: again.counts[label] for label in added})
        stored.margins.update({label: again.margins[label] for label in added})


def _only(replicas: Replicas, labels: Collection[str]) -> Replicas:
    return {device: {label: decoders[label] for label in labels} for device, decoders in replicas.items()}


def _replay(result: Result, replicas: Replicas, stored: FirstBatch) -> FirstBatch:
    blocks = range(next(iter(stored.counts.values())).blocks)
    counts, margins = zip(*counted_batches(replicas, result, stored.ebn0_db, blocks), strict=True)
    totals = {label: sum((batch[label] for batch in counts), Counts()) for label in counts[0]}
    return FirstBatch(stored.ebn0_db, totals, margins[0])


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
