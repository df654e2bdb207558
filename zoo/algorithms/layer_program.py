"""The layers of a small network as a program on rows. A row holds one feature at each position of a block."""

from collections.abc import Sequence
from enum import IntEnum, auto
from typing import NamedTuple

import numpy as np


class Operation(IntEnum):
    """What an instruction does. Those after ``PRODUCT`` treat each position alone, and have no settings."""

    CONSTANT = auto()
    """Settings: the bits of a float32."""
    WEIGHT = auto()
    """Settings: a weight tensor's number, and a place in it."""
    LOAD = auto()
    """Settings: an input's number, and the feature's indices on its two further axes."""
    STORE = auto()
    """Settings: the number of the output feature."""
    MEAN = auto()
    LARGEST = auto()
    PRODUCT = auto()
    """Settings: a weight tensor's number, where the matrix starts in it, the number of the bias or -1, the taps that
    each row has if it is shifted, and whether its ends then meet or have zeros beyond them."""
    COPY = auto()
    ADD = auto()
    SUBTRACT = auto()
    MULTIPLY = auto()
    DIVIDE = auto()
    ADD_PRODUCT = auto()
    MINIMUM = auto()
    MAXIMUM = auto()
    AT_LEAST = auto()
    EQUAL = auto()
    WHERE = auto()
    ABS = auto()
    SIGN = auto()
    SQRT = auto()
    EXP = auto()
    LOG = auto()
    TANH = auto()
    SIGMOID = auto()
    SOFTPLUS = auto()
    SILU = auto()
    ELU = auto()
    GELU = auto()


class Instruction(NamedTuple):
    """One step, which writes each of its output rows for the first time.

    A row with a negative number is uniform: it has one value for the whole block.

    Attributes:
        shifts: For each input, how many positions further on it is read. By default none.
    """

    operation: Operation
    outputs: Sequence[int]
    inputs: Sequence[int] = ()
    settings: Sequence[int] = ()
    shifts: Sequence[int] = ()


class LayerProgram(NamedTuple):
    """Instructions as tables, in which a row's room is used again once nothing reads it any more.

    Attributes:
        steps: ``[steps, 9]``: the operation, its first operand, its counts of outputs and inputs, and its settings.
        operands: ``[operands, 2]``: a row and its shift. A step's outputs come before its inputs.
        rows: How many full rows it needs.
        uniform_rows: How many uniform ones.
        reach: The largest shift.
        is_local: Whether each position is treated alone, so that blocks may be cut or joined anywhere.
        products: The multiply-accumulates at each position.
    """

    steps: np.ndarray
    operands: np.ndarray
    rows: int
    uniform_rows: int
    reach: int
    is_local: bool
    products: int


def assembled(instructions: Sequence[Instruction]) -> LayerProgram:
    """Give each row its room. The room that was freed last is taken first, because it is still in the cache."""
    last_read = {row: number for number, each in enumerate(instructions) for row in each.inputs}
    full, uniform, room = _Rooms(0, 1), _Rooms(-1, -1), dict[int, int]()

    def take(rows: Sequence[int]) -> None:
        room.update({row: (uniform if row < 0 else full).take() for row in rows})

    def free(rows: Sequence[int], number: int) -> None:
        for row in dict.fromkeys(rows):
            if last_read.get(row, number) == number:
                (uniform if row < 0 else full).free.append(room[row])

    steps, operands = [], list[tuple[int, int]]()
    for number, (operation, outputs, inputs, settings, shifts) in enumerate(instructions):
        if operation > Operation.PRODUCT:  # It may overwrite an input.
            free(inputs, number)
            take(outputs)
        else:
            take(outputs)
            free(inputs, number)
        free(outputs, number)
        steps.append([operation, len(operands), len(outputs), len(inputs), *settings, *[0] * (5 - len(settings))])
        operands += [(room[row], 0) for row in outputs]
        operands += zip((room[row] for row in inputs), shifts or [0] * len(inputs), strict=True)
    return LayerProgram(
        np.array(steps, np.int32),
        np.array(operands, np.int32),
        full.count,
        uniform.count,
        max(abs(shift) for _, shift in operands),
        not any(each.operation in (Operation.MEAN, Operation.LARGEST) or each.shifts for each in instructions),
        sum(len(each.outputs) * len(each.inputs) for each in instructions),
    )


class _Rooms:
    def __init__(self, first: int, step: int) -> None:
        self.first, self.step, self.count, self.free = first, step, 0, list[int]()

    def take(self) -> int:
        if self.free:
            return self.free.pop()
        self.count += 1
        return self.first + self.step * (self.count - 1)
