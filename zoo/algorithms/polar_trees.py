"""Successive cancellation (SC) and soft cancellation (SCAN), unrolled over a polar code's tree, with min-sum."""

from collections.abc import Sequence
from functools import lru_cache
from itertools import accumulate

import numpy as np

from zoo.algorithms.polar_program import CHECK, DECIDE, SUM, PolarProgram, Writer
from zoo.codes import Polar

SCAN_ROLES = 7
"""SCAN tags each operation with its role in its node, and with the node: 1 for the root, 2i and 2i + 1 below i."""

EARLIER_ROLE = 0
"""That of adding a message from an earlier pass."""


class _Tree:
    """A node is the ``size`` positions from ``start``. It is handed the LLRs of its code bits at register ``llr``."""

    def __init__(self, code: Polar, more_inputs: int = 0) -> None:
        self.writer = Writer(code.n + more_inputs)
        self._before = np.searchsorted(code.free, np.arange(code.n + 1))

    def free(self, start: int, size: int) -> int:
        return int(self._before[start + size] - self._before[start])


class _ScTree(_Tree):
    def visit(self, llr: int, start: int, size: int) -> int:
        """Return where the node's decided code bits start."""
        emit, half = self.writer.emit, size // 2
        if not self.free(start, size):
            return self.writer.zero_bits
        if self.free(start, size) == size:
            return emit(DECIDE, llr, llr, size)
        left = self.visit(emit(CHECK, llr, llr + half, half), start, half)
        right = self.visit(emit(SUM, llr + half, emit(CHECK, llr, left, half), half), start + half, half)
        result = self.writer.reserve(size)
        emit(CHECK, left, right, half, target=result)
        emit(SUM, right, self.writer.unknown, half, target=result + half)
        return result


class _ScanTree(_Tree):
    """Leaves out the operations that a wholly frozen or wholly free child makes trivial.

    Args:
        carried: The ``(start, size)`` of the nodes whose second child's earlier message is among the inputs.
    """

    def __init__(self, code: Polar, carried: Sequence[tuple[int, int]] = ()) -> None:
        *places, inputs = accumulate((size // 2 for _, size in carried), initial=code.n)
        super().__init__(code, inputs - code.n)
        self.leaves: dict[int, int] = {}
        # The logits of a code that is not systematic are at the leaves.
        self._n, self._pruned = code.n, code.systematic
        self.remembered = dict(zip(carried, places, strict=True))

    def visit(self, llr: int, start: int, size: int) -> int:
        """Return where the extrinsic LLRs of the node's code bits start."""
        writer, half, free = self.writer, size // 2, self.free(start, size)
        if not free:
            return writer.zero_bits
        if size == 1:
            self.leaves[start] = llr
        if self._says_nothing(start, size):
            return writer.unknown
        a, b, unknown = llr, llr + half, writer.unknown

        def emit(kind: int, first: int, second: int, role: int, target: int | None = None) -> int:
            return writer.emit(kind, first, second, half, target, tag=(role, (self._n + start) // size))

        earlier = self.remembered.get((start, size), unknown if self.free(start + half, half) else writer.zero_bits)
        if self.free(start, half):
            beside = b if earlier == unknown else emit(SUM, b, earlier, EARLIER_ROLE)
            left = self.visit(emit(CHECK, a, beside, 1), start, half)
            across = unknown if left == unknown else emit(CHECK, a, left, 2)
        else:
            left, across = writer.zero_bits, a
        right_llr = unknown if self._says_nothing(start + half, half) and self._pruned else emit(SUM, b, across, 3)
        right = self.remembered[start, size] = self.visit(right_llr, start + half, half)
        if free == size:
            return unknown
        result = writer.reserve(size)
        emit(CHECK, left, b if right == unknown else emit(SUM, b, right, 4), 5, result)
        emit(SUM, right, across, 6, result + half)
        return result

    def useful_again(self) -> list[tuple[int, int]]:
        """After a pass, list the nodes at which the next one would read something that this one has found."""
        constants = self.writer.unknown, self.writer.zero_bits
        found = (node for node, register in self.remembered.items() if register not in constants)
        return [(start, size) for start, size in found if self.free(start, size // 2)]

    def _says_nothing(self, start: int, size: int) -> bool:
        return self.free(start, size) == size and (size == 1 or self._pruned)


@lru_cache(maxsize=16)
def sc_program(code: Polar) -> PolarProgram:
    """Return the program whose outputs are the decided codeword, as certain LLRs."""
    tree = _ScTree(code)
    word = tree.visit(0, 0, code.n)
    return tree.writer.finish(list(range(word, word + code.n)))


@lru_cache(maxsize=16)
def scan_program(code: Polar, iterations: int, memory: bool = False) -> PolarProgram:
    """Return the program that gives the ``n`` extrinsic LLRs and, if the code is not systematic, the ``k`` logits.

    With ``memory``, its outputs end with inner messages, which its next run takes as inputs after the ``n`` LLRs.
    """
    tree, carried = _ScanTree(code), []
    if memory:
        tree.visit(0, 0, code.n)
        carried = tree.useful_again()
        tree = _ScanTree(code, carried)
    word = [tree.visit(0, 0, code.n) for _ in range(iterations)][-1]
    message = [] if code.systematic else [tree.leaves[position] for position in code.free]
    inner = [tree.remembered[start, size] + i for start, size in carried for i in range(size // 2)]
    return tree.writer.finish([*range(word, word + code.n), *message, *inner])
