"""From a description and a code to a call of the fused turbo kernel."""

from functools import cache, lru_cache
from typing import Any

import numpy as np
import torch
from torch import Tensor

from zoo.algorithms.descriptions import Precision, ScanPass, TurboLoop
from zoo.algorithms.polar_trees import scan_program
from zoo.algorithms.request import BoundKernel, Decoded, Request, as_decoded, informed
from zoo.algorithms.rules import LEAST_CORRELATION_FACTOR, ExtrinsicRule, Factor, Neuron, Weighted
from zoo.backends.cpu.compiler.emit import vector_bytes
from zoo.backends.cpu.compiler.vector import LANES
from zoo.backends.cpu.kernels.arithmetic import (
    Arithmetic,
    Float32,
    Int8,
    Int16,
    Probabilities,
    QuickFloat32,
)
from zoo.backends.cpu.kernels.rules import SIGN_RULES, RuleName, Stopping
from zoo.backends.cpu.kernels.turbo import NEEDS_PRECISION, Job, LoopVariant, ProgramArrays, TableLayout, fused_loop
from zoo.backends.cpu.layout import count_windows, make_layout
from zoo.backends.cpu.threads import in_threads, part_of
from zoo.backends.reference.bcjr import transmitted_extrinsic
from zoo.codes import Code, Convolutional, TurboPolar
from zoo.codes.convolutional import WIFI_TRELLIS
from zoo.codes.turbo import ParallelCode
from zoo.core.inputs import as_array, saturate
from zoo.llr import int16

_WORTH_COMPILING_BITS, _ALWAYS_UNROLLED = 1 << 15, (WIFI_TRELLIS,)
_NO_EXTRINSIC = np.zeros((0, 0), np.float32)

_MANY_BLOCKS = 32
"""So many fill half the lanes of the widest vector. More get the same plan, with a block in each lane."""

_CHUNK_BYTES, _SHORTEST_CHUNK, _STEPS_PER_CHUNK_STEP = 1 << 14, 8, 1024
"""The forward metrics of a recomputed chunk fit the first-level cache. A long block's chunks grow with it, so that the
metrics that are kept at their starts fit the second."""

_SETTLING_STEPS = 16
"""A window is run again in chunks this short, since its metrics seldom take longer to settle."""


def arithmetic_for(precision: Precision, exact: bool = False, quick: bool = True) -> Arithmetic:
    """Return the fastest arithmetic or, without ``quick``, one that takes every block."""
    floats = Float32 if not quick else Probabilities if exact else QuickFloat32
    return _shared({"float32": floats, "int16": Int16, "int8": Int8}[precision], exact)


@cache
def _shared(kind: type[Any], *settings: Any) -> Any:
    """Return one instance for equal settings, so that kernels can be looked up by its identity."""
    return kind(*settings)


def is_worth_unrolling(code: Code, llr: Tensor | np.ndarray) -> bool:
    """Say whether a batch is to get a kernel of its own trellis, which takes seconds to compile."""
    trellis = getattr(code, "trellis", None)
    if trellis is not None and trellis.states > int16.MOST_STATES:
        return False
    # Iterations would amplify a change of rounding with the size of the batch, so a turbo code always gets one.
    always = isinstance(code, ParallelCode) or trellis in _ALWAYS_UNROLLED
    return always or llr.shape[0] * code.k >= _WORTH_COMPILING_BITS


def decode(loop: TurboLoop, values: np.ndarray, code: Code, request: Request, unchecked: bool) -> Decoded | None:
    """Do as an ``UnrolledKernel``."""
    combined = request.prior is not None or not _is_plain(code)
    if combined and unchecked:
        return None
    given = values
    if combined:
        mother = code.combine(torch.from_numpy(given))
        values = as_array(mother if request.prior is None else _with_prior(mother, code, request.prior))
    result = as_decoded(_bind(loop, len(values), code, request, unchecked, combined)(values))
    if result is None:
        return None
    if loop.has_bias:
        result.logits.mul_(informed(torch.from_numpy(given), request))
    if result.extrinsic is None or not combined:
        return result
    if request.prior is not None and isinstance(code, ParallelCode):
        result.extrinsic[:, : code.k] += request.prior
    transmitted = transmitted_extrinsic(result.extrinsic, mother, torch.from_numpy(given), code)
    return Decoded(result.logits, result.iterations, transmitted)


def bound(loop: TurboLoop, llr: np.ndarray, code: Code, request: Request) -> BoundKernel | None:
    """Return the kernel for unchecked batches like this one, if it does all that ``decode`` does."""
    suffices = loop.is_data and not loop.has_bias and _is_plain(code) and is_worth_unrolling(code, llr)
    return _bind(loop, len(llr), code, request, unchecked=True, combined=False) if suffices else None


def _bind(loop: TurboLoop, blocks: int, code: Code, request: Request, unchecked: bool, combined: bool) -> BoundKernel:
    if isinstance(loop.constituent, ScanPass):
        quickest, programs = arithmetic_for("float32", quick=False), [_program_arrays(loop.constituent, code)]
    else:
        quickest, programs = arithmetic_for(loop.precision, loop.constituent.exact), []  # type: ignore[union-attr]
    rule, weights = _rule_arrays(loop.rule, quickest)
    k, iterations, sign_rule = code.k, loop.iterations, SIGN_RULES.index(loop.stop) if loop.stop in SIGN_RULES else 0
    # A few blocks are cut into windows, unless a rule needs a block's steps in order.
    alike = rule == "factor" or (rule == "weights" and weights.shape[2] == 1)
    few = min(blocks, _MANY_BLOCKS) if alike and not sign_rule and not programs else _MANY_BLOCKS
    settings = rule, few, combined, request.prior is not None, request.coded
    quickest_plan, stopping = _plan(code, quickest, *settings), Stopping.of(sign_rule, loop.stop_threshold, request, k)

    def decode_by(job: Job, variant: LoopVariant, layout: TableLayout) -> int:
        def run(part: slice) -> int:
            return fused_loop(variant, part_of(job, 4, part), layout, stopping.of_blocks(part), *programs)

        return in_threads(run, blocks, k * iterations, 1 if variant.windowed else variant.lanes)

    def decode_values(values: np.ndarray) -> list[np.ndarray] | None:
        logits, used = np.empty((blocks, k), np.float32), np.zeros(blocks, np.int64)
        extrinsic = np.empty_like(values) if request.coded else _NO_EXTRINSIC
        job = Job(values, logits, extrinsic, used, iterations, weights, unchecked)
        if (outcome := decode_by(job, *quickest_plan)) == NEEDS_PRECISION:
            np.maximum(used, 0, out=used)
            outcome = decode_by(job, *_plan(code, arithmetic_for("float32", quickest.exact, quick=False), *settings))
        if outcome:
            return None
        return [logits, used, extrinsic] if request.coded else [logits, used]

    return decode_values


def _rule_arrays(rule: ExtrinsicRule, arithmetic: Arithmetic) -> tuple[RuleName, np.ndarray]:
    """Return a rule as the kernel takes it."""
    if isinstance(rule, Factor):
        return "factor", _factor_array(rule.value, arithmetic)
    if isinstance(rule, Neuron):
        return "neuron", as_array(rule.weights.float())
    if isinstance(rule, Weighted):
        weights = as_array(rule.weights)
        return "weights", _weight_array(weights.tobytes(), weights.dtype, weights.shape, arithmetic)
    return "correlation", _factor_array(LEAST_CORRELATION_FACTOR, arithmetic)


@lru_cache(maxsize=64)
def _factor_array(factor: float, arithmetic: Arithmetic) -> np.ndarray:
    return arithmetic.weights(np.array([factor]))


@lru_cache(maxsize=8)
def _weight_array(content: bytes, dtype: Any, shape: tuple[int, ...], arithmetic: Arithmetic) -> np.ndarray:
    """Return the factors on the extrinsic, systematic and prior values. It is cached on the weights' content."""
    factors = np.frombuffer(content, dtype).reshape(shape).astype(np.float32)
    factors[:, 1:] = factors[:, :1] - factors[:, 1:]
    return arithmetic.weights(factors)


def _program_arrays(scan: ScanPass, code: Code) -> ProgramArrays:
    assert isinstance(code, TurboPolar)
    program = scan_program(code.constituent, scan.iterations, scan.memory)
    unweighted = np.ones((1, len(program.operations)), np.float32)
    weights = unweighted if scan.weights is None else as_array(scan.weights.float())
    return ProgramArrays(program.operations, program.outputs, program.registers, weights, code.positions)


@lru_cache(maxsize=64)
def _plan(
    code: Code, arithmetic: Arithmetic, rule: RuleName, blocks: int, combined: bool, prior: bool, coded: bool
) -> tuple[LoopVariant, TableLayout]:
    trellis = getattr(code, "trellis", None)
    lanes = LANES if trellis is None else vector_bytes() // np.dtype(arithmetic.dtype).itemsize
    # Windows are run more than once, which pays only where whole blocks would leave over half of the lanes empty.
    windows = count_windows(code, lanes, arithmetic.normalize_every) if 2 * blocks < lanes else 1
    windows = windows if 2 * blocks < windows else 1
    length = code.k // windows
    step_bytes = lanes * np.dtype(arithmetic.metric_dtype).itemsize * getattr(trellis, "states", 1)
    recompute = trellis is not None and length * step_bytes > arithmetic.most_held_bytes
    if recompute:
        chunk = max(_CHUNK_BYTES // step_bytes, _SHORTEST_CHUNK, length // _STEPS_PER_CHUNK_STEP // 4 * 4)
    else:
        chunk = _SETTLING_STEPS if windows > 1 else length
    own_rule = rule if isinstance(code, ParallelCode) else None
    variant = _shared(LoopVariant, trellis, arithmetic, lanes, own_rule, windows > 1, recompute, coded)
    return variant, make_layout(code, lanes, windows, chunk, arithmetic.dtype, combined, prior)


@lru_cache(maxsize=256)
def _is_plain(code: Code) -> bool:
    """Say whether each LLR has a place of its own in the mother word, and all other places are unknown."""
    return not code.fillers and int(code.mask_array.sum()) == code.n


def _with_prior(mother: Tensor, code: Code, prior: Tensor) -> Tensor:
    """Add the prior to the systematic bits of the mother word or, if it has none, append it."""
    if isinstance(code, Convolutional):
        return torch.cat([mother, prior], 1)
    return torch.cat([saturate(mother[:, : code.k] + prior), mother[:, code.k :]], 1)
