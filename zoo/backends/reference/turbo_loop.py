"""Decoding a turbo code, one half-iteration at a time."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple, TypeAlias

import torch
from torch import Tensor

from zoo.algorithms.chunks import TRELLIS_BYTES_PER_BIT, chunk_blocks, in_chunks
from zoo.algorithms.descriptions import DEFAULT_THRESHOLDS, BcjrPass, NetworkPass, ScanPass, TurboLoop
from zoo.algorithms.request import Decoded, Request, informed
from zoo.algorithms.turbo_iterations import Siso, StoppingRule, TurboResult, add_prior, turbo_iterations
from zoo.backends.reference import polar_program, stopping, trellis_pass, turbo_int8
from zoo.backends.reference.bcjr import TrellisPass, transmitted_extrinsic
from zoo.backends.reference.polar import RunProgram, ScanConstituent
from zoo.backends.reference.quantization import clipped_off, quantization_step, quantized
from zoo.codes import Code, TurboPolar
from zoo.codes.turbo import ParallelCode, TrellisTurbo
from zoo.core.devices import table
from zoo.core.inputs import saturate
from zoo.llr import int16


class Passes(NamedTuple):
    """A back end's own constituent ops, around which it can borrow this loop, as it must for gradients."""

    trellis: TrellisPass
    program: RunProgram


Iterate: TypeAlias = Callable[[Passes, TurboLoop, Tensor, ParallelCode, Request], TurboResult]


def run(loop: TurboLoop, llr: Tensor, code: Code, request: Request) -> Decoded:
    per_bit = loop.constituent.bytes_per_bit if isinstance(loop.constituent, NetworkPass) else TRELLIS_BYTES_PER_BIT
    decode = partial(decode_chunk, Passes(trellis_pass.run, polar_program.run), loop)
    return in_chunks(decode, llr, code, request, loop.scale, chunk_blocks(per_bit * code.k))


def iterate(passes: Passes, loop: TurboLoop, observed: Tensor, code: ParallelCode, request: Request) -> TurboResult:
    """Run the iterations on ``[blocks, 2, steps, columns]`` observations, which already hold the request's prior."""
    siso, interleaver = _siso(passes, loop.constituent, code), table(code, "interleaver", observed.device)
    stop, siso = _stopping_rule(loop, siso, request), partial(_in_steps, siso) if loop.precision == "int16" else siso
    return turbo_iterations(siso, observed, interleaver, loop.iterations, rule=loop.rule, stop=stop)


def decode_chunk(
    passes: Passes, loop: TurboLoop, llr: Tensor, code: Code, request: Request, iterate: Iterate = iterate
) -> Decoded:
    """Decode finite float32 LLRs. A back end may bring its own iterations."""
    assert isinstance(code, ParallelCode)
    constituent, prior = loop.constituent, request.prior
    if loop.precision == "int8":
        assert isinstance(code, TrellisTurbo)
        return turbo_int8.decode(loop, llr, code, prior, _stopping_rule(loop, None, request))
    observed = constituent.observe(llr, code) if isinstance(constituent, NetworkPass) else code.split(code.combine(llr))
    if prior is not None:
        observed = add_prior(observed, torch.stack([prior, prior[:, table(code, "interleaver", llr.device)]], 1))
    if loop.precision == "int16":
        step = quantization_step(observed.flatten(1))
        result = iterate(passes, loop, _with_step(observed, step), code, request)
        return Decoded(saturate(result.logits + clipped_off(observed[:, 0, : code.k, 0], step)), result.iterations)
    logits, iterations, priors = iterate(passes, loop, observed, code, request)
    if request.coded:
        assert isinstance(constituent, BcjrPass) and isinstance(code, TrellisTurbo)
        last_inputs = add_prior(observed, priors).flatten(0, 1)
        found = passes.trellis(last_inputs, code.trellis, constituent.exact, True, code.trellis.columns)
        extrinsic = _coded_extrinsic(add_prior(found.unflatten(0, (-1, 2)), priors), llr, code, prior)
    logits = logits * informed(llr, request) if loop.has_bias else logits
    return Decoded(logits, iterations, extrinsic if request.coded else None)


def _siso(passes: Passes, constituent: BcjrPass | ScanPass | NetworkPass, code: Code) -> Siso:
    if isinstance(constituent, NetworkPass):
        return constituent.network
    if isinstance(constituent, ScanPass):
        assert isinstance(code, TurboPolar)
        return ScanConstituent(passes.program, constituent, code)
    assert isinstance(code, TrellisTurbo)
    return lambda observed: passes.trellis(observed, code.trellis, constituent.exact, True, 1)[..., 0]


def _with_step(observed: Tensor, step: Tensor) -> Tensor:
    """Round the observations, and add the step as a last column, so that it follows a block through the loop."""
    step = step[..., None, None]
    return torch.cat([quantized(observed, step) * step, step.expand(*observed.shape[:-1], 1)], -1)


def _in_steps(siso: Siso, observed: Tensor) -> Tensor:
    step = observed[..., -1]
    return quantized(siso(observed[..., :-1]), step, int16.EXTRINSIC_LIMIT) * step


def _coded_extrinsic(found: Tensor, llr: Tensor, code: TrellisTurbo, prior: Tensor | None) -> Tensor:
    """Map the constituents' ``[blocks, 2, steps, columns]`` values to ``[blocks, n]``. The second's are the later."""
    mother = code.combine(llr)
    extrinsic = torch.zeros_like(mother)
    for slots, values in zip(table(code, "slots", llr.device), found.unbind(1), strict=True):
        extrinsic[:, slots] = values
    if prior is not None:
        extrinsic[:, : code.k] += prior
    return transmitted_extrinsic(extrinsic, mother, llr, code)


def _stopping_rule(loop: TurboLoop, siso: Siso | None, request: Request) -> StoppingRule | None:
    rules = [] if request.crc is None else [stopping.crc_rule(request.crc)]
    if request.sent is not None:
        rules.append(stopping.genie_rule(request.sent))
    if loop.stop in DEFAULT_THRESHOLDS:
        makers = {"sdr": stopping.sdr_rule, "scr": stopping.scr_rule, "correlation": stopping.correlation_rule}
        settled = makers[loop.stop](loop.stop_threshold)
        if isinstance(siso, ScanConstituent) and loop.stop == "correlation":
            rules.append(lambda now: settled(now) & siso.frozen_bits_are_zero())
        else:
            rules.append(settled)
    rule = stopping.any_of(rules)
    if rule is not None and isinstance(siso, ScanConstituent):
        return lambda now: siso.forget(rule(now))
    return rule
