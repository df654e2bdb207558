"""The turbo loop. The host launches a few kernels for each half-iteration, and never waits for one.

A block that stops stays in the batch, and a program all of whose blocks have stopped does nothing. For gradients and
unknown rules, the reference's loop runs around the constituent's kernel.
"""

from collections.abc import Callable
from functools import partial

import torch
from torch import Tensor

from zoo.algorithms.chunks import chunk_blocks, in_chunks
from zoo.algorithms.descriptions import BcjrPass, ScanPass, TurboLoop
from zoo.algorithms.polar_trees import scan_program
from zoo.algorithms.request import Decoded, Request
from zoo.algorithms.turbo_iterations import TurboResult
from zoo.backends.reference import turbo_loop as reference
from zoo.backends.reference.polar import ScanConstituent
from zoo.backends.triton import crc, exchange, polar_program, trellis_pass
from zoo.backends.triton.encoders import polar_transform, transform_failure
from zoo.backends.triton.exchange import Side, Turn
from zoo.backends.triton.settings import code_refusal, settings_refusal
from zoo.backends.triton.trellises import bytes_per_step
from zoo.codes import Code, TurboPolar
from zoo.codes.turbo import ParallelCode, TrellisTurbo
from zoo.core.devices import table, uploaded

_PASSES = reference.Passes(trellis_pass.run, polar_program.run)


def refusal(loop: TurboLoop, llr: Tensor, code: Code, request: Request) -> str | None:
    if not loop.constituent.is_data:
        return "the constituent is a network, which runs in torch"
    gradient = loop.needs_gradient(llr, request)
    return (
        settings_refusal(loop, loop.constituent)
        or code_refusal(code)
        or _constituent_refusal(loop, llr.device, code, request, gradient)
        or (_loop_refusal(loop, llr.device, request) if loop.is_data and not gradient else None)
    )


def run(loop: TurboLoop, llr: Tensor, code: Code, request: Request) -> Decoded:
    if isinstance(loop.constituent, ScanPass):
        assert isinstance(code, TurboPolar)
        program = scan_program(code.constituent, loop.constituent.iterations, loop.constituent.memory)
        per_block = polar_program.bytes_per_block(program)
    else:
        assert isinstance(code, TrellisTurbo)
        per_block = bytes_per_step(code.trellis) * code.k
    own = loop.is_data and not loop.needs_gradient(llr, request)
    decode = partial(reference.decode_chunk, _PASSES, loop, iterate=_iterate if own else reference.iterate)
    return in_chunks(decode, llr, code, request, loop.scale, chunk_blocks(per_block))


def _constituent_refusal(
    loop: TurboLoop, device: torch.device, code: Code, request: Request, gradient: bool
) -> str | None:
    if not isinstance(loop.constituent, BcjrPass):
        return polar_program.program_refusal(device, gradient)
    assert isinstance(code, TrellisTurbo)
    refuse = partial(trellis_pass.pass_refusal, device, code.trellis, loop.constituent.exact, True)
    # Where only the weights need a gradient, the first pass runs without one.
    variants = [(1, False), (1, gradient), *[(code.trellis.columns, gradient)] * request.coded]
    return next(filter(None, (refuse(*variant) for variant in variants)), None)


def _loop_refusal(loop: TurboLoop, device: torch.device, request: Request) -> str | None:
    checks: list[Callable[[torch.device], str | None]] = [] if request.crc is None else [crc.check_failure]
    if loop.stop in ("sdr", "scr"):
        checks.append(exchange.signs_failure)
    elif loop.stop == "correlation":
        checks += [exchange.correlation_failure, *[transform_failure] * isinstance(loop.constituent, ScanPass)]
    elif loop.stop not in (None, "crc", "genie"):
        return f"it has no kernel for stop={loop.stop!r}"
    return exchange.rule_refusal(device, loop.rule) or next(filter(None, (check(device) for check in checks)), None)


def _iterate(
    passes: reference.Passes, loop: TurboLoop, observed: Tensor, code: ParallelCode, request: Request
) -> TurboResult:
    """Do as the reference's ``iterate``."""
    device, by_side = observed.device, observed.permute(1, 2, 3, 0).contiguous()
    first = Side.starting(by_side[0], uploaded(device, _deinterleaver, code))
    second = Side.starting(by_side[1], table(code, "interleaver", device))
    running = torch.ones(len(observed), dtype=torch.bool, device=device)
    logits, iterations = torch.empty_like(first.prior), running.long()
    siso, previous = _siso(loop, code, running), None
    may_stop = loop.stop is not None or request.crc is not None

    def take_turn(number: int, side: Side) -> Turn:
        return Turn(number, side, siso(side.inputs.permute(2, 0, 1)).T.contiguous(), running)

    for iteration in range(loop.iterations):
        exchange.pass_on(loop.rule, take_turn(2 * iteration, first), second)
        turn, is_last = take_turn(2 * iteration + 1, second), iteration == loop.iterations - 1
        if is_last or may_stop:
            exchange.write_logits(loop.rule, turn, logits)
        if is_last:
            break
        if may_stop:
            running &= ~_has_settled(loop, siso, turn, previous, logits, request)
        exchange.pass_on(loop.rule, turn, first)
        iterations, previous = iterations + running, turn.extrinsic
    return TurboResult(logits.T.contiguous(), iterations, torch.stack([first.prior, second.prior]).permute(2, 0, 1))


def _siso(loop: TurboLoop, code: Code, running: Tensor) -> Callable[[Tensor], Tensor]:
    if isinstance(loop.constituent, ScanPass):
        assert isinstance(code, TurboPolar)
        return ScanConstituent(partial(polar_program.run, running=running), loop.constituent, code)
    assert isinstance(code, TrellisTurbo) and isinstance(loop.constituent, BcjrPass)
    settings = code.trellis, loop.constituent.exact, True, 1
    return lambda inputs: trellis_pass.extrinsic_llr(inputs, *settings, running)[0][..., 0]


def _has_settled(
    loop: TurboLoop, siso: object, turn: Turn, previous: Tensor | None, logits: Tensor, request: Request
) -> Tensor:
    """Return ``[blocks]``: whether any of the stopping rules holds after the second constituent's turn."""
    earlier = {"sdr": turn.side.prior, "scr": previous}.get(str(loop.stop))
    if earlier is not None:
        settled = exchange.few_differences(turn, earlier, loop.stop_threshold)
    elif loop.stop == "correlation":
        settled = exchange.correlation(turn) >= loop.stop_threshold
        if isinstance(siso, ScanConstituent):
            settled &= siso.frozen_bits_are_zero(polar_transform)
    else:
        settled = torch.zeros_like(turn.running)
    if request.crc is not None:
        settled |= crc.passes_with_a_one(request.crc, logits.T)
    if request.sent is not None:
        settled |= ((logits.T > 0) == request.sent).all(1)
    return settled


def _deinterleaver(code: ParallelCode) -> Tensor:
    return code.interleaver.argsort()
