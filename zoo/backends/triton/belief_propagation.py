"""Belief propagation in float32. The host launches a few kernels for each iteration, and never waits for one."""

from functools import partial
from typing import Any

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import pad

from zoo.algorithms.belief_propagation import BeliefPropagation, MinSumRule, SumProductRule, TwoMinimaRule
from zoo.algorithms.chunks import chunk_blocks, in_chunks
from zoo.algorithms.request import Decoded, Request
from zoo.backends.reference import belief_propagation as reference
from zoo.backends.triton import crc
from zoo.backends.triton.launching import LANES, launch, tiles
from zoo.backends.triton.self_check import TRIAL_BLOCKS, Comparisons, self_check, trial_llr
from zoo.backends.triton.settings import settings_refusal
from zoo.codes import Code
from zoo.codes.tanner import TannerGraph
from zoo.core.devices import constant, uploaded
from zoo.core.inputs import saturate

_RULES = {SumProductRule: "sum-product", MinSumRule: "min-sum", TwoMinimaRule: "two-minima"}
_WARPS = 4
_MOST_EDGES = (1 << 31) // (_WARPS * LANES)


def refusal(algorithm: BeliefPropagation, llr: Tensor, code: Code, request: Request) -> str | None:
    graph = code.tanner_graph
    if algorithm.needs_gradient(llr, request):
        return "it has no kernel for the gradient of belief propagation"
    if max(len(graph.edges), graph.columns) * graph.lifting >= _MOST_EDGES:
        return f"its kernels take graphs of under {_MOST_EDGES:,} edges"
    return (
        settings_refusal(algorithm, algorithm.rule)
        or _failure(llr.device, code, _RULES[type(algorithm.rule)])
        or (None if request.crc is None else crc.check_failure(llr.device))
    )


def run(algorithm: BeliefPropagation, llr: Tensor, code: Code, request: Request) -> Decoded:
    graph = code.tanner_graph
    blocks = chunk_blocks(4 * (len(graph.edges) + 5 * graph.columns) * graph.lifting)
    return in_chunks(partial(_decode, algorithm), llr, code, request, algorithm.scale, blocks)


def _decode(algorithm: BeliefPropagation, llr: Tensor, code: Code, request: Request) -> Decoded:
    graph, blocks, tile = algorithm.graph(code), len(llr), _tile(code.tanner_graph)
    programs, (sent, message, _) = tiles(blocks, tile["BLOCKS"]), reference.roles(graph, llr.device)
    values = pad(reference.variable_llrs(graph, llr, request.prior), (0, 0, 0, -blocks % tile["BLOCKS"]))
    beliefs = values.unflatten(0, (programs, -1)).mT.contiguous()
    messages = llr.new_zeros(programs, len(graph.edges), graph.lifting, tile["BLOCKS"])
    running = torch.arange(len(values), device=llr.device) < blocks
    edges, starts = uploaded(llr.device, _edges, graph), uploaded(llr.device, _starts, graph)
    layout, iterations = (edges, starts, len(starts) - 1, graph.columns, graph.lifting), running.long()

    def beliefs_of(variables: Tensor) -> Tensor:
        return beliefs.index_select(1, variables).mT.flatten(0, 1)[:blocks].contiguous()

    for number in range(algorithm.iterations):
        before = beliefs.clone() if algorithm.schedule == "flooding" else beliefs
        arrays, rule = (beliefs, before, messages, _weights(algorithm, number, llr), running), type(algorithm.rule)
        launch("belief_propagation.iteration", programs, *arrays, *layout, RULE=_RULES[rule], **tile)
        if number == algorithm.iterations - 1:
            break
        if algorithm.stop == "syndrome":
            satisfied = torch.empty_like(running)
            launch("belief_propagation.parity_checks", programs, beliefs, running, satisfied, *layout, **tile)
            running &= ~satisfied
        if request.crc is not None:
            running[:blocks] &= ~crc.passes_with_a_one(request.crc, beliefs_of(message))
        if request.sent is not None:
            running[:blocks] &= ((beliefs_of(message) > 0) != request.sent).any(1)
        iterations += running
    extrinsic = saturate(beliefs_of(sent) - llr) if request.coded else None
    return Decoded(saturate(beliefs_of(message)), iterations[:blocks], extrinsic)


def _tile(graph: TannerGraph) -> dict[str, Any]:
    """Give each thread exactly one check: two threads with the same one would both update its beliefs."""
    rows = min(1 << (graph.lifting - 1).bit_length(), _WARPS * LANES)
    return {"ROWS": rows, "BLOCKS": _WARPS * LANES // rows, "warps": _WARPS}


def _weights(algorithm: BeliefPropagation, iteration: int, llr: Tensor) -> Tensor | None:
    if isinstance(rule := algorithm.rule, TwoMinimaRule):
        return rule.weights[iteration].detach().to(llr.device, torch.float32).contiguous()
    return constant((rule.scale, rule.offset), llr.device) if isinstance(rule, MinSumRule) else None


def _edges(graph: TannerGraph) -> np.ndarray:
    edges = graph.edges.astype(np.int32)
    edges[:, 2] %= graph.lifting
    return edges


def _starts(graph: TannerGraph) -> np.ndarray:
    return np.append(0, np.bincount(graph.edges[:, 0]).cumsum()).astype(np.int32)


@self_check("belief_propagation")
def _failure(device: torch.device, code: Code, name: str) -> Comparisons:
    weights = (trial_llr(2, len(_starts(code.tanner_graph)) - 1, 5) + 4) / 8
    rules: dict[str, Any] = {"min-sum": MinSumRule(0.75, 0.125), "two-minima": TwoMinimaRule(weights)}
    algorithm, llr = (
        BeliefPropagation(rules.get(name, SumProductRule()), 2, stop="syndrome"),
        trial_llr(TRIAL_BLOCKS, code.n),
    )
    llr[0] = -4  # The zero word, which stops after one iteration.
    found, expected = (
        _decode(algorithm, llr.to(device), code, Request()),
        reference.decode_chunk(algorithm, llr, code, Request()),
    )
    return zip(found.tensors(), expected.tensors(), strict=True)
