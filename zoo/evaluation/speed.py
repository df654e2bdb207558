"""Timing a decoder through its public call."""

import platform
import re
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import torch

from zoo.algorithms.chunks import device_chunk_bytes
from zoo.backends.dispatch import backends_used
from zoo.channels import Awgn
from zoo.codes import Code, Crc
from zoo.core.devices import CPU, placed, wait_for
from zoo.decoders.base import Decoder
from zoo.evaluation.batches import simulated_call
from zoo.evaluation.source import Source, batch_blocks

_COMPILED_BATCHES, _MOST_LLRS = 8, 1 << 27


class Speed(NamedTuple):
    """Message bits a second in a batch of ``blocks``, and the seconds that one frame takes alone.

    Attributes:
        backend: The back ends that ran the batch, or ``torch`` for a network that uses no op.
    """

    blocks: int
    bits_per_second: float
    latency_seconds: float
    backend: str


@torch.no_grad()
def measure_speed(
    decoder: Decoder,
    code: Code,
    ebn0_db: float = 1.0,
    seconds: float = 1.0,
    crc: Crc | None = None,
    device: torch.device = CPU,
) -> Speed:
    """Time a batch and a single frame on AWGN, each for about ``seconds``."""
    blocks, batch, frame = timed_calls(decoder, code, ebn0_db, crc, device)
    with backends_used() as used:
        batch()
    rate, latency = blocks * code.k / least_seconds(batch, seconds, device), least_seconds(frame, seconds, device)
    return Speed(blocks, rate, latency, " and ".join(sorted(used)) or "torch")


def timed_calls(
    decoder: Decoder, code: Code, ebn0_db: float, crc: Crc | None = None, device: torch.device = CPU
) -> tuple[int, Callable[[], Any], Callable[[], Any]]:
    """Return the blocks of a batch that suits a decoder, the call that decodes it, and the call for one frame."""
    decoder.check_code(code)
    decoder, size = decoder if device == CPU else placed(decoder, device), batch_blocks(code, device)
    if device == CPU:
        most = min(_COMPILED_BATCHES * torch.get_num_threads(), _MOST_LLRS // (size * code.n))
        blocks = max(1, most) * size if decoder.is_compiled(code) else min(size, decoder.chunk_blocks(code))
    else:
        blocks = max(1, device_chunk_bytes(device) // (decoder.bytes_per_block(code) + 16 * code.n))
    bits, llr = Source(code, Awgn(), 0, crc, device).draw(ebn0_db, range(-(-blocks // size)))
    decode = simulated_call(decoder, code, crc if "crc" in decoder.features(code) else None)
    return blocks, partial(decode, llr[:blocks], bits[:blocks]), partial(decode, llr[:1], bits[:1])


def least_seconds(function: Callable[[], Any], budget: float, device: torch.device = CPU) -> float:
    """Return the shortest wall time of at least two calls, after one that may compile. It waits for the device."""
    function()
    wait_for(device)
    times: list[float] = []
    while len(times) < 2 or sum(times) < budget:
        began = time.perf_counter()
        function()
        wait_for(device)
        times.append(time.perf_counter() - began)
    return min(times)


def cpu_name() -> str:
    """Name the processor and the widest vectors that torch uses on it."""
    info = Path("/proc/cpuinfo")
    facts = dict(
        re.findall(r"^(model name|cpu family|model)\s*: (.*)", info.read_text() if info.exists() else "", re.M)
    )
    model = f"family {facts['cpu family']}, model {facts['model']}, " if {"cpu family", "model"} <= facts.keys() else ""
    name = facts.get("model name") or platform.processor() or platform.machine()
    return f"{name} ({model}{torch.backends.cpu.get_cpu_capability()})"
