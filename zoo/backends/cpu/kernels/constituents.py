"""The soft-in soft-out decoders of the fused turbo loop: an unrolled BCJR, and a program such as SCAN."""

import operator
from collections.abc import Callable, Sequence
from functools import reduce
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from zoo.algorithms.polar_program import CHECK
from zoo.backends.cpu.compiler.emit import Cell, allocate, loop, repeat, when
from zoo.backends.cpu.compiler.operands import (
    Memory,
    Operand,
    as_operand,
    maximum,
    minimum,
    multiply_add,
    select,
    shuffle,
)
from zoo.backends.cpu.kernels.arithmetic import Arithmetic, Float32, Probabilities
from zoo.backends.cpu.kernels.tiles import first_lanes
from zoo.core.inputs import CERTAIN

Read: TypeAlias = Callable[[Operand], list[Operand]]
"""Gives a step's LLRs, one for each column."""

Write: TypeAlias = Callable[[Operand, Operand], None]
"""Takes a step and its extrinsic LLR. If it is called again for a step, the last call counts."""


class CodedOutput(NamedTuple):
    """Where the extrinsic LLRs of the parity bits and of the tail go, in a pass for which they are ``wanted``."""

    write: Callable[[Operand, int, Operand], None]
    wanted: Operand


class UnrolledBcjr:
    """The BCJR algorithm, unrolled over the states of one trellis.

    The lanes hold blocks or, with ``windows``, consecutive parts of one block. Each window then starts from a guess,
    and is run again from where its neighbour ended until its metrics are the same as before. Paths merge within some
    tens of steps, so that is quick, and the result is exactly that of one pass over the whole block.

    Args:
        length: The steps in a lane before the tail.
        tail: The steps after them, which end in state zero if there are any.
        chunk: The steps between checkpoints of the metrics. It and a window are multiples of ``normalize_every``.
        recompute: Hold the forward metrics of one chunk at a time, not of all.
    """

    def __init__(
        self,
        trellis: Any,
        arithmetic: Arithmetic,
        lanes: int,
        length: Operand,
        tail: Operand,
        chunk: Operand,
        windows: Any,
        recompute: bool,
    ) -> None:
        self._trellis, self._lanes, self._windows = trellis, lanes, windows
        self._arithmetic = arithmetic.for_trellis(trellis.memory, trellis.columns)
        self._length, self._tail, self._chunk = length, tail, chunk
        self._recompute = recompute
        self._chunks = (length + chunk - 1) // chunk
        self._even = as_operand(arithmetic.possible, arithmetic.metric_dtype, lanes)
        self._metrics = [Cell(self._even) for _ in range(trellis.states)]
        self._alphas, self._starts, self._ends = (
            allocate(rows * trellis.states, arithmetic.metric_dtype, lanes)
            for rows in (chunk if recompute else length, self._chunks, self._chunks)
        )
        self._tail_alphas = allocate((tail + 1) * trellis.states, arithmetic.metric_dtype, lanes)
        if isinstance(arithmetic, Probabilities):
            self._odds = allocate((length + tail) * trellis.columns, np.float64, lanes)

    def __call__(self, half: Operand, read: Read, gain: Operand, write: Write, coded: CodedOutput | None) -> Operand:
        """Write the extrinsic LLRs of column 0. Return the mask of the lanes that exceed the arithmetic's range."""
        self._read, self._gain, self._write, self._coded = read, gain, write, coded
        out_of_range = (
            self._take_odds(self._arithmetic) if isinstance(self._arithmetic, Probabilities) else as_operand(0)
        )
        known = [self._even, *[self._even.like(self._arithmetic.impossible)] * (len(self._metrics) - 1)]
        if self._windows is None:
            self._set(known)
            for chunk in loop(self._chunks):
                self._store(self._starts, chunk)
                with when(chunk < self._chunks - int(self._recompute)):
                    self._forward(chunk, hold=not self._recompute)
        else:
            self._settle(known, self._starts, lambda chunk: self._forward(chunk, not self._recompute), forwards=True)
        end = [select(self._tail > 0, metric, self._even) for metric in known]
        self._set(end)
        for step in loop(self._length + self._tail - 1, self._length - 1, -1):
            self._tail_step(self._trellis.leaving, step)
        if self._windows is None:
            for chunk in loop(self._chunks - 1, -1, -1):
                self._backward(chunk)
        else:
            self._settle(self._get(), self._ends, self._backward, forwards=False)
        if coded is not None:
            with when(coded.wanted):
                self._decode_tail(coded, end)
        return out_of_range

    def _tail_step(self, links: np.ndarray, step: Operand) -> None:
        self._set(self._arithmetic.normalized(self._advanced(links, self._gammas(self._read(step)))))

    def _decode_tail(self, coded: CodedOutput, end: list[Operand]) -> None:
        self._set(self._load(self._tail_alphas, as_operand(0)))
        for row in loop(self._tail):
            self._tail_step(self._trellis.arriving, self._length + row)
            self._store(self._tail_alphas, row + 1)
        self._set(end)
        for row in loop(self._tail - 1, -1, -1):
            step = self._length + row
            self._write_coded(coded, step, self._label_masses(self._tail_alphas.at(row * len(end))), first_column=0)
            self._tail_step(self._trellis.leaving, step)

    def _take_odds(self, arithmetic: Probabilities) -> Operand:
        columns, largest = self._trellis.columns, Cell(as_operand(0, np.float32, self._lanes))
        for step in loop(self._length + self._tail):
            llrs = self._read(step)
            largest.value = maximum(largest.value, reduce(operator.add, map(abs, llrs)))
            for column, llr in enumerate(llrs):
                self._odds[step * columns + column] = arithmetic.odds(llr)
        self._read = lambda step: [self._odds[step * columns + column] for column in range(columns)]
        return (largest.value > arithmetic.reach(self._trellis.memory)).mask()

    def _settle(self, edge: list[Operand], checkpoints: Memory, run: Callable[[Operand], None], forwards: bool) -> None:
        """Run a recursion through all windows, the outermost of which starts from ``edge``."""
        lanes, states = self._lanes, len(edge)
        number = as_operand(0, np.int32, lanes).like(range(lanes))
        outermost = number.equals(0) if forwards else number >= (self._windows - 1).to(np.int32)
        neighbours = [(lane + (-1 if forwards else 1)) % lanes for lane in range(lanes)]
        self._set([self._even] * states)
        rounds, done = Cell(0), Cell(self._chunks)
        for _ in repeat(lambda: done.value.equals(self._chunks)):
            inherited = [shuffle(neighbours, metric) for metric in self._get()]
            self._set([select(outermost, own, other) for own, other in zip(edge, inherited, strict=True)])
            done.value = 0

            def unsettled() -> Operand:
                held = self._load(checkpoints, minimum(done.value, self._chunks - 1))
                changed = reduce(operator.or_, map(self._arithmetic.differ, self._get(), held)).mask()
                in_use = first_lanes(self._windows)
                return (done.value < self._chunks) & (rounds.value.equals(0) | (changed & in_use).differs(0))

            for _ in repeat(unsettled):
                self._store(checkpoints, done.value)
                run(done.value if forwards else self._chunks - 1 - done.value)
                done.value += 1
            rounds.value += 1

    def _span(self, chunk: Operand) -> tuple[Operand, Operand]:
        return chunk * self._chunk, minimum((chunk + 1) * self._chunk, self._length)

    def _forward(self, chunk: Operand, hold: bool) -> None:
        start, stop = self._span(chunk)
        for step in loop(start, stop):
            if hold:
                self._store(self._alphas, step - start * int(self._recompute))
            self._step(self._advanced(self._trellis.arriving, self._gammas(self._read(step))), step + 1)
        if self._coded is not None:
            with when(stop.equals(self._length)):
                self._store(self._tail_alphas, as_operand(0))

    def _backward(self, chunk: Operand) -> None:
        (start, stop), betas = self._span(chunk), self._get()
        if self._recompute:
            self._set(self._load(self._starts, chunk))
            self._forward(chunk, hold=True)
            self._set(betas)
        for step in loop(stop - 1, start - 1, -1):
            llrs = self._read(step)
            row = step - start * int(self._recompute)
            masses = self._label_masses(self._alphas.at(row * len(betas)))
            self._write(step, self._arithmetic.ratio(*self._bit_metrics(masses, llrs, 0)))
            if self._coded is not None:
                with when(self._coded.wanted):
                    self._write_coded(self._coded, step, masses, first_column=1)
            self._step(self._advanced(self._trellis.leaving, self._gammas(llrs)), step)

    def _label_masses(self, alphas: Memory) -> dict[int, Operand]:
        """Return the metric of all paths through each label of a step, without that step's own LLRs."""
        betas, masses = self._get(), dict[int, Operand]()
        for state, branches in enumerate(self._trellis.leaving.tolist()):
            alpha = alphas[state]
            for target, label in branches:
                path = self._arithmetic.both(alpha, betas[target])
                masses[label] = self._merge(masses[label], path) if label in masses else path
        return masses

    def _bit_metrics(self, masses: dict[int, Operand], llrs: list[Operand], column: int) -> tuple[Operand, Operand]:
        """Return the metrics of a column's being 1 and 0, without its own LLR."""
        others, sides = llrs[:column] + llrs[column + 1 :], (list[Operand](), list[Operand]())
        for label in sorted(masses):
            other_bits = (label >> (column + 1) << column) | (label % (1 << column))
            path = self._arithmetic.both(masses[label], self._arithmetic.label_metric(others, other_bits))
            sides[label >> column & 1].append(path)
        return reduce(self._merge, sides[1]), reduce(self._merge, sides[0])

    def _write_coded(self, coded: CodedOutput, step: Operand, masses: dict[int, Operand], first_column: int) -> None:
        llrs = self._read(step)
        for column in range(first_column, len(llrs)):
            coded.write(step, column, self._arithmetic.coded_ratio(*self._bit_metrics(masses, llrs, column)))

    def _gammas(self, llrs: list[Operand]) -> dict[int, Operand | None]:
        labels = sorted(set(self._trellis.leaving[..., 1].ravel().tolist()))
        return {label: self._arithmetic.label_metric(llrs, label) for label in labels}

    def _advanced(self, links: np.ndarray, gammas: dict[int, Operand | None]) -> list[Operand]:
        metrics, via = self._get(), self._arithmetic.extended
        return [self._merge(*(via(metrics[other], gammas[label]) for other, label in pair)) for pair in links.tolist()]

    def _step(self, metrics: list[Operand], time: Operand) -> None:
        self._set(metrics)
        with when((time & self._arithmetic.normalize_every - 1).equals(0)):
            self._set(self._arithmetic.normalized(metrics))

    def _merge(self, a: Operand, b: Operand) -> Operand:
        return self._arithmetic.merge(a, b, self._gain)

    def _get(self) -> list[Operand]:
        return [cell.value for cell in self._metrics]

    def _set(self, metrics: Sequence[Operand]) -> None:
        for cell, metric in zip(self._metrics, metrics, strict=True):
            cell.value = metric

    def _load(self, memory: Memory, row: Operand) -> list[Operand]:
        return [memory[row * len(self._metrics) + state] for state in range(len(self._metrics))]

    def _store(self, memory: Memory, row: Operand) -> None:
        for state, metric in enumerate(self._get()):
            memory[row * len(self._metrics) + state] = metric


class ProgramPass:
    """Runs a SCAN program as ``run_program`` does, on a polar constituent's ``k`` steps of two bits.

    Args:
        program: Its ``operations``, ``outputs`` and count of ``registers``; ``[half-iterations or 1, operations]``
            ``weights``; and the ``[k, 2]`` ``positions`` of the steps' bits in the polar word. Outputs beyond the
            word's are kept for the same constituent's next run, as its further inputs.
    """

    def __init__(self, program: Any, lanes: int) -> None:
        self._program, self._k = program, program.positions.shape[0]
        self._registers, self._word = allocate(program.registers, np.float32, lanes), allocate(2 * self._k, np.int64)
        inputs = program.outputs.shape[0]
        self._carried = inputs - 2 * self._k
        self._kept = allocate(2 * self._carried, np.float32, lanes)
        for i in loop(2 * self._k):
            self._registers[inputs + i], self._registers[2 * inputs + i] = 0, -CERTAIN

    def __call__(self, half: Operand, read: Read, gain: Operand, write: Write, coded: CodedOutput | None) -> Operand:
        """Write the extrinsic LLRs of the message bits. No lane exceeds the range."""
        program, registers, bound = self._program, self._registers, Float32().bound
        for step in loop(self._k):
            for column, llr in enumerate(read(step)):
                registers[program.positions.row(step)[column]] = llr
        kept = self._kept.at((half & 1) * self._carried)
        for i in loop(self._carried):
            registers[2 * self._k + i] = select(half > 1, kept[i], 0)
        weights = program.weights.row(minimum(half, program.weights.shape[0] - 1))
        for number in loop(program.operations.shape[0]):
            kind, target, first, second, length = (program.operations.row(number)[i] for i in range(5))
            result, a, b, weight = registers.at(target), registers.at(first), registers.at(second), weights[number]
            with when(kind.equals(CHECK)):
                for i in loop(length):
                    result[i] = bound(weight * minimum(maximum(a[i], b[i]), -minimum(a[i], b[i])))
            with when(kind.differs(CHECK)):
                for i in loop(length):
                    result[i] = bound(multiply_add(b[i], weight, a[i]))
        for i in loop(self._carried):
            kept[i] = registers[program.outputs[2 * self._k + i]]
        for step in loop(self._k):
            write(step, registers[program.outputs[program.positions.row(step)[0]]])
        return as_operand(0)

    def codewords(self) -> Operand:
        """Return the mask of the lanes in which the last call's decisions on all code bits form a codeword."""
        word, length, span, wrong = self._word, 2 * self._k, Cell(1), Cell(0)
        for i in loop(length):
            word[i] = (self._registers[i] + self._registers[self._program.outputs[i]] > 0).mask()
        for _ in repeat(lambda: span.value < length):
            for i in loop(length):
                with when((i & span.value).equals(0)):
                    word[i] ^= word[i + span.value]
            span.value *= 2
        for step in loop(self._k):
            wrong.value |= word[self._program.positions.row(step)[1]]
        return ~wrong.value
