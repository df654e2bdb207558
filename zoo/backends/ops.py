"""What decoders, models and the simulator call. Each op picks a back end."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from zoo.algorithms import conditioning
from zoo.algorithms.chunks import Chunks, kernel_chunk_blocks
from zoo.algorithms.conditioning import Calibrated, Conditioned
from zoo.algorithms.descriptions import Algorithm
from zoo.algorithms.further_scales import with_further_scales
from zoo.algorithms.layer_tracing import Layers, Rows
from zoo.algorithms.osd import Candidates, OsdSearch
from zoo.algorithms.polar_program import PolarProgram
from zoo.algorithms.request import Decoded, Request
from zoo.algorithms.unknown_start import request_with_lead_in, without_lead_in
from zoo.backends.dispatch import dispatch
from zoo.backends.reference import attention as reference_attention
from zoo.backends.reference import linear_scan as reference_scan
from zoo.channels import Channel
from zoo.codes import Code, Convolutional, Crc
from zoo.codes.trellis import Trellis
from zoo.llr import local_levels
from zoo.llr.magnitudes import clipped, rescale


def decode(algorithm: Algorithm, llr: Tensor, code: Code, request: Request) -> Decoded:
    """Run a decoder's description on one or more ``[blocks, n]`` LLRs of any real type, which need not be finite."""
    algorithm.check_call(llr, request)
    if not isinstance(algorithm, Conditioned):
        return run_algorithm(algorithm, llr, code, request)

    def decode_at_scale(calibrated: Tensor, request: Request, scale: float) -> Decoded:
        result = run_algorithm(algorithm.inner, rescale(calibrated, scale), code, request)
        return result if result.extrinsic is None else replace(result, extrinsic=rescale(result.extrinsic, 1 / scale))

    chunks = Chunks(llr, request, algorithm.scale, kernel_chunk_blocks(code), read_only=True)
    for values, part in chunks:
        prepared, may_fade = condition(algorithm, values, code)
        result = run_algorithm(algorithm.inner, prepared, code, part)
        if may_fade:
            result = with_further_scales(result, decode_at_scale, prepared, code, part, algorithm.most_iterations())
        chunks.add(result)
    return chunks.result()


def condition(algorithm: Conditioned, llr: Tensor, code: Code) -> Calibrated:
    """Apply an algorithm's steps to ``[blocks, n]`` finite float32 LLRs."""
    if algorithm.clip is not None:
        llr = clipped(llr, algorithm.clip)
    return dispatch("calibrate", llr, code) if algorithm.normalize else Calibrated(llr, may_fade=False)


def run_algorithm(algorithm: Algorithm, llr: Tensor, code: Code, request: Request) -> Decoded:
    """Do as ``decode`` for a checked call of an algorithm that a back end has."""
    if isinstance(code, Convolutional) and code.start == "unknown":
        result = dispatch(algorithm.op, algorithm, llr, code.with_lead_in, request_with_lead_in(request, code))
        return without_lead_in(result, code)
    return dispatch(algorithm.op, algorithm, llr, code, request)


def trellis_pass(llr: Tensor, trellis: Trellis, *, exact: bool, terminated: bool = True, outputs: int = 1) -> Tensor:
    """Run log-MAP (``exact``) or max-log-MAP over a trellis that starts in state zero. Gradients flow through it.

    Args:
        llr: ``[blocks, steps, trellis.columns]`` finite float32 LLRs of the input bit and each output bit.

    Returns:
        ``[blocks, steps, outputs]`` extrinsic LLRs of the first ``outputs`` columns.
    """
    return dispatch("trellis_pass", llr, trellis, exact, terminated, outputs)


def state_metrics(llr: Tensor, trellis: Trellis) -> tuple[Tensor, Tensor]:
    """Return log-MAP's ``[blocks, steps, states]`` forward metrics before each step, and the backward ones after it.

    They are the logarithms of probabilities, but for a constant at each step, and carry no gradient.

    Args:
        llr: As for ``trellis_pass``, of a terminated trellis.
    """
    return dispatch("state_metrics", llr.detach(), trellis)


def polar_program(program: PolarProgram, llr: Tensor, weights: Tensor | None = None) -> Tensor:
    """Map ``[blocks, inputs]`` LLRs to ``[blocks, outputs]``, with gradients. An operation's weight is 1 by default."""
    return dispatch("polar_program", program, llr, weights)


def osd(search: OsdSearch, generator: np.ndarray, llr: Tensor, beliefs: Tensor) -> Candidates:
    """List the likeliest codewords that ordered-statistics decoding finds.

    Args:
        generator: ``[k, n]`` bits, with independent rows.
        llr: ``[blocks, n]`` finite float32 LLRs, by which the candidates are judged.
        beliefs: ``[blocks, orders, n]`` float32 logits. Each order has a basis, and all compete for one list.
    """
    return dispatch("osd", search, generator, llr, beliefs)


def linear_scan(decay: Tensor, drive: Tensor) -> Tensor:
    """Solve ``h[t] = decay[t] * h[t - 1] + drive[t]`` from ``h = 0``, along axis 1. Gradients flow through it.

    Examples:
        >>> linear_scan(torch.full((1, 3, 1), 0.5), torch.ones(1, 3, 1)).flatten().tolist()
        [1.0, 1.5, 1.75]
    """
    if torch.compiler.is_compiling():  # Traced, it fuses with the layers around it, whose graph an op would break.
        return reference_scan.run(decay, drive)
    return dispatch("linear_scan", decay, drive)


def lstm(network: nn.LSTM, inputs: Tensor) -> Tensor:
    """Return the outputs of an LSTM with ``batch_first=True``, from a state of zeros. Gradients flow through it."""
    return dispatch("lstm", inputs, network) if _may_compile(inputs) else network(inputs)[0]


def fused_layers(layers: Layers, *inputs: Tensor) -> Any:
    """Return ``layers(*inputs)``. On the CPU, and if no gradient is wanted, they run as one kernel.

    The layers are traced once, on a single position, so they must not read the count of blocks or positions, nor index
    those axes. Positions meet only in ``mean(1)``, ``amax(1)`` and ``Rows.convolved``. They run in torch if they use a
    function that ``zoo.algorithms.layer_tracing`` does not list, or have hooks, or a part of a user's own class.

    Args:
        layers: A module, one of its methods, or a function without weights. The weights may change from call to call,
            but a module's other attributes are read only once.
        inputs: ``[blocks, positions, ...]`` with up to two axes of features. All but the first may have a single block
            or a single position.

    Examples:
        >>> layers = nn.Sequential(nn.Linear(3, 8), nn.SiLU(), nn.Linear(8, 2)).requires_grad_(False)
        >>> fused_layers(layers, torch.ones(5, 100, 3)).shape
        torch.Size([5, 100, 2])
    """
    return dispatch("fused_layers", layers, *inputs) if _may_compile(inputs[0]) else layers(*inputs)


def attention(query: Tensor, key: Tensor, value: Tensor, mask: Tensor, heads: int) -> Tensor:
    """Run scaled dot-product attention on ``[blocks, tokens, features]``, which are divided among the heads.

    Args:
        mask: ``[queries, keys]`` finite values that are added to the scores.
    """
    arguments = query, key, value, mask, heads
    return dispatch("attention", *arguments) if _may_compile(query) else reference_attention.run(*arguments)


def normalize(mother: Tensor, code: Code, boost: float = 1.0) -> Tensor:
    """Do as ``zoo.algorithms.conditioning.normalize``, which calibrates LLRs for a network."""
    if _may_compile(mother):
        return dispatch("normalize", mother, code, boost)
    return conditioning.normalize(mother, code, boost)


def block_scale(llr: Tensor, estimator: Callable[..., Tensor], *settings: float) -> Tensor:
    """Return ``[blocks, 1]`` values of ``zoo.llr``'s ``cutoff_factor``, ``robust_mean`` or ``typical_rms``."""
    return dispatch("block_scale", llr, estimator, *settings) if _may_compile(llr) else estimator(llr, *settings)


def levels(size: Tensor) -> local_levels.Levels:
    """Do as ``zoo.llr.local_levels.levels``."""
    return dispatch("levels", size) if _may_compile(size) else local_levels.levels(size)


def _may_compile(values: Tensor) -> bool:
    """Say whether a part of a network may leave torch. Only the CPU has kernels for them, and no tracer sees those."""
    is_traced = torch.compiler.is_compiling() or torch.jit.is_tracing() or isinstance(values, Rows)
    return not is_traced and values.is_cpu


def draw_batches(
    code: Code,
    channel: Channel,
    crc: Crc | None,
    ebn0_db: float,
    seeds: Sequence[int],
    blocks: int,
    device: torch.device,
) -> tuple[Tensor, Tensor]:
    """Send a batch of random messages for each seed. Return the uint8 bits and the LLRs of all batches, end to end."""
    return dispatch("draw_batches", code, channel, crc, ebn0_db, seeds, blocks, device)


def count_errors(logits: Tensor, bits: Tensor, first: int) -> Tensor:
    """Return each block's errors against ``[blocks, k]`` uint8 bits from bit ``first`` on. NaN gives a -1."""
    return dispatch("count_errors", logits, bits, first)
