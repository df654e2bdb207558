"""The Monte Carlo loop."""

from collections.abc import Iterable, Sequence
from contextlib import closing
from itertools import islice
from pathlib import Path
from typing import Any, Literal, get_args

import torch

from zoo.channels import Channel
from zoo.channels.base import as_ebn0_db
from zoo.codes import Code, Crc
from zoo.codes.crc import as_crc
from zoo.core.inputs import as_choice, as_float, as_int
from zoo.evaluation.cluster import cluster_workers
from zoo.evaluation.counts import Counts
from zoo.evaluation.devices import as_devices
from zoo.evaluation.failure_file import FailureKeeper, as_failures_path, kept_failures
from zoo.evaluation.labelling import Decoders, labelled_decoders
from zoo.evaluation.ml_bound import as_ml_bound
from zoo.evaluation.progress import point_progress
from zoo.evaluation.result import Count, FirstBatch, Limits, Result
from zoo.evaluation.result_file import catch_up, continued
from zoo.evaluation.saving import Saver
from zoo.evaluation.source import check_repeatable
from zoo.evaluation.tally import Task
from zoo.evaluation.workers import Workers, local_workers

MAX_POINTS = 10_000


@torch.no_grad()
def evaluate(
    decoders: Decoders,
    code: Code | str,
    ebn0_db: float | Iterable[float],
    channel: Channel | str = "Awgn",
    *,
    crc: Crc | str | None = None,
    count: Count = "message",
    seed: int = 0,
    min_errors: int = 100,
    max_blocks: int = 100_000,
    stop_on: Literal["all", "first"] = "all",
    until_ber: float | None = None,
    until_bler: float | None = None,
    ml_bound: bool = False,
    out: str | Path | None = None,
    progress: bool = False,
    device: str | torch.device | Sequence[str | torch.device] = "cpu",
    cluster: Any = None,
    save_failures: str | Path | None = None,
    max_failures: int = 1000,
) -> Result:
    """Measure the error rates of decoders on the same blocks and the same noise.

    Block ``i`` depends on the code, the channel and the seed alone. So every decoder, point and run sees the same
    noise, scaled to its Eb/N0.

    Args:
        decoders: One or several, or a mapping from labels to them. Each is a decoder or text such as
            ``log-map:iterations=3``. ``(decoder, -0.05)`` or ``"log-map@-0.05"`` gives one 0.05 dB less Eb/N0.
        code: A code, or text such as ``LteTurbo:k=120,rate=1/2``.
        ebn0_db: The points.
        channel: A channel, or text in the same form.
        crc: End every message with this CRC. Its bits count as message bits. Each decoder that can use it is given it,
            unless its text has the option ``crc=false``.
        count: Count errors on the ``"message"`` bits, or on all bits of the ``"codeword"``. There a decoder with coded
            output decides each bit by itself, and any other by the codeword of its message.
        seed: The seed of messages and noise.
        min_errors: A point ends with the batch in which the block errors reach this count.
        max_blocks: Or it ends at this many blocks.
        stop_on: Whose errors must reach the count: every decoder's, or only the first one's.
        until_ber: Take the points in ascending order, and end after the first where every BER is below this.
        until_bler: The same for the BLER. With both, the curves must pass both.
        ml_bound: Also count ``ml_errors``: the blocks whose decision is likelier than the word sent. Maximum-likelihood
            decoding of the same LLRs loses at least those.
        out: A result file, kept up to date. One from the same code, channel, seed and decoders is continued, once
            a replay of its first batch agrees. Decoders after its own are added to it. One run at a time can have it.
        progress: Show a progress bar on standard error.
        device: Where to draw, encode, decode and count: ``cuda``, or several GPUs as a list, ``cuda:0,cuda:1`` or
            ``cuda:all``. They get copies of the decoders. Each kind and model of device has its own noise. On a
            cluster, it is the kind that each worker uses.
        cluster: A Dask client or cluster, or a scheduler's address, whose workers are to do the work. The counts are
            those of one process. It needs the extra ``cluster``.
        save_failures: A ``.npz`` file for the blocks that each decoder loses, which ``zoo.evaluation.Failures`` reads.
            It is continued as ``out`` is.
        max_failures: The most blocks that it keeps of each decoder at each point: the first ones.

    Examples:
        >>> result = evaluate("log-map", "LteTurbo:k=40", [0.0, 1.0], min_errors=10)
        >>> result.points[0.0]["log-map"].ber > result.points[1.0]["log-map"].ber
        True
    """
    code, channel, tested = Code.of(code), Channel.of(channel), labelled_decoders(decoders)
    floors = {metric: _floor(x, metric) for metric, x in (("ber", until_ber), ("bler", until_bler)) if x is not None}
    levels = sorted(_levels(ebn0_db)) if floors else _levels(ebn0_db)
    for label, (decoder, entry) in tested.items():
        decoder.check_code(code)
        for level in min(levels), max(levels):
            as_ebn0_db(level + entry.offset_db, f"with its offset, the Eb/N0 of {label}")
    limits = Limits(
        as_int(min_errors, "min_errors", 1),
        as_int(max_blocks, "max_blocks", 1),
        as_choice(stop_on, "stop_on", ("all", "first")),
    )
    result = Result(code, channel, as_int(seed, "seed", 0), {label: x.entry for label, x in tested.items()}, limits)
    result.ml_bound = as_ml_bound(ml_bound, code)
    result.count = as_choice(count, "count", get_args(Count))
    if result.count == "codeword" and not code.binary:
        raise ValueError(f"count='codeword' counts coded bits, and {code} sends real symbols")
    if crc is not None:
        result.crc = as_crc(crc)
        if result.crc.width >= code.k - code.fillers:
            raise ValueError(f"a CRC of {result.crc.width} bits leaves no room for a message in {code}")
    path = None if out is None else Path(out).expanduser()
    failures_path, most_failures = as_failures_path(save_failures, path), as_int(max_failures, "max_failures", 1)
    if cluster is None:
        devices = as_devices(device)
        check_repeatable(code, channel, levels[0], devices[0])
        place = local_workers(result, tested, devices)
    else:
        place = cluster_workers(cluster, result, tested, device, levels[0], progress)
    saver = Saver(result, path, result.save)
    with (
        place as workers,
        continued(workers, path) as added,
        kept_failures(workers, failures_path, most_failures) as keeper,
        keeper.saver.saving(),
    ):
        if added:  # The result file is left alone meanwhile, since each of its points needs every decoder's counts.
            catch_up(workers, added, keeper, progress)
        with saver.saving():
            keeper.catch_up(progress)
            for level in levels:
                counts = _measure_point(workers, level, keeper, saver, progress)
                if floors and all(getattr(each, x) < floor for each in counts.values() for x, floor in floors.items()):
                    break
    return result


def _measure_point(
    workers: Workers, level: float, keeper: FailureKeeper, saver: Saver, progress: bool
) -> dict[str, Counts]:
    """Add to the run's counts at one Eb/N0 until they meet its limits, and return them."""
    run, labels, limits = workers.run, tuple(workers.decoders), workers.run.limits
    counts = run.points.get(level, dict.fromkeys(labels, Counts()))
    watched = labels if limits.stop_on == "all" else labels[:1]

    def blocks() -> int:
        return counts[labels[0]].blocks

    def errors() -> int:
        return min(counts[label].block_errors for label in watched)

    def expected_blocks() -> int:
        """Count one more error than there are, so that a point with none has a forecast too."""
        return min(limits.max_blocks, (blocks() + 1) * (limits.min_errors + 1) // (errors() + 1) + 1)

    task = Task(labels, level, range(blocks(), limits.max_blocks), keeper.room(level, labels))
    with point_progress(level, blocks(), progress) as show, closing(workers.tallies(task, expected_blocks)) as tallies:
        while blocks() < limits.max_blocks and errors() < limits.min_errors:
            show(blocks(), expected_blocks(), errors())
            tally = next(tallies).until({label: limits.min_errors - counts[label].block_errors for label in watched})
            # The noisiest point has the most errors, so a replay of it shows the most.
            if tally.margins and (run.first_batch is None or level < run.first_batch.ebn0_db):
                run.first_batch = FirstBatch(level, tally.counts(slice(1)), tally.margins)
            keeper.add(level, tally)
            counts = run.points[level] = {label: counts[label] + more for label, more in tally.counts().items()}
            saver.save_if_due()
    return counts


def _floor(given: Any, metric: str) -> float:
    if not 0 < (floor := as_float(given, f"until_{metric}")) < 1:
        raise ValueError(f"until_{metric} must lie between 0 and 1, got {floor:g}")
    return floor


def _levels(ebn0_db: Any) -> list[float]:
    several = isinstance(ebn0_db, Iterable) and not isinstance(ebn0_db, str) and getattr(ebn0_db, "ndim", 1) > 0
    given = list(islice(ebn0_db, MAX_POINTS + 1)) if several else [ebn0_db]
    if not 0 < len(given) <= MAX_POINTS:
        raise ValueError(f"ebn0_db must hold 1 to {MAX_POINTS:,} values, got {'more' if given else 'none'}")
    return [round(as_ebn0_db(level, "ebn0_db"), 5) + 0.0 for level in given]
