"""A small network's layers: in one kernel or, for gradients, hooks and what cannot be traced, in torch."""

import math
from collections.abc import Container, Hashable, Sequence
from typing import Any, NamedTuple, TypeAlias
from weakref import WeakKeyDictionary

import numpy as np
import torch
from torch import Tensor, nn

from zoo.algorithms.layer_program import LayerProgram
from zoo.algorithms.layer_tracing import Layers, Trace, Untraceable, traced
from zoo.backends.cpu.batches import device_refusal
from zoo.backends.cpu.kernels.layer_program import Call, run_pieces
from zoo.backends.cpu.networks import PRODUCTS_A_BIT, addresses, needs_torch
from zoo.backends.cpu.threads import in_threads
from zoo.core.devices import parts_and_tensors

_PIECE = 480
"""Enough positions to repay the start of each instruction, and a multiple of the kernel's tiles."""


class _Plan(NamedTuple):
    """A trace, or None if there can be none, and what it holds for.

    Attributes:
        skipped: The owner's children whose weights the layers do not use. Checking them would slow a short call.
        structure: That of the other parts.
    """

    trace: Trace | None
    skipped: frozenset[str] = frozenset()
    structure: Hashable = None


_Forms: TypeAlias = tuple[tuple[torch.Size, bool], ...]
_NO_PLAN = _Plan(None)
_plans: WeakKeyDictionary[Any, dict[Hashable, _Plan]] = WeakKeyDictionary()


def refusal(layers: Layers, *inputs: Tensor) -> str | None:
    return device_refusal(inputs[0])


def run(layers: Layers, *inputs: Tensor) -> Any:
    if (forms := _forms(inputs)) is None:
        return layers(*inputs)
    owner, key = getattr(layers, "__self__", layers), (getattr(layers, "__func__", None), forms)
    plan = _plans.setdefault(owner, {}).get(key, _NO_PLAN)
    parts, weights = _parts_and_weights(owner, plan.skipped)
    if needs_torch(inputs, parts, weights):
        return layers(*inputs)
    if plan.structure != _structure(parts, weights):
        _plans[owner][key] = _planned(layers, owner, forms)
        return run(layers, *inputs)
    if (trace := plan.trace) is None:
        return layers(*inputs)
    sizes, grid = [math.prod(shape) for shape in trace.shapes], inputs[0].shape[:2]
    features = np.empty((sum(sizes), *grid), np.float32)
    _fill(features, trace.program, weights, inputs)
    outputs, by_position, first = [], features.transpose(1, 2, 0), 0
    for size, shape in zip(sizes, trace.shapes, strict=True):
        outputs.append(torch.from_numpy(by_position[..., first : first + size].reshape(*grid, *shape)))
        first += size
    return tuple(outputs) if trace.is_tuple else outputs[0]


def _forms(inputs: Sequence[Tensor]) -> _Forms | None:
    """Describe the inputs as ``traced`` takes them, if they broadcast to the first. The kernel checks no index."""
    shapes = [each.shape for each in inputs]
    if not all(2 <= len(shape) <= 4 and 0 not in shape for shape in shapes):
        return None
    blocks, positions = shapes[0][:2]
    if not all(shape[0] in (1, blocks) and shape[1] in (1, positions) for shape in shapes):
        return None
    return tuple([(shape[2:], shape[1] != positions) for shape in shapes])


def _parts_and_weights(owner: Any, skipped: Container[str] = ()) -> tuple[list[nn.Module], list[Tensor]]:
    parts, tensors = parts_and_tensors(owner, skipped) if isinstance(owner, nn.Module) else ([], [])
    return parts, [*filter(Tensor.is_floating_point, tensors)]


def _structure(parts: Sequence[nn.Module], weights: Sequence[Tensor]) -> Hashable:
    modes, distinct = [part.training for part in parts], len({*map(id, weights)})
    return *map(id, parts), *map(type, parts), *modes, *map(Tensor.size, weights), distinct


def _planned(layers: Layers, owner: Any, forms: _Forms) -> _Plan:
    parts, weights = _parts_and_weights(owner)
    in_torch = _Plan(None, structure=_structure(parts, weights))
    # A part that a user has put in may move values along the positions, which a trace would not show.
    if not all(type(part).__module__.startswith(("torch.nn.", "zoo.")) for part in parts[1:]):
        return in_torch
    try:
        used = traced(layers, weights, forms).used
    except (Untraceable, RuntimeError, ValueError):  # If the shapes do not fit, torch says so in its own words.
        return in_torch
    children = owner.named_children() if parts else ()
    held = {name: {*map(id, _parts_and_weights(child)[1])} for name, child in children}
    skipped = frozenset(name for name in held if held[name] and not held[name] & used)
    parts, weights = _parts_and_weights(owner, skipped)
    return _Plan(traced(layers, weights, forms), skipped, _structure(parts, weights))


def _fill(features: np.ndarray, program: LayerProgram, weights: Sequence[Tensor], inputs: Sequence[Tensor]) -> None:
    """Run a program, which writes ``[features, blocks, positions]``."""
    _, blocks, positions = features.shape
    is_short = blocks > 1 and positions < _PIECE
    if program.is_local and is_short and all(each.shape[1] == positions for each in inputs):
        # Short blocks are joined, to fill the vectors.
        inputs = [each.expand(blocks, *each.shape[1:]).flatten(0, 1)[None] for each in inputs]
        blocks, positions = 1, blocks * positions
    piece = min(positions, _PIECE) if program.is_local else positions
    layouts = np.array([_layout(each) for each in inputs], np.int64)
    sizes = program.rows, program.uniform_rows, program.reach
    call = Call(*program[:2], *sizes, addresses(weights), layouts, features.reshape(-1, blocks, positions), piece)
    pieces, work = blocks * -(-positions // piece), piece * program.products // PRODUCTS_A_BIT + 1
    in_threads(lambda part: run_pieces(None, call, *part.indices(pieces)[:2]), pieces, work, 1)


def _layout(values: Tensor) -> list[int]:
    """Return a row of ``Call.inputs``. A single block serves for all."""
    between_blocks, *strides = values.stride()
    return [values.data_ptr(), between_blocks if values.shape[0] > 1 else 0, *strides, 0, 0][:5]
