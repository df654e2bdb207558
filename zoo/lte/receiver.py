"""From received LLRs to a payload and a verdict."""

import torch

from zoo.codes import CRC24A, LteHarq
from zoo.core.inputs import ArrayLike, as_llr
from zoo.lte.segmentation import segment
from zoo.receivers.cascade import Cascade, Decoders
from zoo.receivers.transport import Harq, TransportResult, decode_transport_block, with_transmission

DEFAULT_DECODER = (
    "max-log-map:iterations=7,scale=0.75,precision=int8,crc=false",
    "log-map:iterations=14,normalize=true",
)
"""Together they test 16 words against the CRC, which is what the bound on false passes allows."""


@torch.no_grad()
def decode(
    llr: ArrayLike,
    tbs: int,
    qm: int,
    rv: int = 0,
    *,
    decoder: Decoders | None = None,
    harq: Harq | None = None,
    n_cb: int | None = None,
    layers: int = 1,
) -> TransportResult:
    """Decode a transport block.

    Args:
        llr: ``[..., g]`` descrambled LLRs, positive for 1, still rate-matched, with the code blocks in order.
        tbs: The payload's length in bits, CRC not counted.
        qm: Bits in a modulation symbol.
        rv: The redundancy version.
        decoder: A list is tried in turn on the code blocks that fail. The default takes LLRs at any scale: it is
            ``max-log-map`` in int8, and then up to 14 iterations of ``log-map``.
        harq: The ``harq`` of the previous result, if this is a retransmission. Its LLRs may have another scale.
        n_cb: The length of each code block's circular buffer, if it is limited.
        layers: The standard's N_L: the layers that the block is mapped to, or 2 for transmit diversity.

    Examples:
        >>> import torch
        >>> import zoo
        >>> payload = torch.randint(2, (256,))
        >>> llr = zoo.channels.Awgn()(zoo.lte.encode(payload, g=840, qm=2), ebn0_db=4.0, rate="256/840")
        >>> result = zoo.lte.decode(llr, tbs=256, qm=2)
        >>> result.ok, result.payload.tolist() == payload.tolist()
        (True, True)
    """
    values, blocks = as_llr(llr, None), segment(tbs)
    harq = with_transmission(harq, int(tbs), blocks.codes(values.shape[-1], qm, rv, n_cb, layers), values)
    return decode_transport_block(Cascade.of(decoder, DEFAULT_DECODER), harq, LteHarq, CRC24A)
