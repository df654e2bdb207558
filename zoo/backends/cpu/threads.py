"""Sharing a batch among as many threads as torch is set to use."""

import operator
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import reduce
from typing import Any

import torch

WHOLE = slice(None)
"""The part that a small batch is run in."""

_LEAST_WORK, _MOST_WORK = 1 << 16, 1 << 25


def in_threads(run: Callable[[slice], int], blocks: int, work_per_block: int, multiple: int) -> int:
    """Call a kernel on parts of a batch, each a ``multiple`` of blocks. Return the OR of their results.

    Work is counted in bits times iterations. Parts are small, because Ctrl-C waits for the kernel to return.
    """
    if blocks * work_per_block < 2 * _LEAST_WORK:
        return run(WHOLE)
    groups = -(-blocks // multiple)
    threads = min(groups, blocks * work_per_block // _LEAST_WORK, torch.get_num_threads())
    size = min(-(-groups // threads), max(_MOST_WORK // (work_per_block * multiple), 1)) * multiple
    parts = [slice(start, start + size) for start in range(0, blocks, size)]
    if threads < 2:
        return reduce(operator.or_, map(run, parts))
    # A pool for each call: one that outlived it would hang a forked loader process.
    outcome = 0
    with ThreadPoolExecutor(threads - 1) as pool:
        for first in range(0, len(parts), threads):
            others = pool.map(run, parts[first + 1 : first + threads])
            outcome |= reduce(operator.or_, others, run(parts[first]))
    return outcome


def part_of(job: Any, arrays: int, part: slice) -> Any:
    """Return a named tuple with only some blocks in so many of its first fields."""
    return job if part is WHOLE else job._make([*(each[part] for each in job[:arrays]), *job[arrays:]])
