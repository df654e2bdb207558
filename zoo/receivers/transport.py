"""What the transport blocks of LTE and NR share: code blocks side by side, HARQ, and a CRC at two levels."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, Self

import torch
from torch import Tensor

from zoo.codes import CRC24B, Code, Crc
from zoo.codes.nr_ldpc import QM_CHOICES
from zoo.core.inputs import as_choice, as_int
from zoo.receivers.cascade import FALSE_PASS, Cascade
from zoo.receivers.code_blocks import decode_code_blocks


@dataclass(frozen=True, eq=False)
class Harq:
    """Every transmission so far of one transport block. Pass it to ``decode`` with the next one."""

    tbs: int
    _codes: tuple[tuple[Code, ...], ...] = field(repr=False)
    _llrs: tuple[Tensor, ...] = field(repr=False)

    def _blocks(self, join: Callable[[Any], Code]) -> list[tuple[Code, Tensor]]:
        """Return each code block's transmissions, joined into one code and its LLRs."""
        parts = [llr.split([c.n for c in codes], -1) for codes, llr in zip(self._codes, self._llrs, strict=True)]
        by_block = list(zip(*self._codes, strict=True))
        joined = {codes: join(codes) if len(codes) > 1 else codes[0] for codes in set(by_block)}
        return [
            (joined[codes], torch.cat(llrs, -1)) for codes, llrs in zip(by_block, zip(*parts, strict=True), strict=True)
        ]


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

    @classmethod
    def _decode(
        cls, cascade: Cascade, harq: Harq, join: Callable[[Any], Code], crc: Crc, *, check_is_optional: bool = False
    ) -> Self:
        """Decode all transmissions so far.

        Args:
            join: Makes one code of a code block's transmissions.
            crc: The transport block's own. A lone code block ends in it, and each of several ends in CRC24B.
            check_is_optional: As for ``Cascade.decode``.
        """
        blocks = harq._blocks(join)
        is_alone = len(blocks) == 1
        # Several code blocks face the transport block's CRC too, which is tested once. That alone keeps the bound.
        block_crc, bound = (crc, max(FALSE_PASS, 2.0**-crc.width)) if is_alone else (CRC24B, 1.0)
        alike: dict[Code, dict[int, Tensor]] = defaultdict(dict)
        for number, (code, received) in enumerate(blocks):
            alike[code][number] = received
        found: dict[int, tuple[Tensor, ...]] = {}
        for code, members in alike.items():
            llr = torch.stack(list(members.values()))
            bits, *others = decode_code_blocks(
                cascade, llr, code, block_crc, bound, check_is_optional=check_is_optional
            )
            data = code.without_fillers(bits if is_alone else bits[..., : -CRC24B.width])
            found |= zip(members, zip(data, *others, strict=True), strict=True)
        parts, *verdicts = zip(*(found[number] for number in sorted(found)), strict=True)
        block_ok, iterations, places = (torch.stack(each, -1) for each in verdicts)
        data = torch.cat(parts, -1)
        ok = block_ok.all(-1) & crc.passes(data)
        name = cascade.passed_by(ok, places.amax(-1))
        return cls(ok if ok.ndim else bool(ok), data[..., : harq.tbs], block_ok, iterations, harq, name)


def share_coded_bits(g: int, qm: int, layers: int, count: int) -> list[int]:
    """Divide ``g`` coded bits among ``count`` code blocks in whole symbols, the shorter shares first.

    Example:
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
    if type(first := harq._codes[0][0]) is not type(codes[0]):
        raise ValueError(f"harq holds a block of another standard, whose code is {type(first).__name__}")
    if harq._llrs[0].shape[:-1] != llr.shape[:-1]:
        earlier, now = tuple(harq._llrs[0].shape[:-1]), tuple(llr.shape[:-1])
        raise ValueError(f"harq holds frames with leading axes {earlier}, but llr has {now}")
    return Harq(tbs, (*harq._codes, tuple(codes)), (*(earlier.to(llr.device) for earlier in harq._llrs), llr))
