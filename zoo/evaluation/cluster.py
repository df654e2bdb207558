"""A Dask cluster as a simulation's workers."""

import asyncio
import logging
import os
import pickle
import signal
import time
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, Future
from contextlib import contextmanager, suppress
from dataclasses import replace
from typing import Any
from unittest.mock import patch
from uuid import uuid4

import torch

from zoo.core.devices import CPU, KINDS, placed
from zoo.core.extras import require
from zoo.core.inputs import as_int
from zoo.core.model import in_eval_mode
from zoo.evaluation.labelling import DecoderUnderTest
from zoo.evaluation.progress import waiting_notice
from zoo.evaluation.result import Result
from zoo.evaluation.shipping import pickled, release
from zoo.evaluation.source import check_repeatable
from zoo.evaluation.tally import Tally, Task
from zoo.evaluation.workers import Pool, Workers

TASK_SECONDS = 4.0
"""The longest that a task should take. Longer ones cost the client less, and lose more when a run is killed."""

_TASKS_PER_THREAD, _BACKLOG = 2, 8
_RECOUNT_SECONDS, _CLOSING_SECONDS = 1.0, 0.5
_MOST_LOCAL_WORKERS = 1024
_LOOPBACK = "127.0.0.1"
_PLUGIN_PREFIX = "fec-zoo "


@contextmanager
def local_cluster(workers: int) -> Iterator[Any]:
    """Start worker processes of one thread each, and yield a client for ``zoo.evaluate``.

    They listen on loopback alone, and take work only over TLS with a temporary key, which keeps out the machine's other
    users. Each imports the main script again, so a script calls this under ``if __name__ == "__main__":``.

    Examples:
        >>> import zoo
        >>> with zoo.evaluation.local_cluster(2) as client:
        ...     result = zoo.evaluate("viterbi", "Wifi:k=120", 6.0, max_blocks=5000, cluster=client)
        >>> result.points[6.0]["viterbi"].blocks
        5000
    """
    count, distributed = as_int(workers, "workers", 1, _MOST_LOCAL_WORKERS), require("distributed", "cluster")
    require("cryptography", "cluster")
    with patch.dict(os.environ):  # Dask sets its workers' variables, such as OMP_NUM_THREADS, in this process too.
        cluster = distributed.LocalCluster(
            n_workers=count,
            threads_per_worker=1,
            host=_LOOPBACK,
            dashboard_address=f"{_LOOPBACK}:0",  # Without it, the scheduler serves HTTP on every interface.
            scheduler_kwargs={"dashboard": False},
            security=True,
            memory_limit=0,
            silence_logs=logging.CRITICAL,
        )

    def ignore_signals() -> None:
        """They reach all processes of a job, and this one is to save its files and then end the workers."""
        for number in signal.SIGINT, signal.SIGTERM:
            signal.signal(number, signal.SIG_IGN)

    async def end_workers() -> None:
        """Do not wait for their tasks, which nobody wants now."""
        await asyncio.gather(*(nanny.close(timeout=_CLOSING_SECONDS) for nanny in cluster.workers.values()))

    with cluster, connected(cluster) as client:
        client.run(ignore_signals)
        try:
            yield client
        finally:
            cluster.sync(end_workers)


@contextmanager
def connected(cluster: Any) -> Iterator[Any]:
    """Yield a client for a scheduler's address or a Dask cluster, or the client that is given, which stays open."""
    distributed = require("distributed", "cluster")
    if isinstance(cluster, distributed.Client):
        if cluster.status != "running" or cluster.asynchronous:
            raise ValueError(f"cluster must be a blocking client that is running, got one that is {cluster.status}")
        yield cluster
        return
    if not isinstance(cluster, distributed.deploy.Cluster) and not (isinstance(cluster, str) and ":" in cluster):
        raise ValueError(
            f"cluster must be a Dask client or cluster, or an address such as tcp://host:8786; got {cluster!r}"
        )
    try:
        client = distributed.Client(cluster, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        raise ConnectionError(f"cannot reach a Dask scheduler at {cluster}: {error}") from None
    with client:
        yield client


@contextmanager
def cluster_workers(
    cluster: Any, run: Result, decoders: dict[str, DecoderUnderTest], device: Any, ebn0_db: float, progress: bool
) -> Iterator[Workers]:
    """Send a run to a cluster's present and future workers, and note in ``run`` the first one's model of device.

    Args:
        ebn0_db: A level at which the channel can be tried.
    """
    if (kind := str(device)) not in KINDS:
        raise ValueError(f"on a cluster, device is the kind that each worker uses: {', '.join(KINDS)}; got {device!r}")
    run.device = kind
    # A code or a link may read a file or a module when it is first used, and the workers have neither.
    run.code.codewords(run.code.random_bits(1, torch.Generator()))
    check_repeatable(run.code, run.channel, ebn0_db, CPU)
    on_the_cpu = {label: each._replace(decoder=placed(each.decoder, CPU)) for label, each in decoders.items()}
    with in_eval_mode(*(each.decoder for each in on_the_cpu.values())):
        content = pickled((replace(run, points={}), on_the_cpu, ebn0_db))
    with connected(cluster) as client, _sent_to_every_worker(client, content) as name:
        workers = _Cluster(run, decoders, client, name)
        with waiting_notice(f"Waiting for a worker of {client.scheduler.address}", progress):
            run.device_name = workers.device_model()
        yield workers


class _Cluster(Workers):
    """Tasks are long while the end of a point is far, and shrink as it nears, so that all workers end together."""

    def __init__(self, run: Result, decoders: dict[str, DecoderUnderTest], client: Any, plugin: str) -> None:
        super().__init__(run, decoders)
        self._client, self._serve = client, _remote_call(plugin)
        self._threads, self._counted_at = 0, -_RECOUNT_SECONDS

    def device_model(self) -> str:
        """Wait for a worker, and name its model of device."""
        with self._executor() as executor:
            return str(executor.submit(self._serve, self._order(None)).result())

    @contextmanager
    def _pool(self, task: Task, step: int) -> Iterator[Pool]:
        def submit(piece: Task) -> Future[Tally]:
            return executor.submit(self._serve, self._order(piece), priority=-piece.blocks.start)

        with self._executor() as executor:
            yield Pool(submit, self._at_once, _BACKLOG)

    def _task_blocks(self, start: int, share: int, latest: Tally | None) -> int:
        return 0 if latest is None else min(share, int(TASK_SECONDS * latest.blocks / latest.seconds))

    def _order(self, task: Task | None) -> bytes:
        """Bytes pass through the scheduler unread, so it needs no fec-zoo."""
        return pickle.dumps((task, self.run.device_name))

    def _at_once(self) -> int:
        if self._client.status != "running":
            raise CancelledError
        if time.monotonic() - self._counted_at > _RECOUNT_SECONDS:
            self._threads = self._client.scheduler_info(n_workers=0).get("total_threads", 0)
            self._counted_at = time.monotonic()
        return _TASKS_PER_THREAD * max(self._threads, 1)

    @contextmanager
    def _executor(self) -> Iterator[Any]:
        """Yield Dask's ``concurrent.futures.Executor``, and explain its errors."""
        distributed, address = require("distributed", "cluster"), self._client.scheduler.address
        executor = self._client.get_executor(pure=False)
        try:
            yield executor
        except (CancelledError, distributed.client.ClosedClientError):
            raise ConnectionError(f"the scheduler at {address} has gone, or has cancelled the simulation") from None
        except distributed.KilledWorker:
            raise ChildProcessError(
                "several workers died on the same blocks, perhaps for lack of memory; see their logs"
            ) from None
        finally:
            if self._client.status == "running":
                executor.shutdown(wait=False)


@contextmanager
def _sent_to_every_worker(client: Any, content: bytes) -> Iterator[str]:
    """Yield the name of a plugin that holds a pickled run. Unlike scattered data, it reaches late workers too."""

    class Parcel(require("distributed", "cluster").WorkerPlugin):  # type: ignore[misc]
        """A local class is pickled by value, so a worker of any release can open it."""

    def left_by_killed_clients(dask_scheduler: Any) -> list[str]:
        ours = (name for name in dask_scheduler.worker_plugins if name.startswith(_PLUGIN_PREFIX))
        return [name for name in ours if name.split()[1] not in dask_scheduler.clients]

    def remove(name: str) -> None:
        with suppress(OSError, ValueError, KeyError):  # A worker has just died, or another client was quicker.
            client.unregister_worker_plugin(name)

    for stale in client.run_on_scheduler(left_by_killed_clients):
        remove(stale)
    parcel, name = Parcel(), f"{_PLUGIN_PREFIX}{client.id} {uuid4().hex}"
    parcel.release, parcel.content, parcel.simulators = release(), content, {}
    try:
        client.register_plugin(parcel, name=name)
        yield name
    finally:
        if client.status == "running":
            remove(name)


def _remote_call(plugin: str) -> Callable[[bytes], Any]:
    """Return the function of every task. It is pickled by value, so a worker without this release can say so."""
    wanted = release()

    def simulate(order: bytes) -> Any:
        from distributed import get_worker

        worker = get_worker()
        try:
            from zoo.evaluation.cluster_worker import serve
        except ImportError as error:
            raise ValueError(f"the worker {worker.address} needs {wanted}: {error}") from None
        return serve(worker.plugins[plugin], worker.address, order)

    return simulate
