"""The one loop that gives an executor a point's blocks and takes their counts in order, and the local workers."""

import threading
import time
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from contextlib import AbstractContextManager, contextmanager
from itertools import cycle
from typing import Any, NamedTuple

import torch

from zoo.core.devices import CPU, device_name
from zoo.core.model import in_eval_mode
from zoo.evaluation.batches import Simulator, are_compiled, step_blocks
from zoo.evaluation.labelling import DecoderUnderTest
from zoo.evaluation.result import Result
from zoo.evaluation.tally import Tally, Task

_LOOK_EVERY_SECONDS = 1.0


class Pool(NamedTuple):
    """A ``concurrent.futures.Executor`` at work on one point.

    Attributes:
        submit: Gives it a task.
        at_once: Gives the most tasks that may be unfinished now.
        backlog: How many times that many may wait for an earlier one, finished or not.
    """

    submit: Callable[[Task], Future[Tally]]
    at_once: Callable[[], int]
    backlog: int = 1


class Workers(ABC):
    """Where a run's decoders work. A subclass opens the executor, and says how long a task is to be."""

    def __init__(self, run: Result, decoders: dict[str, DecoderUnderTest]) -> None:
        self.run, self.decoders = run, decoders

    def tallies(self, task: Task, forecast: Callable[[], int] | None = None) -> Generator[Tally, None, None]:
        """Yield the counts of a task's blocks in order, piece by piece. They do not depend on who did which.

        Args:
            forecast: Gives the block at which the caller expects to stop, if that may be before the last.
        """
        step = step_blocks(self.decoders, task.labels, self.run.code, self.run.device)
        rest, room, latest = task.blocks, task.room, None
        waiting, unfinished, changed = deque[Future[Tally]](), set[Future[Tally]](), threading.Event()

        def note_end(future: Future[Tally]) -> None:
            unfinished.discard(future)
            changed.set()

        with self._pool(task, step) as pool:
            while rest or waiting:
                changed.clear()
                at_once = pool.at_once()
                while rest and len(unfinished) < at_once and len(waiting) < at_once * pool.backlog:
                    share = ((forecast() if forecast else rest.stop) - rest.start) // at_once
                    steps = max(self._task_blocks(rest.start, share, latest) // step, 1)
                    piece = rest[: steps * step - rest.start % step]
                    rest = rest[len(piece) :]
                    waiting.append(future := pool.submit(task._replace(blocks=piece, room=room)))
                    unfinished.add(future)
                    future.add_done_callback(note_end)
                if not waiting[0].done():
                    changed.wait(_LOOK_EVERY_SECONDS)
                    continue
                unfinished.discard(waiting[0])
                latest = waiting.popleft().result()
                room = latest.room_left(room)
                yield latest

    @abstractmethod
    def _pool(self, task: Task, step: int) -> AbstractContextManager[Pool]:
        """Open an executor for a task's pieces, and in the end cancel those that have not started."""

    def _task_blocks(self, start: int, share: int, latest: Tally | None) -> int:
        """Return the blocks of the next piece. They are rounded down to whole steps, and are at least one step.

        Args:
            start: Its first block.
            share: The blocks that are probably still needed, over the tasks that run at once.
            latest: The last piece that was counted.
        """
        return 0


@contextmanager
def local_workers(run: Result, decoders: dict[str, DecoderUnderTest], devices: list[torch.device]) -> Iterator[Workers]:
    """Yield torch's threads, or this machine's GPUs, and note their model in ``run``."""
    run.device, run.device_name = devices[0].type, device_name(devices[0])
    simulators = [Simulator(run, decoders, device) for device in devices]
    with in_eval_mode(*(each.decoder for own in simulators for each in own.decoders.values())):
        yield _Threads(*simulators) if devices == [CPU] else _Devices(simulators)


def use_one_thread() -> None:
    """Keep torch's work inside the calling thread."""
    torch.get_num_threads()  # A thread's first call takes up the process's setting, and would undo ours.
    torch.set_num_threads(1)


class _Threads(Workers):
    """With compiled decoders each thread makes and decodes its own batches. Torch shares a network's among them."""

    def __init__(self, simulator: Simulator) -> None:
        super().__init__(simulator.run, simulator.decoders)
        self._simulator = simulator

    @contextmanager
    def _pool(self, task: Task, step: int) -> Iterator[Pool]:
        threads, is_one_step = torch.get_num_threads(), task.blocks.start // step >= (task.blocks.stop - 1) // step
        count = self._simulator.count
        if threads == 1 or is_one_step or not are_compiled(self.decoders, task.labels, self.run.code):
            yield Pool(lambda piece: _CallingThread().submit(count, piece, time.process_time), lambda: 1)
            return
        executor = ThreadPoolExecutor(threads, initializer=use_one_thread)
        try:
            yield Pool(lambda piece: executor.submit(count, piece), lambda: 2 * threads)
        finally:
            executor.shutdown(cancel_futures=True)
            torch.set_num_threads(threads)  # The workers' setting would be that of any new thread.


class _Devices(Workers):
    """GPUs, which take the tasks in turn."""

    def __init__(self, simulators: list[Simulator]) -> None:
        super().__init__(simulators[0].run, simulators[0].decoders)
        self._simulators = simulators
        step = step_blocks(self.decoders, (), self.run.code, self.run.device)
        self._fitting_blocks = step * min(each.most_steps for each in simulators)

    @contextmanager
    def _pool(self, task: Task, step: int) -> Iterator[Pool]:
        turns, count = cycle(self._simulators), len(self._simulators)
        with ThreadPoolExecutor(count) as executor:  # With no backlog, a GPU's task has ended before its next turn.
            yield Pool(lambda piece: executor.submit(next(turns).count, piece), lambda: count)

    def _task_blocks(self, start: int, share: int, latest: Tally | None) -> int:
        return min(start, self._fitting_blocks)  # Each task doubles what is done, so little is wasted.


class _CallingThread(Executor):
    """Does each task as it is submitted, so that Ctrl-C and a debugger reach it."""

    def submit(self, fn: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        future = Future[Any]()
        future.set_result(fn(*args, **kwargs))
        return future
