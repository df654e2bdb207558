"""The loop over an executor gives the same counts for tasks of any length that end in any order."""

import random
import threading
from concurrent.futures import Future
from contextlib import contextmanager

import pytest

import zoo
from tests.support.results import saved_failures
from zoo.evaluation import source, workers
from zoo.evaluation.progress import point_progress


class Disorderly(workers._Threads):
    @contextmanager
    def _pool(self, task, step):
        self.draw, timers = random.Random(0), []

        def submit(piece):
            future, tally = Future(), self._simulator.count(piece)
            timers.append(threading.Timer(self.draw.random() / 50, future.set_result, [tally]))
            timers[-1].start()
            return future

        yield workers.Pool(submit, lambda: self.draw.randint(1, 4), backlog=3)

    def _task_blocks(self, start, share, latest):
        return self.draw.randrange(1000)


@pytest.mark.parametrize("limits", [{}, {"stop_on": "first"}, {"max_blocks": 777}])
def test_the_order_and_length_of_tasks_change_nothing(limits, workdir, monkeypatch):
    def run(name):
        decoders = ["viterbi@-1", "viterbi"]
        result = zoo.evaluate(
            decoders, "Wifi:k=40", [0, 2], ml_bound=True, save_failures=name, max_failures=110, **limits
        )
        return result, result.first_batch, saved_failures(name)

    monkeypatch.setattr(source, "_BATCH_BITS", 1)
    expected = run("a.npz")
    monkeypatch.setattr(workers, "_Threads", Disorderly)
    assert run("b.npz") == expected


def test_the_time_left_follows_this_runs_speed_alone(capsys, monkeypatch):
    now = [0.0]
    monkeypatch.setattr("rich.console.monotonic", lambda: now[0])
    with pytest.raises(KeyboardInterrupt), point_progress(1.0, 10_000, enabled=True) as show:
        for now[0] in range(4):
            show(10_000 + 10 * now[0], 10_600 + 10 * now[0], 7)
        raise KeyboardInterrupt
    assert "7 of 10,030 wrong, 0:01:00 left" in capsys.readouterr().err
