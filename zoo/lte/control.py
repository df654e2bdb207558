"""The channels of the tail-biting code: PBCH (TS 36.212, 5.3.1) and PDCCH (5.3.3)."""

import torch
from torch import Tensor

from zoo.codes import CRC16, LteTailBiting
from zoo.codes.crc import MaskedCrc
from zoo.core.inputs import ArrayLike, as_bits, as_int, as_llr
from zoo.receivers.cascade import Cascade, Decoders
from zoo.receivers.code_blocks import ControlResult, decode_code_blocks

DEFAULT_DECODER = "viterbi"

_LONGEST = 1024


def encode_control(payload: ArrayLike, e: int, mask: int = 0) -> Tensor:
    """Attach the masked CRC, encode and rate match a PBCH or PDCCH message. Nothing is scrambled.

    Args:
        payload: ``[..., size]`` bits: 24 for PBCH.
        e: The number of coded bits: for PBCH 1920, or 1728 with the extended prefix, and for PDCCH 72 times the
            aggregation level.
        mask: The 16 bits that mask the CRC: the RNTI, or for PBCH 0, 0xFFFF or 0x5555 for 1, 2 or 4 antenna ports.

    Returns:
        ``[..., e]`` float32 zeros and ones.

    Examples:
        >>> import torch
        >>> import zoo
        >>> zoo.lte.encode_control(torch.randint(2, (27,)), e=288, mask=0x1234).shape
        torch.Size([288])
    """
    bits = as_bits(payload, None, "payload")
    return _code(bits.shape[-1], e).encode(MaskedCrc(CRC16.polynomial, mask).attach(bits))


@torch.no_grad()
def decode_control(llr: ArrayLike, size: int, mask: int = 0, *, decoder: Decoders | None = None) -> ControlResult:
    """Decode PBCH or a PDCCH candidate. It passes only if it holds ``size`` bits for this ``mask``.

    The CRC has 16 bits and the standard assumes that one word is tested, so noise passes once in 65,536 frames.

    Args:
        llr: ``[..., e]`` descrambled LLRs, positive for 1, at any scale. Give zeros for the radio frames of a PBCH
            period that were not received.
        size: The payload's bits, CRC not counted.
        mask: As for ``encode_control``.
        decoder: By default ``viterbi``, which finds the likeliest word. A list of decoders tests more words, so it
            needs a ``Cascade`` with a ``false_pass`` that allows them.

    Examples:
        >>> import torch
        >>> import zoo
        >>> llr = 4 * zoo.lte.encode_control(torch.randint(2, (27,)), e=288, mask=0x1234) - 2
        >>> zoo.lte.decode_control(llr, size=27, mask=0x1234).ok, zoo.lte.decode_control(llr, size=27, mask=1).ok
        (True, False)
    """
    values, crc, cascade = as_llr(llr, None), MaskedCrc(CRC16.polynomial, mask), Cascade.of(decoder, DEFAULT_DECODER)
    code = _code(size, values.shape[-1])
    found = decode_code_blocks(cascade.stages(code, crc, 2.0**-crc.width), values, code, crc)
    return ControlResult.of(found.passed, found.bits[..., : -crc.width], found.place, cascade)


def _code(size: int, e: int) -> LteTailBiting:
    k = as_int(size, "the size of a control payload", 1, _LONGEST) + CRC16.width
    return LteTailBiting(k, as_int(e, f"for a payload of {size} bits, the number of coded bits", k))
