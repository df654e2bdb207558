"""Code blocks that end in a CRC: how every LTE and NR receiver decodes and judges them."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import torch
from torch import Tensor
from torch.nn.functional import pad

from zoo.codes import Code, Crc
from zoo.core.inputs import rows, saturate
from zoo.receivers.cascade import Cascade


class JudgedBlocks(NamedTuple):
    """The ``[..., k]`` uint8 bits of code blocks, and the other fields of ``Attempts`` as ``[...]``."""

    bits: Tensor
    passed: Tensor
    iterations: Tensor
    place: Tensor


@dataclass(frozen=True, eq=False)
class ControlResult:
    """What the receiver of a control channel found.

    Attributes:
        ok: Whether the CRC passed: a bool for one frame, a tensor for several.
        payload: ``[..., size]`` uint8 bits. Where ``ok`` is false they are only the best guess.
        decoder: The name of the decoder that passed the frame, or None; for several frames, a list.
    """

    ok: bool | Tensor
    payload: Tensor
    decoder: Any

    @classmethod
    def of(cls, passed: Tensor, payload: Tensor, place: Tensor, cascade: Cascade) -> "ControlResult":
        """Build the result from each frame's verdict, and the place of its last decoder in the cascade."""
        return cls(passed if passed.ndim else bool(passed), payload, cascade.passed_by(passed, place))


def decode_code_blocks(
    cascade: Cascade, llr: Tensor, code: Code, crc: Crc, bound: float, *, check_is_optional: bool = False
) -> JudgedBlocks:
    """Decode ``[..., n]`` LLRs. ``bound`` and ``check_is_optional`` are as for ``Cascade.decode``."""
    flat = rows(llr)

    def decisions(logits: Tensor) -> Tensor:
        return pad(code.without_fillers(logits) > 0, (code.fillers, 0))

    def accept(logits: Tensor, blocks: Tensor, _: int) -> Tensor:
        bits = decisions(logits)
        passed = crc.passes(bits)
        # A logit of zero is a guess that the CRC tests like any other, except in the zero word, which passes any CRC.
        if (is_zero := passed & ~bits.any(1)).any():
            is_decided = (code.without_fillers(logits[is_zero]) != 0).all(1)
            passed[is_zero] = is_decided & _supports_zero_word(flat[blocks[is_zero]], code)
        return passed

    logits, *others = cascade.decode(flat, code, crc, accept, bound, check_is_optional=check_is_optional)
    bits = decisions(logits).to(torch.uint8).reshape(*llr.shape[:-1], code.k)
    return JudgedBlocks(bits, *(each.reshape(llr.shape[:-1]) for each in others))


def _supports_zero_word(llr: Tensor, code: Code) -> Tensor:
    """Say whether ``[blocks, n]`` LLRs could have carried the all-zero word, which a decoder may reach by mere bias.

    A channel that flips a share p of the signs carries at most 1 - 2p bits a use. So the received zeros must
    outnumber the received ones by at least the number of unknown message bits.
    """
    largest = llr.abs().nan_to_num(posinf=0.0).amax(1, keepdim=True)
    signs = code.combine(saturate(llr / torch.where(largest > 0, largest, 1))).sign()
    known = code.combine(llr.new_zeros(1, code.n).float()) != 0
    return -signs.masked_fill(known, 0).sum(1) >= code.k - code.fillers
