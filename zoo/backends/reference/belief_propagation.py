"""Belief propagation, one layer of checks at a time."""

from functools import lru_cache, partial

import numpy as np
import torch
from torch import Tensor

from zoo.algorithms.belief_propagation import NUMBER_FORMATS, BeliefPropagation
from zoo.algorithms.chunks import chunk_blocks, in_chunks
from zoo.algorithms.request import Decoded, Request
from zoo.codes import Code
from zoo.codes.tanner import TannerGraph
from zoo.core.devices import uploaded
from zoo.core.inputs import CERTAIN, saturate

_BYTES_PER_EDGE = 16


def run(algorithm: BeliefPropagation, llr: Tensor, code: Code, request: Request) -> Decoded:
    blocks = chunk_blocks(_BYTES_PER_EDGE * len(code.tanner_graph.edges) * code.tanner_graph.lifting)
    return in_chunks(partial(decode_chunk, algorithm), llr, code, request, algorithm.scale, blocks)


def decode_chunk(algorithm: BeliefPropagation, llr: Tensor, code: Code, request: Request) -> Decoded:
    """Decode finite float32 LLRs. A block that has stopped keeps the beliefs that it had then."""
    graph, numbers = algorithm.graph(code), NUMBER_FORMATS[algorithm.precision]
    layers, (sent, message, _) = _layers(graph, llr.device), roles(graph, llr.device)
    beliefs = _held(algorithm, variable_llrs(graph, llr, request.prior).T, numbers.largest_belief)
    messages = [beliefs.new_zeros(()) for _ in layers]
    final, iterations = beliefs, torch.zeros(len(llr), dtype=torch.long, device=llr.device)
    running = torch.ones_like(iterations, dtype=torch.bool)
    for iteration in range(algorithm.iterations):
        before = beliefs
        for layer, variables in enumerate(layers):
            others = _held(algorithm, beliefs[variables] - messages[layer], numbers.largest_belief)
            seen = before[variables] - messages[layer] if algorithm.schedule == "flooding" else others
            messages[layer] = _check_messages(algorithm, seen, iteration, layer)
            updated = _held(algorithm, others + messages[layer], numbers.largest_belief)
            if algorithm.precision != "float32":  # What saturation has cut off must not be taken away later.
                messages[layer] = updated - others
            beliefs = beliefs.index_copy(0, variables.flatten(), updated.flatten(0, 1))
        final, iterations = torch.where(running, beliefs, final), iterations + running
        if algorithm.stop or request.crc is not None:
            running = running & ~_is_done(algorithm, beliefs, layers, beliefs[message].T, request)
            if not running.any():
                break
    return Decoded(saturate(final[message].T), iterations, saturate(final[sent].T - llr) if request.coded else None)


def variable_llrs(graph: TannerGraph, llr: Tensor, prior: Tensor | None = None, fillers: bool = True) -> Tensor:
    """Map ``[blocks, n]`` LLRs to the graph's variables. Repeats and the prior add, and fillers are certain."""
    sent, message, zeros = roles(graph, llr.device)
    values = llr.new_zeros(len(llr), graph.columns * graph.lifting).index_add(1, sent, llr)
    values = saturate(values if prior is None else values.index_add(1, message, prior))
    return values.index_fill(1, zeros, -CERTAIN) if fillers else values


def _check_messages(algorithm: BeliefPropagation, incoming: Tensor, iteration: int, layer: int) -> Tensor:
    """Map the ``[degree, lifting, blocks]`` LLRs that enter a layer's checks to those that leave them."""
    numbers, ones = NUMBER_FORMATS[algorithm.precision], incoming > 0
    magnitudes = algorithm.rule(incoming.abs().clamp(max=numbers.largest_message * numbers.step), iteration, layer)
    odd = ones.sum(0) % 2 == 1
    return _held(algorithm, torch.where(odd ^ ones, magnitudes, -magnitudes), numbers.largest_belief)


def _held(algorithm: BeliefPropagation, llr: Tensor, largest: float) -> Tensor:
    """Round and limit LLRs as an integer precision does."""
    if algorithm.precision == "float32":
        return llr
    step = NUMBER_FORMATS[algorithm.precision].step
    return (llr / step).round().clamp(-largest - 1, largest) * step


def _is_done(
    algorithm: BeliefPropagation, beliefs: Tensor, layers: list[Tensor], logits: Tensor, request: Request
) -> Tensor:
    done = torch.zeros_like(logits[:, 0], dtype=torch.bool)
    if request.crc is not None:
        done |= request.crc.accepts(logits) & (logits > 0).any(1)
    if request.sent is not None:
        done |= ((logits > 0) == request.sent).all(1)
    if algorithm.stop == "syndrome":
        failed = [((beliefs[each] > 0).sum(0) % 2 == 1) | (beliefs[each] == 0).any(0) for each in layers]
        done |= ~torch.cat(failed).any(0)
    return done


@lru_cache(maxsize=32)
def _layers(graph: TannerGraph, device: torch.device) -> list[Tensor]:
    """Return each layer's ``[degree, lifting]`` variables."""
    layer, column, shift = graph.edges.T.astype(np.int64)[..., None]
    variables = torch.tensor(column * graph.lifting + (np.arange(graph.lifting) + shift) % graph.lifting)
    return list(variables.to(device).split(np.bincount(layer[:, 0]).tolist()))


def roles(graph: TannerGraph, device: torch.device) -> tuple[Tensor, ...]:
    """Return the graph's ``sent``, ``message`` and ``zeros``."""
    return tuple(uploaded(device, _variables, graph, role) for role in ("sent", "message", "zeros"))


def _variables(graph: TannerGraph, role: str) -> np.ndarray:
    return np.array(getattr(graph, role), np.int64)
