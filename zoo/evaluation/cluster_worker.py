"""What runs on a cluster's worker."""

import pickle
import threading
import time
from typing import Any

from zoo.core.allocator import keep_freed_memory
from zoo.core.devices import as_device, device_name
from zoo.core.seeding import global_generators, restored_afterwards
from zoo.evaluation.batches import Simulator
from zoo.evaluation.shipping import release
from zoo.evaluation.source import check_repeatable
from zoo.evaluation.tally import Tally, Task
from zoo.evaluation.workers import use_one_thread

_UNPACKING = threading.Lock()


def serve(parcel: Any, address: str, order: bytes) -> Tally | str:
    """Do a task or, given none, name this worker's model of device. Every release keeps this call and its first check.

    Args:
        parcel: The plugin that the client sent to every worker.
        address: This worker's, for messages.
        order: The pickled task, and the model of device that it is for.
    """
    if release() != parcel.release:
        raise ValueError(f"the worker {address} has {release()}, and the client {parcel.release}; install the same")
    task: Task | None
    task, wanted_model = pickle.loads(order)
    simulator = _simulator(parcel, address)
    model = device_name(simulator.device)
    if task is None:
        return model
    if model != wanted_model:
        raise ValueError(f"the worker {address} has a {model}, which draws other noise than the run's {wanted_model}")
    began = time.perf_counter()
    tally = simulator.count(task)
    tally.seconds = time.perf_counter() - began
    return tally


def _simulator(parcel: Any, address: str) -> Simulator:
    """Return the calling thread's own, since a user's classes need not be safe to share."""
    if (thread := threading.get_ident()) not in parcel.simulators:
        with _UNPACKING:
            try:
                with restored_afterwards(global_generators()):  # Importing Sionna would reseed them.
                    run, decoders, ebn0_db = pickle.loads(parcel.content)
                device = as_device(run.device)
            except (ImportError, ValueError) as error:
                raise ValueError(f"the worker {address} cannot run this simulation: {error}") from error
        use_one_thread()
        keep_freed_memory()  # Dask has every large array mapped afresh, which makes a fast decoder 1.6 times slower.
        check_repeatable(run.code, run.channel, ebn0_db, device)
        parcel.simulators[thread] = Simulator(run, decoders, device)
    return parcel.simulators[thread]
