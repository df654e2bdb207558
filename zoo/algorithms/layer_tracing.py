"""Turning layers that are written in torch into a ``LayerProgram``, by running them on one position of one block.

The tensors of that run hold the numbers of rows in place of values. So whatever only moves features about, such as
``cat`` or ``flip``, is left to torch and costs the program nothing, and arithmetic adds an instruction for each row.
"""

import math
from collections.abc import Callable, Sequence
from contextvars import ContextVar
from functools import partial, reduce
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import torch
from torch import Tensor, nn

from zoo.algorithms.layer_program import Instruction, LayerProgram, Operation, assembled

Layers: TypeAlias = Callable[..., Any]
"""Maps ``[blocks, positions, ...]`` tensors to one such tensor, or to a tuple of them."""


class Untraceable(Exception):
    """The layers do something for which a program has no instruction."""


class Trace(NamedTuple):
    """A program, and how its inputs and outputs relate to those of the layers.

    Attributes:
        shapes: That of each output at one position.
        is_tuple: Whether the layers return a tuple, and not a bare tensor.
        used: The ``id`` of each weight tensor that it reads.
    """

    program: LayerProgram
    shapes: list[torch.Size]
    is_tuple: bool
    used: set[int]


class Rows(Tensor):
    """What the layers are given while they are traced."""

    @classmethod
    def __torch_function__(cls, function: Any, types: Any, args: Any = (), kwargs: Any = None) -> Any:
        name = function.__name__.removeprefix("__").removesuffix("__")
        if function is torch.where:  # Its method has the condition in another place.
            return _each(Operation.WHERE, *args)
        if name in _ARITHMETIC:
            try:
                return _ARITHMETIC[name](*args, **kwargs or {})
            except TypeError as error:  # It was given an option that it lacks here.
                raise Untraceable(name) from error
        moved = args[0] if args and isinstance(args[0], list | tuple) else args[:1]
        if name not in _MOVES or not all(isinstance(each, Rows) for each in moved):
            raise Untraceable(name)
        return super().__torch_function__(function, types, args, kwargs)

    def convolved(self, layer: nn.Conv2d, apart: int = 1, circular: bool = False) -> Tensor:
        """Convolve along the positions, which a traced layer cannot do for itself. The taps are centred.

        Args:
            layer: It has the weights of one group, or of one group for each feature.
            apart: The positions from one tap to the next.
            circular: The ends of a block meet. Otherwise zeros lie beyond them.
        """
        tape, weight, bias, taps = _tape.get(), layer.weight, layer.bias, math.prod(layer.kernel_size)
        rows, shifts = tape.spread(_numbers(self).ravel().tolist()), [apart * (i - taps // 2) for i in range(taps)]
        if layer.groups == 1:
            outputs = tape.product(rows, len(weight), weight, bias, shifts, circular)
        elif bias is None and layer.groups == len(weight) == len(rows):
            outputs = [tape.product([row], 1, weight[i], None, shifts, circular)[0] for i, row in enumerate(rows)]
        else:
            raise Untraceable("this form of convolution")
        return _as_rows(outputs, (1, 1, -1))


def traced(layers: Layers, weights: Sequence[Tensor], inputs: Sequence[tuple[Sequence[int], bool]]) -> Trace:
    """Trace layers that use no other tensors than these contiguous weights.

    Args:
        inputs: For each, its shape at one position, of at most two axes, and whether it is uniform.
    """
    tape, given = _Tape(weights), []
    for number, (shape, uniform) in enumerate(inputs):
        places = np.ndindex(*shape, *[1] * (2 - len(shape)))
        rows = [tape.add(Operation.LOAD, (), uniform, (number, *place)) for place in places]
        given.append(_as_rows(rows, (1, 1, *shape)))
    token = _tape.set(tape)
    try:
        result = layers(*given)
    finally:
        _tape.reset(token)
    outputs = result if isinstance(result, tuple) else (result,)
    if not all(isinstance(each, Rows) and each.shape[:2] == (1, 1) for each in outputs):
        raise Untraceable("an output that is not [blocks, positions, ...]")
    rows = tape.spread([row for each in outputs for row in _numbers(each).ravel().tolist()])
    tape.instructions += [Instruction(Operation.STORE, (), (row,), (number,)) for number, row in enumerate(rows)]
    shapes = [each.shape[2:] for each in outputs]
    return Trace(assembled(tape.instructions), shapes, isinstance(result, tuple), tape.used)


class _Tape:
    """The instructions so far."""

    def __init__(self, weights: Sequence[Tensor]) -> None:
        self.weights, self.used, self.instructions, self.count = weights, set[int](), list[Instruction](), 0

    def new_row(self, uniform: bool) -> int:
        self.count += 1
        return -self.count if uniform else self.count

    def add(self, operation: Operation, inputs: Sequence[int], uniform: bool, settings: Sequence[int] = ()) -> int:
        self.instructions.append(Instruction(operation, (row := self.new_row(uniform),), inputs, settings))
        return row

    def spread(self, rows: Sequence[int]) -> list[int]:
        """Copy the uniform ones to full rows."""
        return [row if row > 0 else self.add(Operation.COPY, (row,), uniform=False) for row in rows]

    def product(
        self,
        rows: Sequence[int],
        count: int,
        weight: Tensor,
        bias: Tensor | None,
        shifts: Sequence[int] = (),
        circular: bool = False,
    ) -> list[int]:
        """Return ``count`` weighted sums of the rows or, with ``shifts``, of each row at each of them."""
        taps = len(shifts) or 1
        if weight.numel() != count * len(rows) * taps or (bias is not None and bias.shape != (count,)):
            raise Untraceable("a layer of another width than its input")
        bias_number, bias_start = (-1, 0) if bias is None else self.find(bias)
        if bias_start or not all(each is None or each.is_contiguous() for each in (weight, bias)):
            raise Untraceable("a product with rearranged weights")
        uniform = max(rows) < 0
        rows, outputs = rows if uniform else self.spread(rows), [self.new_row(uniform) for _ in range(count)]
        inputs, settings = np.repeat(rows, taps).tolist(), (*self.find(weight), bias_number, len(shifts), circular)
        self.instructions.append(Instruction(Operation.PRODUCT, outputs, inputs, settings, [*shifts] * len(rows)))
        return outputs

    def find(self, part: Tensor) -> tuple[int, int]:
        """Return the number of the weight tensor that this is a view of, and where in it the view starts."""
        for number, weight in enumerate(self.weights):
            if 0 <= (start := part.data_ptr() - weight.data_ptr()) < weight.nbytes:
                self.used.add(id(weight))
                return number, start // weight.itemsize
        raise Untraceable("a tensor that is neither an input nor a weight")

    def rows_of(self, value: Tensor | float) -> np.ndarray:
        if isinstance(value, Rows):
            return _numbers(value)
        if not isinstance(value, Tensor):
            return np.array(self.add(Operation.CONSTANT, (), True, (int(np.float32(value).view(np.int32)),)))
        number, start = self.find(value)
        places = [start + int(np.dot(index, value.stride())) for index in np.ndindex(*value.shape)]
        return np.reshape([self.add(Operation.WEIGHT, (), True, (number, place)) for place in places], value.shape)


_tape: ContextVar[_Tape] = ContextVar("tape")


def _numbers(rows: Tensor) -> np.ndarray:
    return rows.as_subclass(Tensor).numpy().astype(np.int64)


def _as_rows(numbers: Any, shape: Sequence[int]) -> Tensor:
    return torch.from_numpy(np.array(numbers, np.float32).reshape(shape)).as_subclass(Rows)


def _each(operation: Operation, *values: Tensor | float) -> Tensor:
    tape = _tape.get()
    operands = np.broadcast_arrays(*map(tape.rows_of, values))
    inputs = zip(*(each.ravel().tolist() for each in operands), strict=True)
    return _as_rows([tape.add(operation, rows, uniform=max(rows) < 0) for rows in inputs], operands[0].shape)


def _linear(values: Tensor, weight: Tensor, bias: Tensor | None = None) -> Tensor:
    inputs = _numbers(values).reshape(-1, values.shape[-1]).tolist()
    outputs = [_tape.get().product(rows, len(weight), weight, bias) for rows in inputs]
    return _as_rows(outputs, (*values.shape[:-1], len(weight)))


def _over_positions(operation: Operation, values: Tensor, dim: int, keepdim: bool = False) -> Tensor:
    if dim != 1 or values.shape[1] != 1:
        raise Untraceable(f"{operation.name.lower()} over axis {dim}")
    tape = _tape.get()
    rows = [tape.add(operation, (row,), uniform=True) for row in tape.spread(_numbers(values).ravel().tolist())]
    return _as_rows(rows, values.shape if keepdim else values.shape[1:])


def _sum(values: Tensor, dim: int, keepdim: bool = False) -> Tensor:
    if dim % values.ndim < 2:
        raise Untraceable("a sum over blocks or positions")
    return reduce(torch.add, values.split(1, dim) if keepdim else values.unbind(dim))


def _mean(values: Tensor, dim: int, keepdim: bool = False) -> Tensor:
    if dim % values.ndim < 2:
        return _over_positions(Operation.MEAN, values, dim, keepdim)
    return _sum(values, dim, keepdim) / values.shape[dim]


def _clamp(values: Tensor, min: float | None = None, max: float | None = None) -> Tensor:
    values = values if min is None else _each(Operation.MAXIMUM, values, min)
    return values if max is None else _each(Operation.MINIMUM, values, max)


def _power(values: Tensor, exponent: int) -> Tensor:
    if not isinstance(exponent, int) or exponent < 1 or exponent.bit_count() > 1:
        raise Untraceable(f"the power {exponent}")
    return values if exponent == 1 else _power(values * values, exponent // 2)


def _layer_norm(values: Tensor, shape: Sequence[int], weight: Tensor, bias: Tensor, eps: float) -> Tensor:
    if len(shape) > 1 or weight is None or bias is None:
        raise Untraceable("this form of layer norm")
    centred = values - values.mean(-1, keepdim=True)
    inverse = 1 / (centred.square().mean(-1, keepdim=True) + eps).sqrt()
    return _each(Operation.ADD_PRODUCT, bias, centred * inverse, weight)


def _batch_norm(
    values: Tensor, mean: Tensor, variance: Tensor, weight: Tensor, bias: Tensor, training: bool, eps: float, **_: Any
) -> Tensor:
    if training or values.ndim != 2 or weight is None:
        raise Untraceable("this form of batch norm")
    gain = weight / _each(Operation.ADD, variance, eps).sqrt()
    return _each(Operation.ADD_PRODUCT, bias, values - mean, gain)


def _activation(operation: Operation, **usual: Any) -> Callable[..., Tensor]:
    def apply(values: Tensor, **options: Any) -> Tensor:
        if any(usual.get(name) != value for name, value in options.items()):
            raise Untraceable(f"{operation.name.lower()} with {options}")
        return _each(operation, values)

    return apply


_UNARY = ("abs", "sign", "sqrt", "exp", "log", "tanh", "sigmoid", "softplus")
_BINARY = {"add": "ADD", "sub": "SUBTRACT", "mul": "MULTIPLY", "div": "DIVIDE", "ge": "AT_LEAST", "eq": "EQUAL"}
_ARITHMETIC: dict[str, Callable[..., Tensor]] = {
    **{name: _activation(Operation[name.upper()]) for name in _UNARY},
    **{name: partial(_each, Operation[operation]) for name, operation in _BINARY.items()},
    "silu": _activation(Operation.SILU, inplace=False),
    "elu": _activation(Operation.ELU, alpha=1, inplace=False),
    "gelu": _activation(Operation.GELU, approximate="none"),
    "addcmul": partial(_each, Operation.ADD_PRODUCT),
    "or": partial(_each, Operation.MAXIMUM),  # A truth value is 0 or 1.
    "gt": lambda a, b: 1 - _each(Operation.AT_LEAST, b, a),
    "rsub": lambda a, b: _each(Operation.SUBTRACT, b, a),
    "rdiv": lambda a, b: _each(Operation.DIVIDE, b, a),
    "neg": lambda values: values * -1,
    "square": lambda values: values * values,
    "log1p": lambda values: (values + 1).log(),
    "masked_fill": lambda values, mask, fill: _each(Operation.WHERE, mask, fill, values),
    "glu": lambda values, dim: values.chunk(2, dim)[0] * values.chunk(2, dim)[1].sigmoid(),
    "clamp": _clamp,
    "pow": _power,
    "linear": _linear,
    "layer_norm": _layer_norm,
    "batch_norm": _batch_norm,
    "sum": _sum,
    "mean": _mean,
    "amax": partial(_over_positions, Operation.LARGEST),
}
_MOVES = {"cat", "stack", "chunk", "split", "unbind", "getitem", "flip", "expand", "expand_as", "reshape", "flatten"}
_MOVES |= {"unflatten", "float", "type_as", "get", "len", "dim", "size"}
