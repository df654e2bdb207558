"""What a cluster gains and costs: python -m benchmarks.cluster speed, or cost

speed   two local workers beside one, by the clock on the wall; it needs two idle cores
cost    the CPU time that the client and the scheduler spend on each task, and their memory over 100,000 batches
"""

import argparse
import json
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any
from unittest.mock import patch

import distributed
import psutil
import torch

import zoo
from zoo.codes import Benchmark
from zoo.core.allocator import keep_freed_memory
from zoo.evaluation import Counts, cluster, local_cluster
from zoo.evaluation.source import batch_blocks
from zoo.evaluation.speed import cpu_name
from zoo.reports.tables import Table

_CODE, _DECODER, _EBN0_DB = Benchmark("CCSDS_N128_K64"), "min-sum:iterations=50,stop=syndrome,precision=int16", 5.0
_TURN_SECONDS, _TURNS = 8.0, 2
_COST_RUNS = (0.0, 100_000), (cluster.TASK_SECONDS, 30_000)
_WARMING_BATCHES = 10_000
_LOOPBACK_ONLY = ["--host=127.0.0.1", "--dashboard-address=127.0.0.1:0", "--no-dashboard"]


class DaskProcesses(ExitStack):
    """A scheduler and workers from Dask's own commands, on loopback. They work in a folder of their own."""

    def __enter__(self) -> "DaskProcesses":
        self._folder = Path(self.enter_context(tempfile.TemporaryDirectory()))
        file = self._folder / "scheduler.json"
        self.scheduler = self._start("scheduler", "--port=0", f"--scheduler-file={file}")
        while not (file.exists() and file.read_text().endswith("}")):
            if self.scheduler.poll() is not None:
                raise ChildProcessError(f"the scheduler ended: {self.log()}")
            time.sleep(0.05)
        self.address: str = json.loads(file.read_text())["address"]
        return self

    def add_worker(self, *flags: str, threads: int = 1) -> psutil.Popen:
        return self._start("worker", self.address, f"--nthreads={threads}", "--no-nanny", "--memory-limit=0", *flags)

    def log(self) -> str:
        return (self._folder / "log").read_text()

    def _start(self, *words: str) -> psutil.Popen:
        with (self._folder / "log").open("a") as log:
            command = [sys.executable, "-m", "dask", *words, *_LOOPBACK_ONLY]
            process = psutil.Popen(command, cwd=self._folder, stdout=log, stderr=subprocess.STDOUT)
        self.callback(lambda: process.poll() is None and (process.kill(), process.wait()))
        return process


def simulate(batches: int, client: Any = None) -> Counts:
    blocks = batches * batch_blocks(_CODE)
    result = zoo.evaluate(_DECODER, _CODE, _EBN0_DB, min_errors=blocks, max_blocks=blocks, cluster=client)
    return result.points[_EBN0_DB][_DECODER]


def speed() -> Table:
    """Time whole calls of ``zoo.evaluate`` in turns, on workers that have started, and keep the best of each."""

    def timed(batches: int, client: Any) -> tuple[float, Counts]:
        began, counts = time.perf_counter(), simulate(batches, client)
        return time.perf_counter() - began, counts

    with local_cluster(1) as one, local_cluster(2) as two:
        clients = {"One process": None, "One worker": one, "Two workers": two}
        for client in clients.values():
            simulate(200, client)
        batches = round(500 * _TURN_SECONDS / timed(500, None)[0])
        turns = [{name: timed(batches, client) for name, client in clients.items()} for _ in range(_TURNS)]
    best, counts = {name: min(turn[name][0] for turn in turns) for name in clients}, turns[0]["One process"][1]
    rows = []
    for name, seconds in best.items():
        same = "yes" if all(turn[name][1] == counts for turn in turns) else "no"
        rows.append([name, f"{counts.blocks / seconds:,.0f}", f"{best['One worker'] / seconds:.2f}", same])
    return Table(["Where", "Blocks a second", "Times one worker", "Same counts"], rows)


def cost() -> Table:
    """Run the shortest tasks that there can be, and then those of the usual length, on one worker."""
    columns = ["Batches", "Tasks", "Client (ms)", "Scheduler (ms)", "Client (MiB)", "Scheduler (MiB)"]
    rows = []
    with DaskProcesses() as dask, distributed.Client(dask.address) as client:
        dask.add_worker()
        watched = psutil.Process(), dask.scheduler
        with patch.object(cluster, "TASK_SECONDS", 0.0):
            simulate(_WARMING_BATCHES, client)
        for seconds, batches in _COST_RUNS:
            before = [*map(_usage, watched)]
            with patch.object(cluster, "TASK_SECONDS", seconds), _counting_tasks(client) as tasks:
                simulate(batches, client)
            pairs = list(zip(before, map(_usage, watched), strict=True))
            times = (f"{1e3 * (after[0] - first[0]) / tasks[0]:.1f}" for first, after in pairs)
            sizes = (f"{first[1]:.0f} to {after[1]:.0f}" for first, after in pairs)
            rows.append([f"{batches:,}", f"{tasks[0]:,}", *times, *sizes])
    return Table(columns, rows)


def _usage(process: psutil.Process) -> tuple[float, float]:
    """Return the CPU seconds so far, and the resident mebibytes."""
    return sum(process.cpu_times()[:2]), process.memory_info().rss / 2**20


@contextmanager
def _counting_tasks(client: Any) -> Iterator[list[int]]:
    tasks, submit = [0], client.submit

    def counted(*args: Any, **kwargs: Any) -> Any:
        tasks[0] += 1
        return submit(*args, **kwargs)

    with patch.object(client, "submit", counted):
        yield tasks


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("part", choices=["speed", "cost"])
    measure = {"speed": speed, "cost": cost}[parser.parse_args().part]
    keep_freed_memory()
    torch.set_num_threads(1)
    print(f"{cpu_name()}, distributed {distributed.__version__}\n\n{measure().markdown()}")


if __name__ == "__main__":
    main()
