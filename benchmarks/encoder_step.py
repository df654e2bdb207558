"""The time and memory of one training step of each autoencoder's encoder, from k = 64 to 16,384."""

import multiprocessing
import resource
import sys
import time
from typing import Any

import torch

from zoo.evaluation.speed import cpu_name
from zoo.models.autoencoder.parallel import ParallelEncoder
from zoo.reports.tables import Table

_BLOCKS = 8
_SIZES = (64, 256, 1024, 4096, 16_384)
# The paper's encoders, and their features.
_ENCODERS = {"minGRU": 4, "CNN": 100, "GRU": 100}


def step_section() -> dict[str, Any]:
    """Return the measurements as a card's section."""
    table = [["k", *(f"{name}, {unit}" for unit in ("ms", "MiB") for name in _ENCODERS)]]
    # Each in a process of its own, which has its own peak of memory.
    multiprocessing.set_forkserver_preload(["benchmarks.encoder_step", "torch._dynamo"])
    with multiprocessing.get_context("forkserver").Pool(1, maxtasksperchild=1) as pool:
        for k in _SIZES:
            seconds, peaks = zip(*(pool.apply(_measure, (name, k)) for name in _ENCODERS), strict=True)
            table.append([f"{k:,}", *(f"{1e3 * each:,.1f}" for each in seconds), *(f"{each:,.0f}" for each in peaks)])
    return {"table": table}


def peak_mib() -> float:
    """Return the most memory that this process has held."""
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1 << (20 if sys.platform == "darwin" else 10))


def _measure(name: str, k: int) -> tuple[float, float]:
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    _time_steps(name, 8)  # Loads the libraries' own code and buffers.
    before = peak_mib()
    return _time_steps(name, k), peak_mib() - before


def _time_steps(name: str, k: int) -> float:
    torch.manual_seed(0)
    encoder = ParallelEncoder(k, name.lower(), _ENCODERS[name], 2, circular=False, interleaver="random")
    optimizer, bits = torch.optim.AdamW(encoder.parameters()), torch.randint(2, (_BLOCKS, k)).float()
    target = torch.randn(_BLOCKS, 2 * k)
    seconds: list[float] = []
    while len(seconds) < 5 and sum(seconds) < 2:
        began = time.process_time()
        optimizer.zero_grad()
        torch.nn.functional.mse_loss(encoder(bits), target).backward()
        optimizer.step()
        seconds.append(time.process_time() - began)
    return min(seconds)


if __name__ == "__main__":
    section = step_section()
    print(cpu_name(), Table(section["table"][0], section["table"][1:]).markdown(), sep="\n\n")
