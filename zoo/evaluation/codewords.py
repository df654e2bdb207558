"""A decoder's decisions on all transmitted bits, on which papers about short block codes count their errors."""

from torch import Tensor

from zoo.algorithms.request import Decoded
from zoo.backends import ops
from zoo.codes import Code
from zoo.decoders.base import Decoder


def coded_logits(decoder: Decoder, decoded: Decoded, llr: Tensor, code: Code) -> Tensor:
    """Return ``[blocks, n]`` values, positive where the decoder decides that a 1 was sent.

    A decoder with coded output decides each bit by itself, whether or not they form a codeword. Any other is judged by
    the codeword of its message.
    """
    if decoded.extrinsic is None:
        return code.encode_decision(decoded.logits) - 0.5
    return decoder.conditioned(llr, code) + decoded.extrinsic


def codeword_errors(decoder: Decoder, decoded: Decoded, llr: Tensor, bits: Tensor, code: Code) -> Tensor:
    """Return each block's wrong decisions among its ``n`` bits, or -1 where the decoder gave NaN."""
    errors = ops.count_errors(coded_logits(decoder, decoded, llr, code).contiguous(), code.codewords(bits).byte(), 0)
    return errors.masked_fill(decoded.logits.isnan().any(1), -1)
