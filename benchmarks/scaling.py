"""How speed and memory scale, and how long a start takes: python -m benchmarks.scaling"""

import subprocess
import sys
from functools import partial
from pathlib import Path

import torch

import zoo
from zoo.codes import LteTurbo
from zoo.core.allocator import keep_freed_memory
from zoo.evaluation.speed import cpu_name, least_seconds, measure_speed
from zoo.reports.tables import Table
from zoo.store.loading import load

_FIRST_FRAME = "import torch, zoo; code = zoo.codes.LteTurbo(120); zoo.load('{}')(torch.randn(code.n), code)"


def simulation() -> Table:
    """Time ``zoo.evaluate``, as ``zoo eval`` runs it, beside its decoder alone."""
    keep_freed_memory()
    rows = []
    for code in (LteTurbo(6144), LteTurbo(120)):
        for spec in ("max-log-map:precision=int16", "max-log-map"):
            run = partial(zoo.evaluate, spec, code, 0.9, min_errors=10**9, max_blocks=50_000_000 // code.k)
            rates, counts = [], []
            for threads in (2, 1):
                torch.set_num_threads(threads)
                counts.append(run().points[0.9][spec])
                rates.append(counts[-1].bits / least_seconds(run, 5))
            alone, (two, one) = measure_speed(load(spec), code).bits_per_second, rates
            same = "yes" if counts[0] == counts[1] else "no"
            rows.append([str(code.k), spec, f"{one / alone:.0%}", f"{two / one:.2f}", same])
    return Table(["K", "Decoder", "Share of the bare decoder's speed", "Gain on two", "Same counts"], rows)


def _mebibytes(key: str) -> float:
    return int(Path("/proc/self/status").read_text().split(f"{key}:")[1].split()[0]) / 1024


def growth() -> Table:
    """Decode a batch and ten times as many blocks. It reads Linux's record of peak memory."""
    rows, code = [], LteTurbo(1024, "1/2")
    cases = {"max-log-map:precision=int16": 8192, "log-map:normalize=true": 512, "cne-turbo-lte": 32}
    for spec, blocks in cases.items():
        decoder, seconds, extra = load(spec), [], []
        decoder(torch.randn(64, code.n), code)
        for count in (blocks, 10 * blocks):
            run = partial(decoder, torch.randn(count, code.n), code)
            Path("/proc/self/clear_refs").write_text("5")
            before = _mebibytes("VmRSS")
            seconds.append(least_seconds(run, 2))
            extra.append(max(_mebibytes("VmHWM") - before - count * code.k * 4 / 2**20, 0))
        rows.append([spec, f"{blocks:,}", f"{seconds[1] / seconds[0]:.1f}", *(f"{each:.0f}" for each in extra)])
    memory = "MiB beyond input and output", "The same for 10 × the blocks"
    return Table(["Decoder", "Blocks", "Time for 10 × the blocks, as a multiple", *memory], rows)


def start() -> Table:
    """Time fresh processes, with the kernels already in the cache."""

    def seconds(script: str) -> float:
        return least_seconds(partial(subprocess.run, [sys.executable, "-c", script], check=True), 8)

    base, names = seconds("import torch"), ("cne-turbo-lte", "tinyturbo-lte", "log-map")
    rows = [[name, f"{seconds(_FIRST_FRAME.format(name)) - base:.2f}"] for name in names]
    return Table(["Decoder", f"Seconds to a first frame, beyond the {base:.2f} of importing torch"], rows)


if __name__ == "__main__":
    torch.set_num_threads(1)
    print(cpu_name())
    for part in (growth, simulation, start):
        if part.__name__ in (sys.argv[1:] or [part.__name__]):
            print(f"\n{part().markdown()}", flush=True)
