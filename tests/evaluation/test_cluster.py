"""Simulations on a real Dask scheduler and workers, all on loopback."""

import importlib
import os
import shutil
import socket
import subprocess
import sys
import threading
import time
from contextlib import suppress
from pathlib import Path

import psutil
import pytest

import zoo
from tests.support.commands import refusal
from tests.support.results import saved_failures
from zoo.cli import main
from zoo.evaluation import Result, local_cluster
from zoo.evaluation.saving import Saver

slow = pytest.mark.slow
pytestmark = pytest.mark.usefixtures("workdir")

LONG = {"decoders": "viterbi", "code": "Wifi:k=120", "ebn0_db": 4, "min_errors": 10**6, "max_blocks": 2_000_000}
LONG_FLAGS = ["viterbi", "--code=Wifi:k=120", "--ebn0-db=4", "--min-errors=1000000", "--max-blocks=2000000"]
OWN = """
import functools, torch, zoo
from sionna.phy.channel import AWGN

@functools.cache
def order(k):
    return torch.arange(k).flip(0)

class Twice(zoo.codes.Code):
    k, n = 16, 32
    def encode(self, bits):
        return torch.cat([bits, bits[..., order(self.k)]], -1)

class Adding(zoo.Decoder):
    @functools.cached_property
    def weight(self):
        return 0.9
    def estimate(self, llr, code):
        return llr[:, :16] + self.weight * llr[:, 16:][:, order(16)]

class Noisy(zoo.channels.Channel):
    def __call__(self, sent, *, ebn0_db, rate, generator=None):
        return 2 * sent - 1 + torch.randn(sent.shape, generator=generator) * 10 ** (-ebn0_db / 20)

awgn = AWGN()
def link(bits, ebn0_db, rate):
    return awgn(2 * bits - 1 + 0j, 10 ** (-ebn0_db / 10) / rate).real
"""


class Cluster:
    """Dask's processes, with a client."""

    def __init__(self, processes):
        from distributed import Client

        self.processes, self.workers = processes, []
        self.client = processes.enter_context(Client(processes.address, set_as_default=False))

    def resize(self, count):
        self.workers = [each for each in self.workers if each.poll() is None]
        while len(self.workers) > count:
            self.workers.pop().kill()
        while len(self.workers) < count:  # The fifth has two threads.
            self.workers.append(self.processes.add_worker(threads=1 + len(self.workers) // 4))
        wait_until(lambda: len(self.client.nthreads()) == count)
        return self.client

    def plugins(self):
        return self.client.run_on_scheduler(
            lambda dask_scheduler: [x for x in dask_scheduler.worker_plugins if "zoo" in x]
        )


def started():
    from benchmarks.cluster import DaskProcesses  # Dask is slow to import.

    return DaskProcesses()


@pytest.fixture(scope="module")
def cluster():
    with started() as processes:
        yield Cluster(processes)


@pytest.fixture(scope="module")
def unbroken():
    return zoo.evaluate(**LONG)


def wait_until(condition):
    deadline = time.monotonic() + 300
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def listening():
    """Return the addresses on which this process and those that it started listen."""
    found = []
    for process in psutil.Process(), *psutil.Process().children(recursive=True):
        with suppress(psutil.NoSuchProcess):
            found += [each.laddr.ip for each in process.net_connections() if each.status == psutil.CONN_LISTEN]
    return found


def once_under_way(monkeypatch, action):
    """Do something in the middle of the next run, once some tasks have been counted."""
    calls, save_if_due = iter(range(10**9)), Saver.save_if_due

    def hook(saver):
        save_if_due(saver)
        if next(calls) == 10:
            action()

    monkeypatch.setattr(Saver, "save_if_due", hook)
    monkeypatch.setattr("zoo.evaluation.cluster.TASK_SECONDS", 0.05)


@slow
@pytest.mark.parametrize("count", [1, 2, 5])
def test_any_number_of_workers_gives_the_counts_and_failures_of_one_process(cluster, count):
    def run(name, **where):
        decoders, options = ["max-log-map:precision=int16", "tinyturbo-lte@-0.5"], {"crc": "CRC8", "ml_bound": True}
        result = zoo.evaluate(
            decoders, "LteTurbo:k=40", [1, 4], save_failures=name, max_blocks=10**6, **options, **where
        )
        return result, result.first_batch, saved_failures(name)

    assert run("cluster.npz", cluster=cluster.resize(count)) == run("alone.npz")
    assert not cluster.plugins()
    assert len(found := listening()) >= 2 + 2 * count and set(found) == {"127.0.0.1"}


@slow
def test_a_users_classes_links_and_models_need_no_shared_disk(cluster, workdir, monkeypatch):
    (folder := workdir / "private").mkdir()
    (folder / "own_parts.py").write_text(OWN)
    monkeypatch.syspath_prepend(folder)
    own = importlib.import_module("own_parts")
    zoo.load("turboae-cnn").save_pretrained(folder / "model")
    learned = zoo.load(folder / "model")
    shutil.rmtree(folder)
    client = cluster.resize(1)
    for channel in own.Noisy(), "SionnaLink:link=own_parts.link":
        run = {"decoders": own.Adding(), "code": own.Twice(), "ebn0_db": 10, "channel": channel}
        assert zoo.evaluate(**run, cluster=client) == zoo.evaluate(**run)
    run = {"decoders": learned, "code": learned.code, "ebn0_db": 0, "max_blocks": 32}
    assert zoo.evaluate(**run, cluster=cluster.processes.address) == zoo.evaluate(**run)


@slow
def test_a_killed_worker_and_a_late_one_change_nothing(cluster, unbroken, monkeypatch):
    def replace_the_only_worker():
        cluster.workers[0].kill()
        cluster.workers = [cluster.processes.add_worker()]

    client = cluster.resize(1)
    first = cluster.workers[0]
    once_under_way(monkeypatch, replace_the_only_worker)
    assert zoo.evaluate(**LONG, cluster=client) == unbroken
    assert first.poll() is not None


@slow
def test_the_file_continues_after_the_client_is_killed(cluster, unbroken):
    cluster.resize(1)
    flags = ["eval", *LONG_FLAGS, f"--cluster={cluster.processes.address}", "--out=r.json", "--save-failures=f.npz"]
    # Short tasks, and a save after each, let the kill fall in the middle.
    script = "import zoo.cli; from zoo.evaluation import cluster, saving; cluster.TASK_SECONDS = 0.05; "
    with subprocess.Popen(
        [sys.executable, "-c", f"{script}saving._SAVE_EVERY_SECONDS = 0; zoo.cli.main()", *flags]
    ) as first:
        wait_until(lambda: first.poll() is not None or (Path("r.json").exists() and Result.load("r.json").points))
        first.kill()
    assert 0 < Result.load("r.json").points[4]["viterbi"].blocks < LONG["max_blocks"]
    assert cluster.plugins()
    main(flags)
    assert Result.load("r.json") == unbroken and not cluster.plugins()
    zoo.evaluate(**LONG, save_failures="alone.npz")
    assert saved_failures("f.npz") == saved_failures("alone.npz")


@slow
def test_the_file_continues_after_the_scheduler_is_killed(cluster, unbroken, monkeypatch):
    with started() as doomed:
        doomed.add_worker()
        once_under_way(monkeypatch, doomed.scheduler.kill)
        with pytest.raises(ConnectionError, match="has gone"):
            zoo.evaluate(**LONG, cluster=doomed.address, out="r.json")
    assert 0 < Result.load("r.json").points[4]["viterbi"].blocks < LONG["max_blocks"]
    assert zoo.evaluate(**LONG, cluster=cluster.resize(1), out="r.json") == unbroken


@slow
@pytest.mark.parametrize(
    ("target", "value", "message"),
    [
        ("release", "fec-zoo 0.1", "has fec-zoo 0.1, and the client fec-zoo"),
        ("device_name", "Other GPU", "has a Other GPU, which draws other noise than the run's cpu"),
    ],
)
def test_a_worker_that_differs_is_refused_even_in_the_middle(cluster, target, value, message, monkeypatch):
    def change(is_undone=False):
        from zoo.evaluation import cluster_worker

        vars(cluster_worker).setdefault(f"real_{target}", getattr(cluster_worker, target))
        setattr(cluster_worker, target, getattr(cluster_worker, f"real_{target}") if is_undone else lambda *_: value)

    client = cluster.resize(1)
    once_under_way(monkeypatch, lambda: client.run(change))
    try:
        with pytest.raises(ValueError, match=rf"the worker tcp://127\.0\.0\.1:\d+ {message}"):
            zoo.evaluate(**LONG, cluster=client, out="r.json")
    finally:
        client.run(change, True)
    assert Result.load("r.json").points


@slow
def test_a_worker_without_the_device_and_a_decoders_error_are_reported(cluster):
    class Broken(zoo.Decoder):
        def estimate(self, llr, code):
            return llr[:, : code.k] * float("nan")

    client = cluster.resize(1)
    with pytest.raises(ValueError, match=r"the worker .* there is no device cuda"):
        zoo.evaluate(**LONG, cluster=client, device="cuda")
    with pytest.raises(ValueError, match="Broken returned NaN"):
        zoo.evaluate(Broken(), "Wifi:k=8", 0, cluster=client)


@slow
def test_a_worker_needs_this_package_and_the_scheduler_does_not(cluster):
    client, name = cluster.resize(1), "zoo.evaluation.cluster_worker"
    client.run(lambda: sys.modules.update({name: None}))
    try:
        with pytest.raises(ValueError, match=r"the worker .* needs fec-zoo"):
            zoo.evaluate(**LONG, cluster=client)
    finally:
        client.run(lambda: sys.modules.pop(name))
    assert not client.run_on_scheduler(lambda: {"zoo", "torch"} & set(sys.modules))


@slow
def test_local_workers_listen_on_loopback_behind_tls_and_leave_nothing_behind(monkeypatch, capfd):
    monkeypatch.delenv("OMP_NUM_THREADS")
    environment, seen = set(os.environ), []
    once_under_way(monkeypatch, lambda: seen.extend(listening()))
    before = len(listening())
    main(["eval", "viterbi", "--code=Wifi:k=120", "--ebn0-db=2:4:0.5", "--workers=2", "--out=r.json", "--no-progress"])
    assert Result.load("r.json") == zoo.evaluate("viterbi", "Wifi:k=120", [2, 2.5, 3, 3.5, 4])
    assert len(seen) >= before + 6 and set(seen) == {"127.0.0.1"} and len(listening()) == before
    assert os.environ.keys() == environment and not capfd.readouterr().err
    with local_cluster(1) as client:
        assert client.scheduler.address.startswith("tls://127.0.0.1:") and client.security.require_encryption


@slow
def test_an_unreachable_scheduler_is_named(capsys):
    import dask

    with socket.socket() as closed, dask.config.set({"distributed.comm.timeouts.connect": "0.2s"}):
        closed.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{closed.getsockname()[1]}"
        assert f"cannot reach a Dask scheduler at {address}" in refusal(
            ["eval", *LONG_FLAGS, f"--cluster={address}"], capsys
        )


@slow
def test_what_cannot_go_to_a_cluster_is_refused_before_any_connection():
    locked = zoo.load("viterbi")
    locked.lock = threading.Lock()
    for options, message in [
        ({}, "must be a Dask client or cluster, or an address"),
        ({"device": "cuda:all"}, "the kind that each worker uses"),
        ({"decoders": locked}, "must be picklable"),
    ]:
        with pytest.raises(ValueError, match=message):
            zoo.evaluate(**LONG | options, cluster=4)


def test_the_missing_extra_and_a_bad_count_are_named(monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "distributed", None)
    assert "extra [cluster]" in refusal(["eval", *LONG_FLAGS, "--workers=2"], capsys)
    assert "workers must be a whole number from 1" in refusal(["eval", *LONG_FLAGS, "--workers=0"], capsys)
