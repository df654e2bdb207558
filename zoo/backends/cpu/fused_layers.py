"""A small network's layers: in one kernel or, for gradients, hooks and what cannot be traced, in torch."""

import math
from collections.abc import Hashable, Sequence
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
import torch
from torch import Tensor, nn

from zoo.algorithms.layer_program import LayerProgram
from zoo.algorithms.layer_tracing import Layers, Trace, Untraceable, traced
from zoo.backends.cpu.batches import device_refusal
from zoo.backends.cpu.kernels.layer_program import Call, run_pieces
from zoo.backends.cpu.networks import needs_torch, parts_and_weights
from zoo.backends.cpu.threads import in_threads

_PIECE = 192
"""Positions whose rows stay in the cache. It is a multiple of the kernel's tiles."""
_PRODUCTS_A_BIT = 256
"""About as many take as long as one iteration of a decoder on one bit, which is how ``in_threads`` counts work."""

_traces: WeakKeyDictionary[Any, dict[Hashable, Trace | None]] = WeakKeyDictionary()


def refusal(layers: Layers, *inputs: Tensor) -> str | None:
    return device_refusal(inputs[0])


def run(layers: Layers, *inputs: Tensor) -> Any:
    owner = getattr(layers, "__self__", layers)
    parts, weights = parts_and_weights(owner) if isinstance(owner, nn.Module) else ([], [])
    if needs_torch(inputs, parts, weights) or not _line_up(inputs):
        return layers(*inputs)
    blocks, positions = inputs[0].shape[:2]
    forms = [(each.shape[2:], each.shape[1] != positions) for each in inputs]
    structure = *((id(part), type(part), part.training) for part in parts), *(each.shape for each in weights)
    known, key = _traces.setdefault(owner, {}), (getattr(layers, "__func__", None), *forms, *structure)
    if (trace := known.get(key, ...)) is ...:
        try:
            trace = known[key] = traced(layers, weights, forms)
        except Untraceable:
            trace = known[key] = None
    if trace is None:
        return layers(*inputs)
    sizes = [math.prod(shape) for shape in trace.shapes]
    features = np.empty((sum(sizes), blocks, positions), np.float32)
    _fill(features, trace.program, weights, inputs)
    outputs, by_position, first = [], features.transpose(1, 2, 0), 0
    for size, shape in zip(sizes, trace.shapes, strict=True):
        outputs.append(torch.from_numpy(by_position[..., first : first + size].reshape(blocks, positions, *shape)))
        first += size
    return tuple(outputs) if trace.is_tuple else outputs[0]


def _line_up(inputs: Sequence[Tensor]) -> bool:
    """Say whether the inputs broadcast to the blocks and positions of the first. The kernel checks no index."""
    if not all(2 <= each.ndim <= 4 for each in inputs) or not inputs[0].numel():
        return False
    blocks, positions = inputs[0].shape[:2]
    return all(each.shape[0] in (1, blocks) and each.shape[1] in (1, positions) for each in inputs)


def _fill(features: np.ndarray, program: LayerProgram, weights: Sequence[Tensor], inputs: Sequence[Tensor]) -> None:
    """Run a program, which writes ``[features, blocks, positions]``."""
    _, blocks, positions = features.shape
    is_short = blocks > 1 and positions < _PIECE
    if program.is_local and is_short and all(each.shape[:2] == (blocks, positions) for each in inputs):
        # Short blocks are joined, to fill the vectors.
        inputs, blocks, positions = [each.flatten(0, 1)[None] for each in inputs], 1, blocks * positions
    piece = min(positions, _PIECE) if program.is_local else positions
    addresses = np.array([each.data_ptr() for each in weights], np.int64)
    layouts = np.array([_layout(each) for each in inputs], np.int64)
    sizes = program.rows, program.uniform_rows, program.reach
    call = Call(*program[:2], *sizes, addresses, layouts, features.reshape(-1, blocks, positions), piece)
    pieces, work = blocks * -(-positions // piece), piece * program.products // _PRODUCTS_A_BIT + 1
    in_threads(lambda part: run_pieces(None, call, *part.indices(pieces)[:2]), pieces, work, 1)


def _layout(values: Tensor) -> list[int]:
    strides = [stride if size > 1 else 0 for size, stride in zip(values.shape, values.stride(), strict=True)]
    return [values.data_ptr(), *strides, 0, 0][:5]
