"""The serial list Viterbi algorithm, which finds one path at a time (Soong and Huang's tree-trellis search, 1991).

Traced back from its end, a path follows the Viterbi survivors except at a few detours, where it takes the branch that
lost. Each detour costs that branch's gap to the winner. So every path found offers further candidates: itself with
one more detour, earlier than its others. The cheapest candidate is the next path.

A long frame's gaps are not kept. They are worked out again, a window at a time, from stored path metrics.

A tail-biting code has one such search for each state in which a path may start and end. One pass from all states at
once bounds each search's best path, and a search is begun only when its bound comes up.
"""

from typing import NamedTuple

import numpy as np

from zoo.backends.cpu.compiler.jit import inline, kernel

NOT_TESTED = -1
"""In place of the syndrome of a first word, where there is none."""

_WINDOW, _HELD_GAPS = 64, 1 << 20
_ANY_STATE, _NO_PARENT = -1, -1


class Boundaries(NamedTuple):
    """Where a code's paths may start and end: in state zero or anywhere, or else in one and the same state."""

    known_start: bool
    terminated: bool
    tail_biting: bool


class _Passes(NamedTuple):
    """One block's forward passes. A cost is the sum of the magnitudes of the LLRs that a path contradicts.

    Attributes:
        llr: ``[steps, columns]``.
        costs: ``[searches, windows + 1, states]``: the survivors' costs before each window, and at the end.
        gaps: ``[slots, _WINDOW, states]``: the cost of a state's first branch, less that of its second.
        held: Which search's window is in each slot.
    """

    llr: np.ndarray
    arriving: np.ndarray
    costs: np.ndarray
    gaps: np.ndarray
    held: np.ndarray


class _Candidates(NamedTuple):
    """The cheapest paths known, in order. Those that have been tested stay at the front.

    Attributes:
        rows: Where each one's entry is.
        entries: Of each: its search; the row of the path that it leaves; the time and the state from which it follows
            the survivors back; its input bit just after that time; and the syndrome of its bits from there on.
        filled: How many there are, in an array of one.
    """

    costs: np.ndarray
    rows: np.ndarray
    entries: np.ndarray
    filled: np.ndarray


@kernel
def _run_window(passes: _Passes, search: int, window: int) -> None:
    llr, arriving, number = passes.llr, passes.arriving, search * passes.costs.shape[1] + window
    slot, half = number % len(passes.held), len(arriving) // 2
    old, new, gamma = passes.costs[search, window].copy(), np.empty(2 * half), np.empty(1 << llr.shape[1])
    for step in range(window * _WINDOW, min((window + 1) * _WINDOW, len(llr))):
        gamma[0] = 0
        for column in range(llr.shape[1]):
            for label in range(1 << column):
                gamma[label + (1 << column)] = gamma[label] + max(-llr[step, column], 0)
                gamma[label] += max(llr[step, column], 0)
        gaps = passes.gaps[slot, step % _WINDOW]
        for j in range(half):  # States 2j and 2j + 1 lead to j and to j + half.
            for state in (j, j + half):
                first = old[2 * j] + gamma[np.uint64(arriving[state, 0, 1])]
                second = old[2 * j + 1] + gamma[np.uint64(arriving[state, 1, 1])]
                new[state], gaps[state] = min(first, second), first - second
        old, new = new, old
    for state in range(2 * half):
        passes.costs[search, window + 1, state] = old[state]
    passes.held[slot] = number


@inline
def _forward(passes: _Passes, search: int, start: int) -> np.ndarray:
    """Run a search's Viterbi pass, and return the costs of ending in each state."""
    for state in range(len(passes.arriving)):
        passes.costs[search, 0, state] = 0 if start in (state, _ANY_STATE) else np.inf
    for window in range(passes.costs.shape[1] - 1):
        _run_window(passes, search, window)
    return passes.costs[search, -1]


@kernel
def _trace(passes: _Passes, search: int, time: int, state: int, oldest: int, best: np.ndarray, path: np.ndarray) -> int:
    """Follow a survivor back to the time ``oldest``, or until it joins the states in ``best``. Return that time.

    ``path[step]`` gets the state after that step, the step's input bit, and the gap of the branch that lost.
    """
    window = slot = -1
    while time > oldest and (len(best) == 0 or best[time - 1, 0] != state):
        time -= 1
        if time // _WINDOW != window:
            window = time // _WINDOW
            number = search * passes.costs.shape[1] + window
            slot = number % len(passes.held)
            if passes.held[slot] != number:
                _run_window(passes, search, window)
        gap = passes.gaps[slot, time % _WINDOW, state]
        previous, label = passes.arriving[state, np.int64(gap > 0)]
        path[time, 0], path[time, 1], path[time, 2] = state, label & 1, gap
        state = previous
    return time


@inline
def _has_room(candidates: _Candidates, cost: float) -> bool:
    return cost < candidates.costs[-1]


@kernel
def _insert(candidates: _Candidates, cost: float, entry: tuple[int, int, int, int, int, int]) -> None:
    """Add a candidate that there is room for, in place of the dearest if need be."""
    costs, rows, place = candidates.costs, candidates.rows, min(candidates.filled[0], len(candidates.costs) - 1)
    candidates.filled[0], row = place + 1, rows[place]
    while place and costs[place - 1] > cost:
        costs[place], rows[place] = costs[place - 1], rows[place - 1]
        place -= 1
    costs[place], rows[place] = cost, row
    for field in range(len(entry)):
        candidates.entries[row, field] = entry[field]


@inline
def _offer_detour(
    candidates: _Candidates, rank: int, arriving: np.ndarray, path: np.ndarray, step: int, later: int, own: int
) -> None:
    """Offer the path of a rank with a detour at ``step``, given the syndrome of its later bits and of that one bit."""
    row, state, gap = candidates.rows[rank], np.int64(path[step, 0]), path[step, 2]
    cost = candidates.costs[rank] + abs(gap)
    if _has_room(candidates, cost):
        previous, bit = arriving[state, np.int64(gap <= 0), 0], arriving[state, np.int64(gap <= 0), 1] & 1
        _insert(candidates, cost, (candidates.entries[row, 0], row, step, previous, bit, later ^ own * bit))


@inline
def _write_word(passes: _Passes, candidates: _Candidates, row: int, path: np.ndarray, logits: np.ndarray) -> None:
    done = 0
    while row != _NO_PARENT:
        search, row, time, state, bit, _ = candidates.entries[row]
        _trace(passes, search, time, state, done, path[:0], path)
        if row != _NO_PARENT:
            path[time, 1], done = bit, time + 1
    for step in range(len(logits)):
        logits[step] = 2 * path[step, 1] - 1


@inline
def _cheapest_detours(path: np.ndarray, most: int) -> np.ndarray:
    """Return the steps of a path's ``most`` smallest gaps, the smallest first."""
    found = _new_candidates(most)
    for step in range(len(path)):
        if _has_room(found, abs(path[step, 2])):
            _insert(found, np.float64(abs(path[step, 2])), (0, 0, step, 0, 0, 0))
    steps = np.empty(found.filled[0], np.int64)
    for rank in range(len(steps)):
        steps[rank] = found.entries[found.rows[rank], 2]
    return steps


@inline
def _new_candidates(most: int) -> _Candidates:
    return _Candidates(np.full(most, np.inf), np.arange(most), np.empty((most, 6), np.int64), np.zeros(1, np.int64))


@kernel
def _search(
    passes: _Passes, ends: Boundaries, paths: int, syndromes: np.ndarray, valid: int, failed: int, logits: np.ndarray
) -> int:
    """Do as ``search_blocks`` for one block. ``syndromes`` has one for each step, a tail's too."""
    steps, states, candidates = len(passes.llr), len(passes.arriving), _new_candidates(paths)
    final = _forward(passes, 0, 0 if ends.known_start else _ANY_STATE)
    bounds = final.copy() if ends.tail_biting else np.full(1, np.inf)
    for state in range(0 if ends.tail_biting else 1 if ends.terminated else states):
        if _has_room(candidates, final[state]):
            _insert(candidates, final[state], (0, _NO_PARENT, steps, state, 0, 0))
    # Most paths soon join the best one, so its bits' syndromes before each time and its detours are kept.
    best, path = np.empty((steps, 3), np.float32), np.empty((steps, 3), np.float32)
    earlier, detours, tested = np.zeros(steps + 1, np.uint32), np.empty(0, np.int64), np.int64(failed != NOT_TESTED)
    for rank in range(paths):
        while bounds.min() < candidates.costs[rank]:
            state = int(bounds.argmin())
            bounds[state], cost = np.inf, _forward(passes, state + 1, state)[state]
            if _has_room(candidates, cost):
                _insert(candidates, cost, (state + 1, _NO_PARENT, steps, state, 0, 0))
        if rank == candidates.filled[0] or tested == paths:
            break
        search, _, time, state, _, syndrome = candidates.entries[candidates.rows[rank]]
        may_join = rank > 0 and search == candidates.entries[candidates.rows[0], 0]
        joined = _trace(passes, search, time, state, 0, best[: steps * may_join], path if rank else best)
        for step in range(0 if rank else steps):
            earlier[step + 1] = earlier[step] ^ syndromes[step] * np.int64(best[step, 1])
        whole = syndrome ^ earlier[joined if rank else steps]
        for step in range(joined, time if rank else 0):
            whole ^= syndromes[step] * np.int64(path[step, 1])
        if whole != failed:
            tested += 1
            if whole == valid or failed == NOT_TESTED:
                _write_word(passes, candidates, candidates.rows[rank], path, logits)
            if whole == valid:
                break
            failed = whole if failed == NOT_TESTED else failed
        if rank == 0:
            detours, joined = _cheapest_detours(best, paths), steps
        for step in range(time - 1, joined - 1, -1):
            _offer_detour(candidates, rank, passes.arriving, path, step, syndrome, syndromes[step])
            syndrome ^= syndromes[step] * np.int64(path[step, 1])
        for i in range(len(detours)):
            step = int(detours[i])
            if not _has_room(candidates, candidates.costs[rank] + abs(best[step, 2])):
                break
            if step < joined:
                _offer_detour(candidates, rank, passes.arriving, best, step, whole ^ earlier[step + 1], syndromes[step])
    return int(tested)


@kernel
def search_blocks(
    llr: np.ndarray,
    arriving: np.ndarray,
    ends: Boundaries,
    paths: int,
    syndromes: np.ndarray,
    valid: int,
    failed: np.ndarray,
    logits: np.ndarray,
    tested: np.ndarray,
) -> None:
    """Search the lists of ``[blocks, steps, columns]`` LLRs, by the rule in ``zoo.algorithms.lists``.

    Args:
        syndromes: With ``valid``, a check's equations.
        failed: ``[blocks]``: the syndrome of the word that has been tested, or ``NOT_TESTED``.
        logits: ``[blocks, k]``: gets the word that passes or else, where none had been tested, the likeliest.
        tested: ``[blocks]``: gets the count of the words tested.
    """
    steps, states = llr.shape[1], len(arriving)
    windows, searches = -(-steps // _WINDOW), 1 + states * ends.tail_biting
    slots = min(searches * (windows + 1), _HELD_GAPS // (_WINDOW * states))
    costs, gaps = np.empty((searches, windows + 1, states)), np.empty((slots, _WINDOW, states), np.float32)
    padded = np.zeros(steps, np.uint32)
    for step in range(len(syndromes)):
        padded[step] = syndromes[step]
    for block in range(len(llr)):
        passes = _Passes(llr[block], arriving, costs, gaps, np.full(slots, -1))
        tested[block] = _search(passes, ends, paths, padded, valid, failed[block], logits[block])


@kernel
def find_failures(logits: np.ndarray, syndromes: np.ndarray, valid: int, failed: np.ndarray) -> int:
    """Fill ``failed`` with the syndromes of ``[blocks, k]`` decisions, and count those that are not ``valid``."""
    count = 0
    for block in range(len(logits)):
        syndrome = np.uint32(0)
        for i in range(logits.shape[1]):
            syndrome = np.uint32(syndrome ^ (syndromes[i] if logits[block, i] > 0 else np.uint32(0)))
        failed[block] = syndrome
        count += syndrome != valid
    return count
