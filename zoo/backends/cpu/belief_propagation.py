"""Belief propagation: in one kernel or, for gradients, by the reference's code."""

from functools import lru_cache, partial

import numpy as np
import torch
from torch import Tensor

from zoo.algorithms.belief_propagation import NUMBER_FORMATS, BeliefPropagation, MinSumRule, TwoMinimaRule
from zoo.algorithms.request import BoundKernel, Decoded, Request, as_decoded
from zoo.backends.cpu.batches import device_refusal, fastest
from zoo.backends.cpu.compiler.emit import vector_bytes
from zoo.backends.cpu.kernels.belief_propagation import GraphJob, GraphLayout, GraphVariant, propagate
from zoo.backends.cpu.kernels.check_nodes import FACTOR_UNIT, CheckRuleName
from zoo.backends.cpu.kernels.rules import Stopping
from zoo.backends.cpu.threads import in_threads, part_of
from zoo.backends.reference.belief_propagation import decode_chunk, variable_llrs
from zoo.codes import Code
from zoo.codes.tanner import TannerGraph
from zoo.core.inputs import as_array, saturate

_LEAST_VECTORS = 6
"""Blocks are grouped until a column fills so many vectors. Fewer would wait for each other's stores."""

_NO_BELIEFS = np.zeros((0, 0), np.float32)


def refusal(algorithm: BeliefPropagation, llr: Tensor, code: Code, request: Request) -> str | None:
    return device_refusal(llr, algorithm.precision)


def run(algorithm: BeliefPropagation, llr: Tensor, code: Code, request: Request) -> Decoded:
    kernel = None if algorithm.needs_gradient(llr, request) else partial(_decode, algorithm)
    return fastest(algorithm, kernel, partial(decode_chunk, algorithm), llr, code, request)


def bound(algorithm: BeliefPropagation, llr: np.ndarray, code: Code, request: Request) -> BoundKernel | None:
    if _has_repeats(algorithm.graph(code)):
        return None
    return _bind(algorithm, len(llr), code, request, unchecked=True, combined=False)


def _decode(
    algorithm: BeliefPropagation, llr: np.ndarray, code: Code, request: Request, unchecked: bool
) -> Decoded | None:
    graph = algorithm.graph(code)
    combined = request.prior is not None or _has_repeats(graph)
    if combined and unchecked:
        return None
    values = as_array(variable_llrs(graph, torch.from_numpy(llr), request.prior)) if combined else llr
    result = as_decoded(_bind(algorithm, len(llr), code, request, unchecked, combined)(values))
    if result is None or result.extrinsic is None:
        return result
    beliefs = result.extrinsic.numpy()
    extrinsic = saturate(torch.from_numpy((beliefs[:, graph.sent] if combined else beliefs) - llr))
    return Decoded(result.logits, result.iterations, extrinsic)


def _bind(
    algorithm: BeliefPropagation, blocks: int, code: Code, request: Request, unchecked: bool, combined: bool
) -> BoundKernel:
    """Return a kernel that gives the final belief in each input where the extrinsic LLRs are asked for."""
    graph, k, iterations = algorithm.graph(code), code.k, algorithm.iterations
    rule, weights = _rule_arrays(algorithm)
    lanes = vector_bytes() // np.dtype(algorithm.precision).itemsize
    variant = GraphVariant(rule, algorithm.precision, algorithm.schedule == "flooding", lanes)
    group = 1 << (min(lanes, blocks, -(-_LEAST_VECTORS * lanes // graph.lifting)) - 1).bit_length()
    layout = _layout(graph, lanes, group, combined)
    stopping = Stopping.of(int(algorithm.stop == "syndrome"), 0.0, request, k)

    def decode_values(values: np.ndarray) -> list[np.ndarray] | None:
        logits, used = np.empty((blocks, k), np.float32), np.zeros(blocks, np.int64)
        beliefs = np.empty_like(values) if request.coded else _NO_BELIEFS
        job = GraphJob(values, logits, beliefs, used, iterations, weights, unchecked)

        def run(part: slice) -> int:
            return propagate(variant, part_of(job, 4, part), layout, stopping.of_blocks(part))

        if in_threads(run, blocks, k * iterations, group):
            return None
        return [logits, used, beliefs] if request.coded else [logits, used]

    return decode_values


def _rule_arrays(algorithm: BeliefPropagation) -> tuple[CheckRuleName, np.ndarray]:
    """Return a rule as the kernel takes it."""
    rule, llr_unit = algorithm.rule, 1 / NUMBER_FORMATS["int16"].step
    name: CheckRuleName
    if isinstance(rule, MinSumRule):
        name = "offset" if rule.scale == 1 and algorithm.precision == "int8" else "min-sum"
        weights, units = np.array([[[rule.scale, rule.offset]]]), [FACTOR_UNIT, llr_unit]
    elif isinstance(rule, TwoMinimaRule):
        name, weights, units = "two-minima", as_array(rule.weights), [FACTOR_UNIT, llr_unit] * 2 + [FACTOR_UNIT]
    else:
        return "sum-product", np.zeros((1, 1, 0), np.float32)
    if algorithm.precision == "float32":
        return name, weights.astype(np.float32, copy=False)
    return name, np.rint(weights * units).clip(-32767, 32767).astype(np.int16)


@lru_cache(maxsize=64)
def _has_repeats(graph: TannerGraph) -> bool:
    return len(np.unique(graph.sent)) < len(graph.sent)


@lru_cache(maxsize=64)
def _layout(graph: TannerGraph, lanes: int, blocks: int, combined: bool) -> GraphLayout:
    """Lay out the transmitted LLRs or, if they are ``combined``, those of all variables."""
    lifting, (layers, columns, shifts) = graph.lifting, graph.edges.T.astype(np.int64)
    length = lifting * blocks
    stride = 2 * -(-length // lanes) * lanes
    # A column is in the rotation of the edge that wrote it last. Between iterations, that is its last edge.
    resting = np.zeros(graph.columns, np.int64)
    resting[columns] = shifts
    rotations, before = resting.tolist(), []
    for column, shift in zip(columns.tolist(), shifts.tolist(), strict=True):
        before.append(rotations[column])
        rotations[column] = shift

    def places(variables: np.ndarray) -> np.ndarray:
        column, position = np.divmod(np.asarray(variables, np.int64), lifting)
        return column * stride + (position - resting[column]) % lifting * blocks

    starts, degrees = columns * stride, np.bincount(layers)
    edges = np.stack(
        [starts, starts + (shifts - before) % lifting * blocks, places(columns * lifting + shifts % lifting)], 1
    )
    inputs = np.arange(graph.columns * lifting) if combined else graph.sent
    tables = np.append(0, degrees.cumsum()), edges, places(inputs), places(graph.zeros), places(graph.message)
    sizes = blocks, length, stride, int(graph.columns), int(degrees.max())
    return GraphLayout._make([*(table.astype(np.int32) for table in tables), *sizes])
