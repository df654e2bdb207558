"""Timing many calls in turns, so that a busy spell of the machine meets them all."""

import statistics
import time
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import torch

from zoo.core.devices import CPU, wait_for

_TURN_SECONDS = 0.04
_SLOW_SECONDS, _TURNS_OF_THE_SLOW = 0.5, 3


class Timed(NamedTuple):
    """A call, and the message bits that it decodes."""

    run: Callable[[], Any]
    bits: int


class Rate(NamedTuple):
    """The speed of the quickest call, and by how many percent that of the median turn falls short of it."""

    mbit_per_second: float
    spread: int

    def __str__(self) -> str:
        return f"{self.mbit_per_second:g} (−{self.spread}%)"


@torch.no_grad()
def rates_in_turns(calls: Mapping[str, Timed], turns: int, device: torch.device = CPU) -> dict[str, Rate]:
    """Time calls that have run before: by the processor's time on the CPU, and by the wall clock on a device."""
    seconds: dict[str, list[float]] = {name: [] for name in calls}
    for turn in range(turns):
        for name, times in seconds.items():
            if min(times, default=0) < _SLOW_SECONDS or turn % max(turns // _TURNS_OF_THE_SLOW, 1) == 0:
                times.append(_least_seconds(calls[name].run, device))
    return {name: _rate(calls[name].bits, times) for name, times in seconds.items()}


def _least_seconds(run: Callable[[], Any], device: torch.device) -> float:
    clock, times = time.process_time if device == CPU else time.perf_counter, list[float]()
    ends = clock() + _TURN_SECONDS
    while (began := clock()) < ends:
        run()
        wait_for(device)
        times.append(clock() - began)
    return min(times)


def _rate(bits: int, times: list[float]) -> Rate:
    return Rate(float(f"{bits / min(times) / 1e6:.3g}"), round(100 * (1 - min(times) / statistics.median(times))))
