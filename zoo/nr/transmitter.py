"""From a transport block's payload to coded bits."""

from itertools import groupby

import torch
from torch import Tensor

from zoo.codes import CRC24B
from zoo.core.inputs import ArrayLike, as_bits
from zoo.nr.segmentation import Segmentation, TargetRate, segment


def encode(
    payload: ArrayLike, g: int, qm: int, rate: TargetRate, rv: int = 0, layers: int = 1, tbs_lbrm: int | None = None
) -> Tensor:
    """Attach the CRCs, segment, LDPC encode, rate match and concatenate, as for PDSCH and PUSCH. Nothing is scrambled.

    Args:
        payload: ``[..., tbs]`` bits.
        g: The number of coded bits.
        qm: Bits in a modulation symbol.
        rate: The target code rate of the first transmission's MCS, such as ``449 / 1024``. It chooses the base graph,
            and ``tbs / g`` may choose the other.
        rv: The redundancy version.
        layers: The layers that the block is mapped to.
        tbs_lbrm: The standard's TBS_LBRM, if the circular buffer is limited.

    Returns:
        ``[..., g]`` float32 zeros and ones.

    Examples:
        >>> import torch
        >>> import zoo
        >>> zoo.nr.encode(torch.randint(2, (1032,)), g=2400, qm=2, rate="449/1024").shape
        torch.Size([2400])
    """
    bits = as_bits(payload, None, "payload")
    blocks = segment(bits.shape[-1], rate)
    alike = {code: len(list(run)) for code, run in groupby(blocks.codes(g, qm, rv, layers, tbs_lbrm))}
    words = code_blocks(bits, blocks).split(list(alike.values()), -2)
    return torch.cat([code.encode(word).flatten(-2) for code, word in zip(alike, words, strict=True)], -1)


def code_blocks(payload: Tensor, blocks: Segmentation) -> Tensor:
    """Map ``[..., tbs]`` bits to the ``[..., code blocks, k]`` that the LDPC encoder is given."""
    parts = blocks.transport_crc.attach(payload).unflatten(-1, (blocks.count, -1))
    return CRC24B.attach(parts) if blocks.count > 1 else parts
