"""The polar-coded channels: DCI (7.3.2 to 7.3.4), UCI (6.3.1.2 to 6.3.1.5) and PBCH (7.1.3 to 7.1.5)."""

from dataclasses import dataclass
from functools import reduce
from operator import xor
from typing import Literal

import torch
from torch import Tensor
from torch.nn.functional import pad

from zoo.codes import CRC6, CRC11, CRC24C, Crc, NrPolar
from zoo.codes.crc import MaskedCrc
from zoo.codes.nr_polar import MOST_CODED_BITS, parity_bits
from zoo.core.inputs import ArrayLike, as_bits, as_int, as_llr
from zoo.receivers.cascade import FALSE_PASS, Cascade, Decoders
from zoo.receivers.code_blocks import ControlResult, decode_code_blocks

DEFAULT_DECODER = "scl"

_ASSUMED_PATHS = 8  # The standard's CRCs are three bits longer than its false-alarm rates need.
_SHORTEST, _LONGEST_DCI, _LONGEST_UCI = 12, 140, 1706
_PBCH_SIZE, _PBCH_CODED_BITS = 32, 864


@dataclass(frozen=True)
class _Format:
    """How a payload is sent: padded with zeros, cut into equal segments, each with its CRC and its polar word.

    Attributes:
        size: The payload's bits.
        e: The coded bits. One that is left over by two segments is zero.
        padding: The zeros before and after the payload.
    """

    size: int
    e: int
    crc: Crc
    link: Literal["up", "down"]
    segments: int = 1
    padding: tuple[int, int] = (0, 0)

    def code(self) -> NrPolar:
        k = (self.size + sum(self.padding)) // self.segments + self.crc.width
        least, most = (self.segments * n for n in (k + parity_bits(k, self.link), MOST_CODED_BITS))
        e = as_int(
            self.e, f"for a payload of {self.size} bits, the number of coded bits", least, most + self.segments - 1
        )
        return NrPolar(k, e // self.segments, self.link)

    def encode(self, bits: Tensor) -> Tensor:
        parts = pad(bits, self.padding).unflatten(-1, (self.segments, -1))
        return pad(self.code().encode(self.crc.attach(parts)).flatten(-2), (0, self.e % self.segments))

    @torch.no_grad()
    def decode(self, llr: Tensor, decoder: Decoders | None) -> ControlResult:
        code, cascade = self.code(), Cascade.of(decoder, DEFAULT_DECODER)
        parts = llr[..., : self.segments * code.n].unflatten(-1, (self.segments, code.n))
        stages = cascade.stages(code, self.crc, max(FALSE_PASS, _ASSUMED_PATHS / 2**self.crc.width))
        found = decode_code_blocks(stages, parts, code, self.crc)
        before, payload, after = (
            found.bits[..., : -self.crc.width].flatten(-2).split([self.padding[0], self.size, self.padding[1]], -1)
        )
        passed = found.passed.all(-1) & ~torch.cat([before, after], -1).bool().any(-1)
        return ControlResult.of(passed, payload, found.place.amax(-1), cascade)


def encode_dci(payload: ArrayLike, e: int, rnti: int) -> Tensor:
    """Encode downlink control information for PDCCH. Nothing is scrambled.

    Args:
        payload: ``[..., size]`` bits, up to 140. Fewer than 12 are padded with zeros.
        e: The number of coded bits: 108 times the aggregation level.
        rnti: The 16-bit identity that masks the CRC.

    Returns:
        ``[..., e]`` float32 zeros and ones.

    Examples:
        >>> import torch
        >>> import zoo
        >>> zoo.nr.encode_dci(torch.randint(2, (39,)), e=216, rnti=0x4601).shape
        torch.Size([216])
    """
    bits = as_bits(payload, None, "payload")
    return _dci(bits.shape[-1], e, rnti).encode(bits)


def decode_dci(llr: ArrayLike, size: int, rnti: int, *, decoder: Decoders | None = None) -> ControlResult:
    """Decode a PDCCH candidate. It passes only if it holds ``size`` bits for this ``rnti``.

    Args:
        llr: ``[..., e]`` descrambled LLRs, positive for 1, at any scale.
        size: The payload's bits, CRC not counted.
        rnti: The 16-bit identity that masks the CRC.
        decoder: By default ``scl``, with 8 paths. A list is tried in turn.

    Examples:
        >>> import torch
        >>> import zoo
        >>> llr = 4 * zoo.nr.encode_dci(torch.randint(2, (39,)), e=216, rnti=0x4601) - 2
        >>> zoo.nr.decode_dci(llr, size=39, rnti=0x4601).ok, zoo.nr.decode_dci(llr, size=39, rnti=0x4602).ok
        (True, False)
    """
    values = as_llr(llr, None)
    return _dci(size, values.shape[-1], rnti).decode(values, decoder)


def encode_uci(payload: ArrayLike, e: int) -> Tensor:
    """Encode uplink control information for PUCCH or PUSCH. Nothing is scrambled.

    Args:
        payload: ``[..., size]`` bits, from 12 to 1706.
        e: The number of coded bits.

    Returns:
        ``[..., e]`` float32 zeros and ones.

    Examples:
        >>> import torch
        >>> import zoo
        >>> zoo.nr.encode_uci(torch.randint(2, (40,)), e=128).shape
        torch.Size([128])
    """
    bits = as_bits(payload, None, "payload")
    return _uci(bits.shape[-1], e).encode(bits)


def decode_uci(llr: ArrayLike, size: int, *, decoder: Decoders | None = None) -> ControlResult:
    """Decode uplink control information. Its CRC is short: noise passes up to once in 256 frames, or 8 below 20 bits.

    Args:
        llr: ``[..., e]`` descrambled LLRs, positive for 1, at any scale.
        size: The payload's bits, CRC not counted.
        decoder: By default ``scl``, with 8 paths. A list is tried in turn.

    Examples:
        >>> import torch
        >>> import zoo
        >>> payload = torch.randint(2, (40,))
        >>> zoo.nr.decode_uci(4 * zoo.nr.encode_uci(payload, e=128) - 2, size=40).payload.tolist() == payload.tolist()
        True
    """
    values = as_llr(llr, None)
    return _uci(size, values.shape[-1]).decode(values, decoder)


def encode_pbch(payload: ArrayLike) -> Tensor:
    """Map the ``[..., 32]`` bits that PBCH's CRC covers, interleaved and scrambled by 7.1.2, to ``[..., 864]``.

    Examples:
        >>> import torch
        >>> import zoo
        >>> zoo.nr.encode_pbch(torch.randint(2, (32,))).shape
        torch.Size([864])
    """
    return _PBCH.encode(as_bits(payload, _PBCH_SIZE, "payload", "PBCH"))


def decode_pbch(llr: ArrayLike, *, decoder: Decoders | None = None) -> ControlResult:
    """Decode PBCH. The payload is the 32 bits that the CRC covers, still interleaved and scrambled by 7.1.2.

    Args:
        llr: ``[..., 864]`` descrambled LLRs, positive for 1, at any scale.
        decoder: By default ``scl``, with 8 paths. A list is tried in turn.

    Examples:
        >>> import torch
        >>> import zoo
        >>> payload = torch.randint(2, (32,))
        >>> zoo.nr.decode_pbch(4 * zoo.nr.encode_pbch(payload) - 2).payload.tolist() == payload.tolist()
        True
    """
    return _PBCH.decode(as_llr(llr, _PBCH_CODED_BITS, owner="PBCH"), decoder)


_PBCH = _Format(_PBCH_SIZE, _PBCH_CODED_BITS, CRC24C, "down")


def _dci(size: int, e: int, rnti: int) -> _Format:
    size = as_int(size, "the size of a DCI payload", 1, _LONGEST_DCI)
    padded, width = max(size, _SHORTEST), CRC24C.width
    # The CRC is computed as if 24 ones came first. It is linear, so they only add a constant to the mask.
    ones, _ = CRC24C.equations(width + padded + width)
    mask = reduce(xor, ones[:width].tolist(), as_int(rnti, "rnti", 0, 0xFFFF))
    return _Format(size, e, MaskedCrc(CRC24C.polynomial, mask), "down", padding=(0, padded - size))


def _uci(size: int, e: int) -> _Format:
    size, e = as_int(size, "the size of a UCI payload", 1, _LONGEST_UCI), as_int(e, "the number of coded bits", 1)
    if size < _SHORTEST:
        raise ValueError(f"UCI of {size} bits takes a short block code, which is not included; polar codes start at 12")
    segments = 2 if size >= 1013 or (size >= 360 and e >= 1088) else 1
    return _Format(size, e, CRC6 if size < 20 else CRC11, "up", segments, (size % segments, 0))
