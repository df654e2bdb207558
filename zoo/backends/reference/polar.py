"""Successive cancellation (SC) and soft cancellation (SCAN) of a polar code."""

from collections.abc import Callable
from functools import partial
from itertools import repeat
from typing import TypeAlias

import torch
from torch import Tensor

from zoo.algorithms.chunks import TRELLIS_BYTES_PER_BIT, ChunkDecoder, chunk_blocks, in_chunks
from zoo.algorithms.descriptions import ScanPass, ScPass
from zoo.algorithms.polar_program import PolarProgram
from zoo.algorithms.polar_trees import sc_program, scan_program
from zoo.algorithms.request import Decoded, Request, informed
from zoo.backends.reference import polar_program
from zoo.codes import Code, Polar, TurboPolar
from zoo.codes.polar import transform
from zoo.core.devices import table, uploaded
from zoo.core.inputs import saturate

RunProgram: TypeAlias = Callable[[PolarProgram, Tensor, Tensor | None], Tensor]
Transform: TypeAlias = Callable[[Tensor], Tensor]


def run(
    algorithm: ScPass | ScanPass, llr: Tensor, code: Code, request: Request, run_program: RunProgram = polar_program.run
) -> Decoded:
    """Decode. Another back end passes its own ``polar_program``."""
    blocks = chunk_blocks(TRELLIS_BYTES_PER_BIT * code.n)
    return in_chunks(chunk_decoder(algorithm, run_program), llr, code, request, algorithm.scale, blocks)


def chunk_decoder(
    algorithm: ScPass | ScanPass, run_program: RunProgram, transform: Transform = transform
) -> ChunkDecoder:
    """Return what decodes finite float32 LLRs with a back end's own ``polar_program`` and polar transform."""
    if isinstance(algorithm, ScanPass):
        return partial(_scan, algorithm.iterations, run_program)
    return partial(_sc, transform, run_program)


def _sc(transform: Transform, run_program: RunProgram, llr: Tensor, code: Code, request: Request) -> Decoded:
    assert isinstance(code, Polar)
    word = run_program(sc_program(code), llr, None) > 0
    bits = code.at_free(word if code.systematic else transform(word))
    return Decoded.single_pass((2 * bits.float() - 1) * informed(llr))


def _scan(iterations: int, run_program: RunProgram, llr: Tensor, code: Code, request: Request) -> Decoded:
    assert isinstance(code, Polar)
    known = llr if request.prior is None else saturate(llr + code.spread(request.prior))
    found = run_program(scan_program(code, iterations), known, None)
    extrinsic = found[:, : code.n]
    logits = code.at_free(saturate(known + extrinsic)) if code.systematic else found[:, code.n :]
    if request.prior is not None:
        extrinsic = saturate(extrinsic + code.spread(request.prior))
    return Decoded(logits, torch.full((len(llr),), iterations, device=llr.device), extrinsic if request.coded else None)


class ScanConstituent:
    """SCAN as the turbo loop's soft-in soft-out decoder, called for each constituent in turn.

    Args:
        run_program: A back end's own ``polar_program``.
    """

    def __init__(self, run_program: RunProgram, scan: ScanPass, code: TurboPolar) -> None:
        self._run, self._code, self._polar = run_program, code, code.constituent
        self._program = scan_program(code.constituent, scan.iterations, scan.memory)
        self._weights = repeat(None) if scan.weights is None else iter(scan.weights)
        self._inner: list[Tensor] = []

    def __call__(self, observed: Tensor) -> Tensor:
        self._llr = observed.flatten(1).index_select(1, uploaded(observed.device, _word_order, self._code))
        sizes = [self._polar.n, len(self._program.outputs) - self._polar.n]
        earlier = self._inner.pop(0) if len(self._inner) == 2 else observed.new_zeros(len(observed), sizes[1])
        found = self._run(self._program, torch.cat([self._llr, earlier], 1), next(self._weights))
        self._extrinsic, inner = found.split(sizes, 1)
        self._inner.append(inner)
        return self._polar.at_free(self._extrinsic)

    def forget(self, done: Tensor) -> Tensor:
        """Drop the inner messages of the blocks that leave the loop, and return their mask."""
        self._inner = [inner[~done] for inner in self._inner]
        return done

    def frozen_bits_are_zero(self, transform: Transform = transform) -> Tensor:
        """Return ``[blocks]``: whether the last call's decisions on all code bits form a codeword."""
        frozen = table(self._code, "positions", self._llr.device)[:, 1]
        return ~transform(self._llr + self._extrinsic > 0)[:, frozen].bool().any(1)


def _word_order(code: TurboPolar) -> Tensor:
    """Return where each bit of a constituent's word lies among its ``[k, 2]`` message and parity bits."""
    return torch.tensor(code.positions).flatten().argsort()
