"""From a payload to coded bits."""

import torch
from torch import Tensor
from torch.nn.functional import pad

from zoo.codes import CRC24A, CRC24B
from zoo.core.inputs import ArrayLike, as_bits
from zoo.lte.segmentation import segment


def encode(payload: ArrayLike, g: int, qm: int, rv: int = 0, *, n_cb: int | None = None, layers: int = 1) -> Tensor:
    """Attach the CRCs, segment, turbo encode, rate match and concatenate. Nothing is scrambled.

    Args:
        payload: ``[..., tbs]`` bits.
        g: The number of coded bits.
        qm: Bits in a modulation symbol.
        rv: The redundancy version.
        n_cb: The length of each code block's circular buffer, if it is limited.
        layers: The standard's N_L: the layers that the block is mapped to, or 2 for transmit diversity.

    Returns:
        ``[..., g]`` float32 zeros and ones.

    Examples:
        >>> import torch
        >>> import zoo
        >>> zoo.lte.encode(torch.randint(2, (256,)), g=840, qm=2).shape
        torch.Size([840])
    """
    bits = as_bits(payload, None, "payload")
    codes = segment(bits.shape[-1]).codes(g, qm, rv, n_cb, layers)
    return torch.cat([code.encode(word) for code, word in zip(codes, code_blocks(bits), strict=True)], -1)


def code_blocks(payload: Tensor) -> list[Tensor]:
    """Return what the turbo encoder is given for ``[..., tbs]`` bits: each code block, with its fillers and CRC."""
    blocks = segment(payload.shape[-1])
    parts = pad(CRC24A.attach(payload), (blocks.fillers, 0)).split(blocks.data_sizes, -1)
    return [CRC24B.attach(part) for part in parts] if len(parts) > 1 else list(parts)
