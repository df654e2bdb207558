"""The network that says which bits of a lost block to trust."""

import torch
from torch import Tensor, nn

from zoo.decoders.turbo_osd_orders import COLUMNS, ORDERS, classical_beliefs

_LARGEST, _CLASSICAL_GAIN = 200.0, 4.0


class OrderNetwork(nn.Module):
    """A correction to each classical order, from a bit's own history and the block's mean behaviour.

    Negating a bit's history negates its beliefs, so no codeword is favoured.
    """

    def __init__(self, width: int) -> None:
        super().__init__()
        self.bit, self.block = nn.Linear(COLUMNS + ORDERS + 2, width), nn.Linear(2 * COLUMNS, width, bias=False)
        self.layers = nn.Sequential(nn.SiLU(), nn.Linear(width, width), nn.SiLU(), nn.Linear(width, ORDERS))

    def forward(self, history: Tensor, k: int) -> Tensor:
        """Map a ``posterior_history`` to ``[blocks, orders, bits]`` logits."""
        history = history.clamp(-_LARGEST, _LARGEST).to(self.bit.weight.dtype)
        values, classical = history.sign() * (history.abs() / 2).log1p(), classical_beliefs(history).mT
        side, channel = values.sum(2, keepdim=True).sign(), values[..., :1]
        is_systematic = (torch.arange(values.shape[1], device=values.device) < k).to(values)[:, None].expand_as(side)
        own = torch.cat([values * side, classical * side, channel.abs(), is_systematic], 2)
        summary = torch.cat([values.abs().mean(1), (values.sign() * channel).mean(1)], 1)
        correction = self.layers(self.bit(own) + self.block(summary)[:, None]) * side
        return (_CLASSICAL_GAIN * classical + correction).float().mT
