"""The kernel compiler's operators, one by one against NumPy."""

import operator

import numpy as np
import pytest

from zoo.backends.cpu.compiler.emit import compiled, loop
from zoo.backends.cpu.compiler.operands import Operand, as_operand, clamp, maximum, minimum, select

SEED, COUNT = 3, 256


def saturating(operation):
    def expected(a, b):
        if a.dtype.kind == "f" or a.itemsize > 2:
            return operation(a, b)
        return operation(a.astype(int), b).clip(np.iinfo(a.dtype).min, np.iinfo(a.dtype).max)

    return expected


def unsigned(a):
    return a.view(f"u{a.itemsize}")


# Each has the kernel's form, and NumPy's.
OF_ALL = {
    "+": (operator.add, saturating(operator.add)),
    "-": (operator.sub, saturating(operator.sub)),
    "number + a": (lambda a, b: 100 + a, lambda a, b: saturating(operator.add)(a, 100)),
    "number - a": (lambda a, b: 100 - a, lambda a, b: saturating(operator.sub)(np.full_like(a, 100), a)),
    "negative": (lambda a, b: -a, lambda a, b: saturating(operator.sub)(0 * a, a)),
    "abs": (lambda a, b: abs(a), lambda a, b: np.maximum(a, saturating(operator.sub)(0 * a, a))),
    "plus": (Operand.plus, operator.add),
    "minus": (Operand.minus, operator.sub),
    "*": (operator.mul, operator.mul),
    "number * a": (lambda a, b: 3 * a, lambda a, b: 3 * a),
    **{x.__name__: (x, x) for x in (operator.lt, operator.le, operator.gt, operator.ge)},
    "equals": (Operand.equals, operator.eq),
    "differs": (Operand.differs, operator.ne),
    "maximum": (maximum, np.maximum),
    "minimum": (minimum, np.minimum),
    "clamp": (lambda a, b: clamp(a, 50), lambda a, b: a.clip(-50, 50)),
    "select": (lambda a, b: select(a > 0, b, 7), lambda a, b: np.where(a > 0, b, 7)),
}
OF_INTEGERS = {
    **{x.__name__: (x, x) for x in (operator.and_, operator.or_, operator.xor)},
    "~": (lambda a, b: ~a, lambda a, b: ~a),
    "//": (lambda a, b: a // 7, lambda a, b: (a - np.fmod(a, 7)) // 7),
    "<<": (lambda a, b: a << 3, lambda a, b: a << 3),
    ">>": (lambda a, b: a >> 3, lambda a, b: unsigned(a) >> 3),
    "signed_shift": (lambda a, b: a.signed_shift(3), lambda a, b: a >> 3),
    "count_ones": (lambda a, b: a.count_ones(), lambda a, b: np.bitwise_count(unsigned(a))),
    "low bits": (lambda a, b: a.to(np.int8), lambda a, b: a.astype(np.int8)),
    "to real": (lambda a, b: a.to(np.float32) < -3.5, lambda a, b: a < -3.5),
}
OF_REALS = {
    "/": (operator.truediv, operator.truediv),
    "sqrt": (lambda a, b: abs(a).sqrt(), lambda a, b: np.sqrt(abs(a))),
    "to integer": (lambda a, b: a.to(np.int32), lambda a, b: np.trunc(a)),
}


def operations(dtype):
    return OF_ALL | (OF_REALS if np.dtype(dtype).kind == "f" else OF_INTEGERS)


@compiled
def apply_all(settings, a, b, out):
    lanes = settings
    for row, (operation, _) in enumerate(operations(a.dtype).values()):
        for index in loop(COUNT // lanes):
            out.row(row).view(lanes)[index] = operation(a.view(lanes)[index], b.view(lanes)[index]).to(a.dtype)


@pytest.mark.parametrize("lanes", [1, 16])
@pytest.mark.parametrize("dtype", [np.int8, np.int16, np.int32, np.int64, np.float32, np.float64])
def test_each_operator_does_as_numpy(dtype, lanes):
    dice = np.random.default_rng(SEED)
    if np.dtype(dtype).kind == "f":
        a, b = dice.normal(0, 100, (2, COUNT)).astype(dtype)
    else:
        limits = np.iinfo(dtype)
        a, b = dice.integers(limits.min, limits.max, (2, COUNT), dtype)
        a[:5] = limits.min, limits.max, 0, -1, 1
    b[8:16] = a[8:16]
    found = np.empty((len(operations(dtype)), COUNT), dtype)
    apply_all(lanes, a, b, found)
    for row, (name, (_, expected)) in zip(found, operations(dtype).items(), strict=True):
        np.testing.assert_array_equal(row, expected(a, b).astype(dtype), name)


@pytest.mark.parametrize("question", [bool, lambda a: a == 0, lambda a: a != 0, lambda a: a in (0, 1)])
def test_python_cannot_ask_for_a_value_of_run_time(question):
    with pytest.raises(TypeError, match="known only at run time"):
        question(as_operand(0))
