"""From a transport block's received LLRs to a payload and a verdict."""

import torch

from zoo.codes import NrHarq, NrLdpc
from zoo.core.inputs import ArrayLike, as_llr
from zoo.nr.segmentation import TargetRate, segment
from zoo.receivers.cascade import Cascade, Decoders
from zoo.receivers.transport import Harq, TransportResult, decode_transport_block, with_transmission

DEFAULT_DECODER = (
    "neural-min-sum-nr:iterations=20,stop=syndrome,precision=int8,normalize=true",
    "sum-product:iterations=40,schedule=reversed,stop=syndrome,normalize=true",
)


@torch.no_grad()
def decode(
    llr: ArrayLike,
    tbs: int,
    qm: int,
    rate: TargetRate,
    rv: int = 0,
    decoder: Decoders | None = None,
    harq: Harq | None = None,
    layers: int = 1,
    tbs_lbrm: int | None = None,
) -> TransportResult:
    """Decode a transport block of PDSCH or PUSCH.

    Args:
        llr: ``[..., g]`` descrambled LLRs, positive for 1, still interleaved and rate-matched.
        tbs: The payload's length in bits, CRC not counted.
        qm: Bits in a modulation symbol.
        rate: The target code rate of the first transmission's MCS, such as ``449 / 1024``.
        rv: The redundancy version.
        decoder: A list is tried in turn on the code blocks that fail. The default takes LLRs at any scale: it is
            ``neural-min-sum-nr`` in int8, and then up to 40 iterations of ``sum-product``.
        harq: The ``harq`` of the previous result, if this is a retransmission. Its LLRs may have another scale.
        layers: The layers that the block is mapped to.
        tbs_lbrm: The standard's TBS_LBRM, if the circular buffer is limited.

    Examples:
        >>> import torch
        >>> import zoo
        >>> payload = torch.randint(2, (1032,))
        >>> sent = zoo.nr.encode(payload, g=2400, qm=2, rate="449/1024")
        >>> llr = zoo.channels.Awgn("qpsk")(sent, ebn0_db=4.0, rate="1032/2400")
        >>> result = zoo.nr.decode(llr, tbs=1032, qm=2, rate="449/1024")
        >>> result.ok, result.payload.tolist() == payload.tolist()
        (True, True)
    """
    values, blocks = as_llr(llr, None), segment(tbs, rate)
    harq = with_transmission(harq, int(tbs), blocks.codes(values.shape[-1], qm, rv, layers, tbs_lbrm), values)
    if isinstance(first := harq.codes[0][0], NrLdpc) and first.base_graph != blocks.base_graph:
        raise ValueError(
            f"harq holds a block of base graph {first.base_graph}, and rate={rate} chooses the other; a retransmission "
            "keeps the rate of the first transmission"
        )
    cascade = Cascade.of(decoder, DEFAULT_DECODER)
    return decode_transport_block(cascade, harq, NrHarq, blocks.transport_crc, check_is_optional=True)
