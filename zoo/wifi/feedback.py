"""What the decoder tells a receiver about the coded bits."""

import torch
from torch import Tensor

from zoo.codes import Wifi
from zoo.decoders.log_map import LogMap
from zoo.models.receiver.base import MOST_PRIOR
from zoo.wifi.ofdm import Mode
from zoo.wifi.symbols import coded_order, receiver_order

_DECODER = LogMap()


@torch.no_grad()
def decoder_beliefs(llr: Tensor, mode: Mode, code: Wifi) -> Tensor:
    """Map a receiver's LLRs to the decoder's bounded extrinsic ones, in the same shape."""
    coded = coded_order(llr, mode)[:, : code.n].nan_to_num(0)
    extrinsic = _DECODER.decode(coded, code, coded=True).extrinsic
    assert extrinsic is not None
    return receiver_order(extrinsic.clamp(-MOST_PRIOR, MOST_PRIOR), mode)
