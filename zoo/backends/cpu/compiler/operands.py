"""The numbers, vectors and memory of a kernel while ``zoo.backends.cpu.compiler.emit`` writes it."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np
from llvmlite import ir
from numba.core import cgutils

INDEX = np.int64


@dataclass
class _Function:
    context: Any
    builder: Any
    owned: list[Any]
    space: Any = None


_open: list[_Function] = []  # Numba compiles under one global lock.


@contextmanager
def emitting(context: Any, builder: Any) -> Iterator[list[Any]]:
    """Make a function the one that operations are written to, and yield the list of what it allocates."""
    _open.append(_Function(context, builder, []))
    try:
        yield _open[-1].owned
    finally:
        _open.pop()


def function() -> _Function:
    """Return the function that is being written."""
    return _open[-1]


def _type(dtype: Any, lanes: int = 1) -> Any:
    dtype = np.dtype(dtype)
    scalar = {"f4": ir.FloatType(), "f8": ir.DoubleType()}.get(dtype.str[1:]) or ir.IntType(8 * dtype.itemsize)
    return _widened(scalar, lanes)


def _widened(scalar: Any, lanes: int) -> Any:
    return scalar if lanes == 1 else ir.VectorType(scalar, lanes)


def _name(kind: Any) -> str:
    return f"v{kind.count}{kind.element.intrinsic_name}" if isinstance(kind, ir.VectorType) else kind.intrinsic_name


def _llvm(name: str, *arguments: Any, result: Any = None) -> "Operand":
    """Call the LLVM intrinsic of that name for the type of the first argument."""
    builder, types = function().builder, [argument.type for argument in arguments]
    signature = ir.FunctionType(result or types[0], types)
    declared = cgutils.get_or_insert_function(builder.module, signature, f"llvm.{name}.{_name(types[0])}")
    return Operand(builder.call(declared, arguments))


def _binary(integer: str, real: str = "", saturating: str = "") -> Callable[["Operand", Any], "Operand"]:
    def operate(self: "Operand", other: Any) -> "Operand":
        a, b = _matched(self, other)
        if saturating and a.element in (ir.IntType(8), ir.IntType(16)):
            return _llvm(saturating, a.ir, b.ir)
        # Float32 rounds each operation, as torch does. Float64 may fuse a product and a sum.
        flags = ["contract"] if a.element == ir.DoubleType() else []
        return Operand(getattr(function().builder, real if a.is_real else integer)(a.ir, b.ir, flags=flags))

    return operate


def _comparison(symbol: str) -> Callable[["Operand", Any], "Operand"]:
    def compare(self: "Operand", other: Any) -> "Operand":
        (a, b), builder = _matched(self, other), function().builder
        return Operand((builder.fcmp_ordered if a.is_real else builder.icmp_signed)(symbol, a.ir, b.ir))

    return compare


class Operand:
    """A number or a vector at run time. Operators work lane by lane, and a single number meets every lane.

    Integers are signed. Sums and differences of 8- and 16-bit integers saturate, unless written as ``plus`` and
    ``minus``, of which a CPU does more in a cycle. ``>>`` shifts zeros in, and ``//`` rounds towards zero.
    """

    def __init__(self, value: Any) -> None:
        self.ir = value
        self.lanes: int = value.type.count if isinstance(value.type, ir.VectorType) else 1
        self.element = value.type.element if isinstance(value.type, ir.VectorType) else value.type
        self.is_real = not isinstance(self.element, ir.IntType)

    __add__ = __radd__ = _binary("add", "fadd", "sadd.sat")
    __sub__ = _binary("sub", "fsub", "ssub.sat")
    plus, minus = _binary("add", "fadd"), _binary("sub", "fsub")
    __mul__ = __rmul__ = _binary("mul", "fmul")
    __truediv__, __floordiv__ = _binary("", "fdiv"), _binary("sdiv")
    __and__, __or__, __xor__ = _binary("and_"), _binary("or_"), _binary("xor")
    __lshift__, __rshift__, signed_shift = _binary("shl"), _binary("lshr"), _binary("ashr")
    __lt__, __le__, __gt__, __ge__ = _comparison("<"), _comparison("<="), _comparison(">"), _comparison(">=")
    equals, differs = _comparison("=="), _comparison("!=")

    def __rsub__(self, other: float) -> "Operand":
        return self.like(other) - self

    def __neg__(self) -> "Operand":
        return Operand(function().builder.fneg(self.ir)) if self.is_real else 0 - self

    def __invert__(self) -> "Operand":
        return self ^ -1

    def __abs__(self) -> "Operand":
        return _llvm("fabs", self.ir) if self.is_real else maximum(self, -self)

    def __bool__(self) -> bool:
        raise TypeError("an Operand is known only at run time; use when() or select()")

    def __eq__(self, other: object) -> bool:
        raise TypeError("an Operand is known only at run time; use equals() or differs()")

    def like(self, other: "Operand | float | Sequence[float]") -> "Operand":
        """Return a number, a list of them or a single value with this one's type and lanes."""
        if not isinstance(other, Operand):
            numbers = other if isinstance(other, Sequence) else [other] * self.lanes
            plain = [float(number) if self.is_real else int(number) for number in numbers]
            return Operand(ir.Constant(self.ir.type, plain if self.lanes > 1 else plain[0]))
        return other.splat(self.lanes) if other.lanes < self.lanes else other

    def splat(self, lanes: int) -> "Operand":
        """Put a single value in every lane."""
        if lanes == 1:
            return self
        empty = ir.Constant(ir.VectorType(self.element, lanes), ir.Undefined)
        return shuffle([0] * lanes, Operand(function().builder.insert_element(empty, self.ir, ir.IntType(32)(0))))

    def to(self, dtype: Any) -> "Operand":
        """Convert. Truth values become 0 and 1, reals are rounded towards zero, and integers keep their low bits."""
        builder, target = function().builder, _type(dtype, self.lanes)
        if target == self.ir.type:
            return self
        if np.dtype(dtype).kind == "f":
            wider = builder.fpext if np.dtype(dtype).itemsize == 8 else builder.fptrunc
            convert = wider if self.is_real else builder.uitofp if self.element.width == 1 else builder.sitofp
        elif self.is_real:
            convert = builder.fptosi
        else:
            wider = builder.zext if self.element.width == 1 else builder.sext
            convert = wider if self.element.width < 8 * np.dtype(dtype).itemsize else builder.trunc
        return Operand(convert(self.ir, target))

    def view(self, dtype: Any) -> "Operand":
        """Read the same bits as another type of the same size."""
        return Operand(function().builder.bitcast(self.ir, _type(dtype, self.lanes)))

    def mask(self) -> "Operand":
        """Return the integer whose bit ``i`` is the truth value in lane ``i``."""
        builder = function().builder
        return Operand(builder.zext(builder.bitcast(self.ir, ir.IntType(self.lanes)), _type(INDEX)))

    def lane(self, number: int) -> "Operand":
        return Operand(function().builder.extract_element(self.ir, ir.IntType(32)(number)))

    def count_ones(self) -> "Operand":
        return _llvm("ctpop", self.ir)

    def reduced(self, operation: str) -> "Operand":
        """Combine the lanes of integers into one number, by ``"add"``, ``"smin"`` or ``"smax"``."""
        return _llvm(f"vector.reduce.{operation}", self.ir, result=self.element)

    def sqrt(self) -> "Operand":
        return _llvm("sqrt", self.ir)


class Memory:
    """A run of items, each a number or a vector of ``lanes`` numbers. Nothing checks an index.

    Attributes:
        shape: That of the array, if this is one of the kernel's arguments. Indices run over all its elements.
    """

    def __init__(self, pointer: Any, dtype: Any, lanes: int = 1, shape: Sequence[Operand] = ()) -> None:
        self.dtype, self.lanes, self.shape = np.dtype(dtype), lanes, shape
        self.pointer = function().builder.bitcast(pointer, _type(dtype, lanes).as_pointer())

    def __getitem__(self, index: Operand | int) -> Operand:
        return Operand(function().builder.load(self._address(index), align=self.dtype.itemsize))

    def __setitem__(self, index: Operand | int, value: Operand | float) -> None:
        item = Operand(ir.Constant(_type(self.dtype, self.lanes), None)).like(value)
        function().builder.store(item.ir, self._address(index), align=self.dtype.itemsize)

    def at(self, index: Operand | int) -> "Memory":
        """Return the items from an index on."""
        return Memory(self._address(index), self.dtype, self.lanes)

    def row(self, number: Operand | int) -> "Memory":
        """Return a row of a two-dimensional array."""
        return self.at(self.shape[1] * as_operand(number).to(INDEX))

    def reshaped(self, *shape: Operand) -> "Memory":
        """Return the same items as an array of that shape."""
        return Memory(self.pointer, self.dtype, self.lanes, shape)

    def view(self, lanes: int = 1, dtype: Any = None) -> "Memory":
        """Return the same bytes as other items."""
        return Memory(self.pointer, dtype or self.dtype, lanes)

    def _address(self, index: Operand | int) -> Any:
        return function().builder.gep(self.pointer, [as_operand(index).to(INDEX).ir], inbounds=True)


def as_operand(number: Operand | float, dtype: Any = INDEX, lanes: int = 1) -> Operand:
    """Return a Python number as a constant, and a value as it is."""
    return number if isinstance(number, Operand) else Operand(ir.Constant(_type(dtype, lanes), None)).like(number)


def _matched(a: Any, b: Any) -> tuple[Operand, Operand]:
    wider = a if not isinstance(b, Operand) or (isinstance(a, Operand) and a.lanes >= b.lanes) else b
    return wider.like(a), wider.like(b)


def select(condition: Operand, a: Operand | float, b: Operand | float) -> Operand:
    """Return ``a`` where the condition holds, and otherwise ``b``. One of them must be a value."""
    first, second = _matched(a, b)
    return Operand(function().builder.select(condition.ir, first.ir, second.ir))


def maximum(a: Operand, b: Operand | float) -> Operand:
    return select(a > b, a, b)


def minimum(a: Operand, b: Operand | float) -> Operand:
    return select(a < b, a, b)


def clamp(value: Operand, limit: float) -> Operand:
    return maximum(minimum(value, limit), -limit)


def multiply_add(a: Operand, b: Operand | float, c: Operand | float) -> Operand:
    """Return ``a * b + c``, in one instruction where the CPU has it."""
    return _llvm("fmuladd", a.ir, a.like(b).ir, a.like(c).ir)


def sum_by_multiplier(a: Operand, b: Operand) -> Operand:
    """Return exactly ``a + b`` as ``a * 1 + b``, with a 1 that is hidden from the optimiser. It is for x86 alone."""
    signature = ir.FunctionType(a.ir.type, [a.ir.type])
    one = function().builder.asm(signature, "", "=v,0", [a.like(1).ir], side_effect=False)
    one.attributes.add("readnone")
    one.attributes.add("nounwind")
    return multiply_add(a, Operand(one), b)


def polynomial(coefficients: Sequence[float], x: Operand) -> Operand:
    """Evaluate it, highest power first."""
    total = x.like(coefficients[0])
    for coefficient in coefficients[1:]:
        total = multiply_add(total, x, coefficient)
    return total


def shuffle(order: Sequence[int], a: Operand, b: Operand | None = None) -> Operand:
    """Pick lanes, numbered through ``a`` and then through ``b``."""
    picks = ir.Constant(ir.VectorType(ir.IntType(32), len(order)), [int(lane) for lane in order])
    return Operand(function().builder.shuffle_vector(a.ir, (a if b is None else b).ir, picks))


def permute(vector: Operand, order: Operand) -> Operand:
    """Pick lanes by numbers that are known only at run time."""
    builder, picked = function().builder, vector.ir
    for lane in map(ir.IntType(32), range(vector.lanes)):
        item = builder.extract_element(vector.ir, builder.extract_element(order.ir, lane))
        picked = builder.insert_element(picked, item, lane)
    return Operand(picked)


def join(parts: Sequence[Operand]) -> Operand:
    """Lay a power of two of vectors end to end."""
    return tree(lambda a, b: shuffle(range(2 * a.lanes), a, b), parts)


def tree(combine: Callable[[Operand, Operand], Operand], items: Sequence[Operand]) -> Operand:
    """Combine values in pairs, so that few operations wait for each other."""
    middle = len(items) // 2
    return combine(tree(combine, items[:middle]), tree(combine, items[middle:])) if middle else items[0]
