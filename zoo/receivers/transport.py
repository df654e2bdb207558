"""What the transport blocks of LTE and NR share: code blocks side by side, HARQ, and a CRC at two levels."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import groupby
from typing import Any

import torch
from torch import Tensor

from zoo.codes import CRC24B, Code, Crc
from zoo.codes.nr_ldpc import QM_CHOICES
from zoo.core.inputs import as_choice, as_int
from zoo.llr.evidence import information_for, reliability_factor
from zoo.llr.magnitudes import rescale
from zoo.receivers.cascade import FALSE_PASS, Cascade
from zoo.receivers.code_blocks import decode_code_blocks

_LEAST_INFORMATION = 0.7
"""For each message bit. Decoding needs about 1, and a short block may have luck."""

_SAME_SCALE = 1.25
"""Transmissions whose estimated scales lie within this ratio gain nothing from being weighted again."""


@dataclass(frozen=True, eq=False)
class Harq:
    """Every transmission so far of one transport block. Pass it to ``decode`` with the next one.

    Attributes:
        codes: For each transmission, the code of each code block.
        llrs: For each transmission, the ``[..., g]`` LLRs of all its code blocks.
    """

    tbs: int
    codes: tuple[tuple[Code, ...], ...] = field(repr=False)
    llrs: tuple[Tensor, ...] = field(repr=False)

    def alike_blocks(self, join: Callable[[Any], Code]) -> Iterator[tuple[Code, range]]:
        """Join each code block's transmissions into one code, and yield it with each run of blocks that have it."""
        first = 0
        for codes, run in groupby(zip(*self.codes, strict=True)):
            numbers = range(first, first := first + len([*run]))
            yield join(codes) if len(codes) > 1 else codes[0], numbers

    def block_llrs(self, numbers: range) -> Tensor:
        """Return ``[..., len(numbers), n]``: the transmissions of a run of alike code blocks, end to end."""
        parts = []
        for codes, llr in zip(self.codes, self.llrs, strict=True):
            start, n = sum(each.n for each in codes[: numbers.start]), codes[numbers.start].n
            run = llr if len(numbers) == len(codes) else llr[..., start : start + len(numbers) * n]
            parts.append(run.reshape(*llr.shape[:-1], len(numbers), n))
        return _joined(parts)

    def weighted_by_reliability(self) -> "Harq | None":
        """Return the transmissions each at its own estimated true scale, or None if they already share one."""
        factors = torch.stack([reliability_factor(llr) for llr in self.llrs])
        if (factors.amax(0) <= _SAME_SCALE * factors.amin(0)).all():
            return None
        return replace(self, llrs=tuple(map(rescale, self.llrs, factors)))


@dataclass(frozen=True, eq=False)
class TransportResult:
    """What the receiver of a transport block found.

    Attributes:
        ok: Whether every CRC passed: a bool for one frame, a tensor for several.
        payload: ``[..., tbs]`` uint8 bits. Where ``ok`` is false they are only the best guess.
        block_ok: ``[..., code blocks]``: which code blocks passed their own check.
        iterations: ``[..., code blocks]``: how many iterations each took, with all the decoders that it went through.
        harq: The state to combine a retransmission with.
        decoder: The name of the last decoder that a frame needed, or None if it failed; for several, a list.
    """

    ok: bool | Tensor
    payload: Tensor
    block_ok: Tensor
    iterations: Tensor
    harq: Harq
    decoder: Any = None


def decode_transport_block(
    cascade: Cascade, harq: Harq, join: Callable[[Any], Code], crc: Crc, *, check_is_optional: bool = False
) -> TransportResult:
    """Decode all transmissions so far: as they are, and where that fails, each weighted by its own reliability.

    A combination passes only if the LLRs also bear its codeword out, so trying several adds few false passes.

    Args:
        join: Makes one code of a code block's transmissions.
        crc: The transport block's own. A lone code block ends in it, and each of several ends in CRC24B.
        check_is_optional: As for ``Cascade.stages``.
    """
    is_alone, is_combined = len(harq.codes[0]) == 1, len(harq.codes) > 1
    # Several code blocks face the transport block's CRC too, which is tested once. That alone keeps the bound.
    block_crc, bound = (crc, max(FALSE_PASS, 2.0**-crc.width)) if is_alone else (CRC24B, 1.0)
    runs = []
    for code, numbers in harq.alike_blocks(join):
        stages = cascade.stages(code, block_crc, bound, check_is_optional=check_is_optional)
        found = decode_code_blocks(stages, llr := harq.block_llrs(numbers), code, block_crc)
        if is_combined:
            found.passed.logical_and_(_is_borne_out(code, found.bits, llr))
        if is_combined and not found.passed.all() and (weighted := harq.weighted_by_reliability()):
            failed = (~found.passed).nonzero(as_tuple=True)
            again = decode_code_blocks(stages, llr := weighted.block_llrs(numbers)[failed], code, block_crc)
            again.passed.logical_and_(_is_borne_out(code, again.bits, llr))
            found.update(failed, again)
        data = code.without_fillers(found.bits if is_alone else found.bits[..., : -CRC24B.width])
        runs.append((data.flatten(-2), *found[1:]))
    data, block_ok, iterations, places = map(_joined, zip(*runs, strict=True))
    ok = block_ok[..., 0].clone() if is_alone else block_ok.all(-1) & crc.passes(data)
    name = cascade.passed_by(ok, places.amax(-1))
    return TransportResult(ok if ok.ndim else bool(ok), data[..., : harq.tbs], block_ok, iterations, harq, name)


def _joined(parts: Sequence[Tensor]) -> Tensor:
    return torch.cat([*parts], -1) if len(parts) > 1 else parts[0]


def _is_borne_out(code: Code, bits: Tensor, llr: Tensor) -> Tensor:
    """Say whether LLRs could have been decoded to these messages. One that a CRC passes by accident is far off."""
    return information_for(llr, code.encode(bits)) > _LEAST_INFORMATION * (code.k - code.fillers)


def share_coded_bits(g: int, qm: int, layers: int, count: int) -> list[int]:
    """Divide ``g`` coded bits among ``count`` code blocks in whole symbols, the shorter shares first.

    Examples:
        >>> share_coded_bits(100, qm=4, layers=1, count=3)
        [32, 32, 36]
    """
    unit = as_choice(qm, "qm", QM_CHOICES) * as_int(layers, "layers", 1, 4)
    symbols, rest = divmod(as_int(g, "g", 0), unit)
    if rest or symbols < count:
        raise ValueError(
            f"the number of coded bits must be a multiple of qm * layers = {unit} and at least {unit * count}, got {g}"
        )
    share, longer = divmod(symbols, count)
    return [unit * (share + (number >= count - longer)) for number in range(count)]


def with_transmission(harq: Harq | None, tbs: int, codes: Sequence[Code], llr: Tensor) -> Harq:
    """Return ``harq`` with one more transmission: each code block's code, and a copy of their LLRs end to end."""
    llr = llr.detach().clone()
    if harq is None:
        return Harq(tbs, (tuple(codes),), (llr,))
    if not isinstance(harq, Harq):
        raise ValueError(f"harq must be the .harq of an earlier result, got {type(harq).__name__}")
    if harq.tbs != tbs:
        raise ValueError(f"harq holds a block of tbs={harq.tbs}, so a retransmission cannot have tbs={tbs}")
    if type(first := harq.codes[0][0]) is not type(codes[0]):
        raise ValueError(f"harq holds a block of another standard, whose code is {type(first).__name__}")
    if harq.llrs[0].shape[:-1] != llr.shape[:-1]:
        earlier, now = tuple(harq.llrs[0].shape[:-1]), tuple(llr.shape[:-1])
        raise ValueError(f"harq holds frames with leading axes {earlier}, but llr has {now}")
    return Harq(tbs, (*harq.codes, tuple(codes)), (*(earlier.to(llr.device) for earlier in harq.llrs), llr))
