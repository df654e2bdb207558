"""Code blocks that end in a CRC: how every LTE and NR receiver decodes and judges them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple, cast

import torch
from torch import Tensor

from zoo.algorithms.request import Decoded
from zoo.codes import Code, Crc
from zoo.codes.crc import MaskedCrc
from zoo.core.inputs import rows
from zoo.core.seeding import Purpose, keyed_generator
from zoo.llr.evidence import agreement, log_likelihood_ratio
from zoo.receivers.cascade import Cascade, Stage

_IDENTITY_BITS = 16
"""The last bits of a masked CRC, which carry the RNTI."""

_DECISIVE_ODDS = math.log(1000)
"""A likelier word of another user wins from here on. A clean one has far higher odds, and a weak message keeps what a
list gains: a limit of 20 would lose nearly three times as many DCIs where the list loses one in a thousand."""

_ENOUGH_PARITY_BITS = 64

PROBABLE, BEYOND_DOUBT = 3.5, 5.0
"""Levels of ``agreement``. An unrelated word exceeds them once in 4,000 times, and once in 3 million."""


class CodeBlocks(NamedTuple):
    """What a cascade made of code blocks.

    Attributes:
        bits: ``[..., k]`` uint8, from the decoder that passed each block, or else from the last one.
        passed: ``[...]``.
        iterations: ``[...]``: those of all the decoders that a block went through.
        place: ``[...]``: the place in the cascade of the last of them.
    """

    bits: Tensor
    passed: Tensor
    iterations: Tensor
    place: Tensor

    def update(self, blocks: Tensor | tuple[Tensor, ...], later: "CodeBlocks") -> None:
        """Take a later attempt at some of the blocks."""
        self.bits[blocks], self.passed[blocks], self.place[blocks] = later.bits, later.passed, later.place
        self.iterations[blocks] += later.iterations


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


def decode_code_blocks(stages: Sequence[Stage], llr: Tensor, code: Code, crc: Crc) -> CodeBlocks:
    """Decode ``[..., n]`` LLRs. Each stage gets the blocks that all before it have failed."""
    flat = rows(llr)
    found, is_open = _judged(stages[0].decode(flat, code), stages[0], flat, code, crc)
    for stage in stages[1:]:
        if not is_open.any():
            break
        failed = is_open.nonzero()[:, 0]
        later, is_open[failed] = _judged(stage.decode(rest := flat[failed], code), stage, rest, code, crc)
        found.update(failed, later)
    if llr.ndim == 2:
        return found
    return CodeBlocks(found.bits.reshape(*llr.shape[:-1], code.k), *(x.reshape(llr.shape[:-1]) for x in found[1:]))


def carried(code: Code, bits: Tensor, llr: Tensor, least: float = PROBABLE) -> Tensor:
    """Return ``[...]``: whether ``[..., n]`` LLRs agree beyond chance with the codewords of ``[..., k]`` messages.

    Different messages may share most of their bits, so the parity bits decide, where there are enough of them.
    """
    words, is_parity = code.encode(bits), (code.index >= code.k).to(llr.device)
    if is_parity.sum() >= _ENOUGH_PARITY_BITS:
        words, llr = words[..., is_parity], llr[..., is_parity]
    return agreement(llr, words) > least


def _judged(decoded: Decoded, stage: Stage, llr: Tensor, code: Code, crc: Crc) -> tuple[CodeBlocks, Tensor]:
    """Give a verdict on one stage's decisions, and say which blocks go on to the next.

    A logit of zero is a guess that the CRC tests like any other.
    """
    bits = _decisions(decoded.logits, code)
    passed = crc.passes(bits)
    if stage.screens:
        passed &= (has_codeword := decoded.iterations < cast(int, stage.decoder.iterations))
    if code.binary and (is_zero := passed & (bits.amax(1) == 0)).any():
        passed[is_zero] = _is_no_mere_bias(stage, llr[is_zero], code, crc)
    if isinstance(crc, MaskedCrc) and stage.words > 1:
        # A word that was the first to be tested owes nothing to the list.
        listed = passed & (decoded.iterations > 1) if stage.decoder.counts_tested_words else passed.clone()
        if listed.any():
            passed[listed] = ~_is_another_users(stage, llr[listed], bits[listed], code, crc)
    found = CodeBlocks(bits, passed, decoded.iterations.clone(), torch.full_like(decoded.iterations, stage.place))
    return found, ~(has_codeword if stage.screens else passed)


def _decisions(logits: Tensor, code: Code) -> Tensor:
    bits = (logits > 0).view(torch.uint8)
    if code.fillers:
        bits[..., : code.fillers] = 0
    return bits


def _is_no_mere_bias(stage: Stage, llr: Tensor, code: Code, crc: Crc) -> Tensor:
    """Say whether blocks that were decoded as the zero word, which passes any plain CRC, really carried it.

    A decoder also arrives there when the LLRs say nothing. So their signs are flipped by another valid codeword, which
    leaves the noise as it was, and the decoder must then find that word.
    """
    message = crc.attach(code.random_bits(1, keyed_generator(0, Purpose.CALIBRATE))[:, : -crc.width]).to(llr.device)
    flips = code.codewords(message) != code.codewords(torch.zeros_like(message))
    return (_decisions(stage.decode(llr.where(~flips, -llr), code).logits, code) == message).all(1)


def _is_another_users(stage: Stage, llr: Tensor, bits: Tensor, code: Code, crc: MaskedCrc) -> Tensor:
    """Say whether a far likelier word than the one that a list has passed is valid for another identity.

    A list holds the close neighbours of the word that was sent, and some differ from it only in the masked bits.
    """
    check = stage.check if getattr(stage.decoder, "stop", None) == "crc" else None
    likeliest = _decisions(stage._replace(check=check).decode(llr, code).logits, code)
    is_valid = ~crc.failures(likeliest)[:, :-_IDENTITY_BITS].any(1)
    return is_valid & (log_likelihood_ratio(llr, code.codewords(likeliest), code.codewords(bits)) > _DECISIVE_ODDS)
