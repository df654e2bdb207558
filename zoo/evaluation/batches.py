"""Drawing a simulation's batches on one device, decoding them and counting their errors."""

import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager
from dataclasses import replace
from functools import partial
from typing import NamedTuple, TypeAlias

import numpy as np
import torch
from torch import Tensor

from zoo.algorithms.chunks import device_chunk_bytes
from zoo.algorithms.request import Decoded
from zoo.backends import ops
from zoo.codes import Code, Crc
from zoo.core.devices import CPU, current, fetched, is_inspected, placed, trusted_values
from zoo.decoders.base import Decoder
from zoo.evaluation.codewords import codeword_errors
from zoo.evaluation.counts import Counts
from zoo.evaluation.devices import device_timer
from zoo.evaluation.labelling import DecoderUnderTest
from zoo.evaluation.ml_bound import likelier_than_sent
from zoo.evaluation.result import Entry, Result
from zoo.evaluation.source import Source, batch_blocks
from zoo.evaluation.tally import LostBlocks, Tally, Task

_COMPILED_BATCHES, _COMPILED_BITS, _COMPILED_LLRS = 8, 1 << 20, 1 << 24
_MARGIN_BLOCKS, _LARGEST_MARGIN = 16, 1e9
_BYTES_PER_VALUE = 16

Clock: TypeAlias = Callable[[], float]
_Timer: TypeAlias = Callable[[], AbstractContextManager[Clock]]


def gets_crc(decoder: Decoder, entry: Entry, code: Code) -> bool:
    """Say whether a decoder is given the CRC that the messages end with."""
    return getattr(decoder, "stop", None) == "crc" or (entry.with_crc and "crc" in decoder.features(code))


def simulated_call(decoder: Decoder, code: Code, check: Crc | None, coded: bool = False) -> Callable[..., Decoded]:
    """Return ``decode(llr, bits)``, which passes on the check, and the true bits to a decoder that is to have them."""
    is_genie = getattr(decoder, "stop", None) == "genie"
    return lambda llr, bits: decoder.decode(llr, code, crc=check, coded=coded, sent=bits if is_genie else None)


def are_compiled(decoders: Mapping[str, DecoderUnderTest], labels: Sequence[str], code: Code) -> bool:
    """Say whether all the labelled decoders let other threads run."""
    return all(decoders[label].decoder.is_compiled(code) for label in labels)


def step_blocks(decoders: Mapping[str, DecoderUnderTest], labels: Sequence[str], code: Code, kind: str) -> int:
    """Return the multiple of blocks at which a point may be cut into tasks, for a kind of device.

    On the CPU each step is one call of each decoder, so that the rounding is the same however the work is shared.
    Compiled decoders take several batches in it, and a network one.
    """
    size = batch_blocks(code, torch.device(kind))
    if kind != "cpu" or not are_compiled(decoders, labels, code):
        return size
    wanted = min(_COMPILED_BATCHES, max(2, _COMPILED_BITS // (size * code.k)))
    return size * max(1, min(wanted, _COMPILED_LLRS // (size * code.n)))


class Simulator:
    """Does tasks on one device, with the code, channel, seed and CRC of a run.

    Attributes:
        decoders: Those that were given, or their copies on a GPU. With the CPU, a model runs where its weights are.
        most_steps: The steps in one call of a decoder. On a GPU they are as many as its memory holds.
    """

    def __init__(self, run: Result, decoders: dict[str, DecoderUnderTest], device: torch.device) -> None:
        self.run, self.decoders, self.device, self.most_steps = run, decoders, device, 1
        if device != CPU:
            self.decoders = {label: x._replace(decoder=placed(x.decoder, device)) for label, x in decoders.items()}
            batch_bytes = batch_blocks(run.code, device) * _BYTES_PER_VALUE * (run.code.k + run.code.n)
            self.most_steps = max(device_chunk_bytes(device) // batch_bytes, 1)

    def count(self, task: Task, clock: Clock = time.thread_time) -> Tally:
        """Do a task. ``clock`` times the decoders on the CPU."""
        step, parts = step_blocks(self.decoders, task.labels, self.run.code, self.device.type), []
        timer = partial(cpu_timer, clock) if self.device == CPU else partial(device_timer, self.device)
        with current(self.device), trusted_values():
            while rest := task.blocks:
                call = rest[: self.most_steps * step - rest.start % step]
                try:
                    parts.append(self._count_in_one_call(task._replace(blocks=call), timer))
                    task = task._replace(blocks=rest[len(call) :], room=parts[-1].room_left(task.room))
                except torch.OutOfMemoryError:
                    if (steps := -(-(len(call) + call.start % step) // step)) == 1:
                        raise
                    self.most_steps = steps // 2
        return Tally.joined(parts)

    def _count_in_one_call(self, task: Task, timer: _Timer) -> Tally:
        run, blocks, size = self.run, task.blocks, batch_blocks(self.run.code, self.device)
        source = Source(run.code, run.channel, run.seed, run.crc, self.device)
        numbers, skipped = range(blocks.start // size, -(-blocks.stop // size)), blocks.start % size
        drawn = {
            offset: [values[skipped : skipped + len(blocks)] for values in source.draw(task.ebn0_db + offset, numbers)]
            for offset in {self.decoders[label].entry.offset_db for label in task.labels}
        }
        return decode_and_count(self.decoders, run, task, drawn, size, timer)


@contextmanager
def cpu_timer(clock: Clock = time.process_time) -> Iterator[Clock]:
    """Yield what gives the seconds of the work inside, once that has ended."""
    began = clock()
    yield lambda: ended - began
    ended = clock()


class _Findings(NamedTuple):
    """What is kept of a decoder's call: ``[blocks]`` values, and the first few blocks' logits with right positive."""

    errors: Tensor
    iterations: Tensor
    likelier: Tensor
    signed: Tensor


@torch.no_grad()
def decode_and_count(
    decoders: Mapping[str, DecoderUnderTest],
    run: Result,
    task: Task,
    drawn: Mapping[float, Sequence[Tensor]],
    size: int,
    timer: _Timer = cpu_timer,
) -> Tally:
    """Decode a task's blocks in one call of each decoder, and count them in batches. The first may be partly done.

    Args:
        drawn: Their bits and LLRs, for each of the decoders' offsets.
        size: The blocks in a batch.
    """
    code, blocks, in_codewords = run.code, task.blocks, run.count == "codeword"
    kept, seconds = list[Tensor](), []
    for decoder, entry in map(decoders.__getitem__, task.labels):
        bits, llr = drawn[entry.offset_db]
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
        raise ValueError(f"the result of {type(run.channel).__name__} holds NaN at Eb/N0 = {task.ebn0_db:g} dB")

    parts = [slice(max(start, 0), start + size) for start in range(-(blocks.start % size), len(blocks), size)]
    batches, margins, lost = {label: list[Counts]() for label in task.labels}, {}, {}
    first = arrived[0].numpy()
    for number, label in enumerate(task.labels):
        found, seconds_a_block = _Findings(*arrived[number * fields :][:fields]), seconds[number]() / len(blocks)
        wrong, iterations = found.errors.numpy(), found.iterations.numpy()
        if wrong.min() < 0:
            raise ValueError(f"{label} returned NaN at Eb/N0 = {task.ebn0_db:g} dB")
        for part in parts:
            own, total = wrong[part], int(iterations[part].sum())
            counts = Counts.of(own, first[part], run.counted_bits, total, seconds_a_block * len(own))
            batches[label].append(
                replace(counts, ml_errors=int(found.likelier[part].sum())) if run.ml_bound else counts
            )
        if blocks.start == 0:
            margins[label] = found.signed.double().clamp(-_LARGEST_MARGIN, _LARGEST_MARGIN).mean(1).tolist()
        if (room := task.room.get(label)) and len(places := np.flatnonzero(wrong)[:room]):
            picked = fetched([values[torch.from_numpy(places)] for values in drawn[decoders[label].entry.offset_db]])
            lost[label] = LostBlocks(blocks.start + places, *(values.numpy() for values in picked))
    return replace(Tally.of(batches), margins=margins, lost=lost)
