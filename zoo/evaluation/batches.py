"""Decoding a simulation's batches and counting their errors, on all of torch's threads or on GPUs."""

import time
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import AbstractContextManager, contextmanager
from dataclasses import replace
from functools import partial
from itertools import cycle
from typing import NamedTuple, TypeAlias

import torch
from torch import Tensor

from zoo.algorithms.chunks import device_chunk_bytes
from zoo.algorithms.request import Decoded
from zoo.backends import ops
from zoo.codes import Code, Crc
from zoo.core.devices import CPU, current, fetched, is_inspected, trusted_values
from zoo.decoders.base import Decoder
from zoo.evaluation.codewords import codeword_errors
from zoo.evaluation.counts import Counts
from zoo.evaluation.devices import device_timer
from zoo.evaluation.labelling import DecoderUnderTest
from zoo.evaluation.ml_bound import likelier_than_sent
from zoo.evaluation.result import Entry, Result
from zoo.evaluation.source import Source, batch_blocks

_COMPILED_BATCHES, _COMPILED_BITS, _COMPILED_LLRS = 8, 1 << 20, 1 << 24
_MARGIN_BLOCKS, _LARGEST_MARGIN = 16, 1e9
_BYTES_PER_VALUE = 16

Replicas: TypeAlias = dict[torch.device, dict[str, DecoderUnderTest]]
"""The labelled decoders of each device."""

_Timer: TypeAlias = Callable[[], AbstractContextManager[Callable[[], float]]]


class BatchCounts(NamedTuple):
    """Each decoder's counts on one batch, and for a point's first batch the margins of ``FirstBatch``."""

    counts: dict[str, Counts]
    margins: dict[str, list[float]]


def counted_batches(
    replicas: Replicas, run: Result, ebn0_db: float, blocks: range
) -> Generator[BatchCounts, None, None]:
    """Yield the counts of each batch in turn, with the code, channel, seed and CRC of ``run``.

    They do not depend on the number of threads or of devices.
    """
    if CPU in replicas:
        return _on_the_cpu(replicas[CPU], run, ebn0_db, blocks)
    return _on_devices(replicas, run, ebn0_db, blocks)


def gets_crc(decoder: Decoder, entry: Entry, code: Code) -> bool:
    """Say whether a decoder is given the CRC that the messages end with."""
    return getattr(decoder, "stop", None) == "crc" or (entry.with_crc and "crc" in decoder.features(code))


def simulated_call(decoder: Decoder, code: Code, check: Crc | None, coded: bool = False) -> Callable[..., Decoded]:
    """Return ``decode(llr, bits)``, which passes on the check, and the true bits to a decoder that is to have them."""
    is_genie = getattr(decoder, "stop", None) == "genie"
    return lambda llr, bits: decoder.decode(llr, code, crc=check, coded=coded, sent=bits if is_genie else None)


def _on_the_cpu(
    decoders: dict[str, DecoderUnderTest], run: Result, ebn0_db: float, blocks: range
) -> Generator[BatchCounts, None, None]:
    """Compiled decoders take several batches in a call, and each thread makes and decodes its own.

    A network has one batch at a time, which torch shares among the threads.
    """
    compiled = all(each.decoder.is_compiled(run.code) for each in decoders.values())
    size, threads = batch_blocks(run.code), torch.get_num_threads()
    if compiled:
        wanted = min(_COMPILED_BATCHES, max(2, _COMPILED_BITS // (size * run.code.k)))
        size *= max(1, min(wanted, _COMPILED_LLRS // (size * run.code.n)))
    starts = range(blocks.start // size * size, blocks.stop, size)
    calls = (range(max(start, blocks.start), min(start + size, blocks.stop)) for start in starts)
    if not compiled or threads == 1 or not starts[1:]:
        for numbers in calls:
            yield from _decode_and_count(decoders, run, ebn0_db, CPU, partial(_timer, time.process_time), numbers)
        return
    task = partial(_decode_and_count, decoders, run, ebn0_db, CPU, partial(_timer, time.thread_time))
    pool = ThreadPoolExecutor(threads, initializer=_use_one_thread)
    try:
        yield from _in_order((pool.submit(task, numbers) for numbers in calls), 2 * threads)
    finally:
        pool.shutdown(cancel_futures=True)
        torch.set_num_threads(threads)  # The workers' setting would be that of any new thread.


def _on_devices(replicas: Replicas, run: Result, ebn0_db: float, blocks: range) -> Generator[BatchCounts, None, None]:
    """Each device has a thread, and they take chunks of batches in turn."""
    code, size = run.code, batch_blocks(run.code, next(iter(replicas)))
    fitting = min(map(device_chunk_bytes, replicas)) // (size * _BYTES_PER_VALUE * (code.k + code.n))
    most = dict.fromkeys(replicas, max(fitting, 1))

    def task(device: torch.device, chunk: range) -> list[BatchCounts]:
        counted = list[BatchCounts]()
        with current(device), trusted_values():
            while chunk:
                part = chunk[: most[device] * size - chunk.start % size]
                try:
                    counted += _decode_and_count(
                        replicas[device], run, ebn0_db, device, partial(device_timer, device), part
                    )
                    chunk = chunk[len(part) :]
                except torch.OutOfMemoryError:
                    if (batches := -(-(len(part) + part.start % size) // size)) == 1:
                        raise
                    most[device] = batches // 2
        return counted

    pools = {device: ThreadPoolExecutor(1) for device in replicas}
    turns = zip(cycle(pools), _growing_chunks(blocks, size, max(fitting, 1)))
    try:
        yield from _in_order((pools[device].submit(task, device, chunk) for device, chunk in turns), len(pools))
    finally:
        for pool in pools.values():
            pool.shutdown(cancel_futures=True)


def _growing_chunks(blocks: range, size: int, most: int) -> Iterator[range]:
    """Cut blocks into at ``most`` so many batches at a time. Each chunk doubles what is done, so few are wasted."""
    while blocks:
        chunk = blocks[: min(max(blocks.start // size, 1), most) * size - blocks.start % size]
        yield chunk
        blocks = blocks[len(chunk) :]


def _in_order(futures: Iterable[Future[list[BatchCounts]]], at_once: int) -> Iterator[BatchCounts]:
    waiting = deque[Future[list[BatchCounts]]]()
    for future in futures:
        waiting.append(future)
        if len(waiting) >= at_once:
            yield from waiting.popleft().result()
    while waiting:
        yield from waiting.popleft().result()


@contextmanager
def _timer(clock: Callable[[], float]) -> Iterator[Callable[[], float]]:
    began = clock()
    yield lambda: ended - began
    ended = clock()


def _use_one_thread() -> None:
    torch.get_num_threads()  # A thread's first call takes up the process's setting, and would undo ours.
    torch.set_num_threads(1)


class _Findings(NamedTuple):
    """What is kept of a decoder's call: ``[blocks]`` values, and the first few blocks' logits with right positive."""

    errors: Tensor
    iterations: Tensor
    likelier: Tensor
    signed: Tensor


@torch.no_grad()
def _decode_and_count(
    decoders: dict[str, DecoderUnderTest],
    run: Result,
    ebn0_db: float,
    device: torch.device,
    timer: _Timer,
    blocks: range,
) -> list[BatchCounts]:
    """Decode these blocks in one call of each decoder, and count them batch by batch. The first may be partly done."""
    code, size = run.code, batch_blocks(run.code, device)
    source = Source(code, run.channel, run.seed, run.crc, device)
    numbers, skipped = range(blocks.start // size, -(-blocks.stop // size)), blocks.start % size
    drawn = {x: source.draw(ebn0_db + x, numbers) for x in {each.entry.offset_db for each in decoders.values()}}
    kept, seconds, in_codewords = list[Tensor](), [], run.count == "codeword"
    for decoder, entry in decoders.values():
        bits, llr = (values[skipped : skipped + len(blocks)] for values in drawn[entry.offset_db])
        check = run.crc if gets_crc(decoder, entry, code) else None
        decode = simulated_call(decoder, code, check, in_codewords and "coded" in decoder.features(code))
        with timer() as elapsed:
            decoded = decode(llr, bits)
        seconds.append(elapsed)
        if in_codewords:
            errors = codeword_errors(decoder, decoded, llr, bits, code)
        else:
            errors = ops.count_errors(decoded.logits, bits, code.fillers)
        likelier = errors[:1]
        if run.ml_bound:
            likelier = likelier_than_sent(code, decoded.logits, bits, llr, run.crc) & (errors > 0)
        logits = decoded.logits[: _MARGIN_BLOCKS if blocks.start == 0 else 1]
        kept += _Findings(errors, decoded.iterations, likelier, logits.where(bits[: len(logits)] > 0, -logits))
    unchecked = [llr.amax() for _, llr in drawn.values() if not is_inspected(llr)]
    arrived, fields = fetched([*kept, *unchecked]), len(_Findings._fields)
    if any(each.isnan() for each in arrived[len(kept) :]):
        raise ValueError(f"the result of {type(run.channel).__name__} holds NaN at Eb/N0 = {ebn0_db:g} dB")

    parts = [slice(max(start, 0), start + size) for start in range(-skipped, len(blocks), size)]
    batches, first = [BatchCounts({}, {}) for _ in parts], arrived[0].numpy()
    for number, label in enumerate(decoders):
        found, seconds_a_block = _Findings(*arrived[number * fields :][:fields]), seconds[number]() / len(blocks)
        wrong, iterations = found.errors.numpy(), found.iterations.numpy()
        if wrong.min() < 0:
            raise ValueError(f"{label} returned NaN at Eb/N0 = {ebn0_db:g} dB")
        for batch, part in zip(batches, parts, strict=True):
            own, total = wrong[part], int(iterations[part].sum())
            counts = Counts.of(own, first[part], run.counted_bits, total, seconds_a_block * len(own))
            batch.counts[label] = replace(counts, ml_errors=int(found.likelier[part].sum())) if run.ml_bound else counts
        if blocks.start == 0:
            batches[0].margins[label] = found.signed.double().clamp(-_LARGEST_MARGIN, _LARGEST_MARGIN).mean(1).tolist()
    return batches
