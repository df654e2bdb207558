"""The Monte Carlo loop."""

from collections.abc import Iterable, Sequence
from contextlib import closing, nullcontext
from itertools import islice
from pathlib import Path
from typing import Any, Literal, get_args

import torch

from zoo.channels import Channel
from zoo.channels.base import as_ebn0_db
from zoo.codes import Code, Crc
from zoo.codes.crc import as_crc
from zoo.core.devices import CPU, device_name, placed
from zoo.core.inputs import as_choice, as_flag, as_float, as_int
from zoo.core.model import in_eval_mode
from zoo.evaluation.batches import counted_batches
from zoo.evaluation.counts import Counts
from zoo.evaluation.devices import as_devices
from zoo.evaluation.labelling import Decoders, DecoderUnderTest, labelled_decoders
from zoo.evaluation.progress import point_progress
from zoo.evaluation.result import Count, FirstBatch, Limits, Result
from zoo.evaluation.result_file import kept_in_file
from zoo.evaluation.source import check_repeatable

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
            ``cuda:all``. They get copies of the decoders. Each kind and model of device has its own noise.

    Example:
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
    result.ml_bound = as_flag(ml_bound, "ml_bound")
    result.count = as_choice(count, "count", get_args(Count))
    if result.ml_bound and not code.binary:
        raise ValueError(f"the ML bound needs the LLRs of coded bits, and {code} sends real symbols")
    if result.count == "codeword" and not code.binary:
        raise ValueError(f"count='codeword' counts coded bits, and {code} sends real symbols")
    if crc is not None:
        result.crc = as_crc(crc)
        if result.crc.width >= code.k - code.fillers:
            raise ValueError(f"a CRC of {result.crc.width} bits leaves no room for a message in {code}")
    devices = as_devices(device)
    result.device, result.device_name = devices[0].type, device_name(devices[0])
    check_repeatable(code, channel, levels[0], devices[0])
    replicas = {each: {label: _replica(x, each) for label, x in tested.items()} for each in devices}
    path = None if out is None else Path(out).expanduser()
    file: Any = nullcontext(lambda: None) if path is None else kept_in_file(result, replicas, path, progress)
    with in_eval_mode(*[each.decoder for own in replicas.values() for each in own.values()]), file as save_if_due:
        for level in levels:
            counts = result.points.get(level, dict.fromkeys(tested, Counts()))
            blocks = range(_blocks_and_errors(counts, limits)[0], limits.max_blocks)
            with (
                point_progress(level, progress) as show,
                closing(counted_batches(replicas, result, level, blocks)) as batches,
            ):
                while (done := _share_done(counts, limits)) < 1:
                    show(done, *_blocks_and_errors(counts, limits))
                    more, margins = next(batches)
                    # The noisiest point has the most errors, so a replay of it shows the most.
                    if margins and (result.first_batch is None or level < result.first_batch.ebn0_db):
                        result.first_batch = FirstBatch(level, more, margins)
                    counts = result.points[level] = {label: counts[label] + more[label] for label in tested}
                    save_if_due()
            if floors and all(getattr(each, x) < floor for each in counts.values() for x, floor in floors.items()):
                break
    return result


def _replica(tested: DecoderUnderTest, device: torch.device) -> DecoderUnderTest:
    """With noise from the CPU, a model still runs where its weights are."""
    return tested if device == CPU else tested._replace(decoder=placed(tested.decoder, device))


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


def _blocks_and_errors(counts: dict[str, Counts], limits: Limits) -> tuple[int, int]:
    first, *others = counts.values()
    watched = [first, *others] if limits.stop_on == "all" else [first]
    return first.blocks, min(each.block_errors for each in watched)


def _share_done(counts: dict[str, Counts], limits: Limits) -> float:
    blocks, errors = _blocks_and_errors(counts, limits)
    return max(blocks / limits.max_blocks, errors / limits.min_errors)
