"""Error rates as a torchmetrics metric."""

from collections.abc import Hashable
from typing import Any

import torch
from torch import Tensor, distributed
from torchmetrics import Metric

from zoo.core.inputs import as_bits, as_llr


class ErrorRates(Metric):
    """BER and BLER, from whole-number counts that add exactly across batches and ranks.

    Examples:
        >>> import torch
        >>> from lightning_modules import ErrorRates
        >>> ErrorRates()(torch.tensor([[3.0, -1.0], [2.0, 5.0]]), torch.tensor([[1, 0], [1, 0]]))
        {'ber': tensor(0.2500), 'bler': tensor(0.5000), 'bit_errors': tensor(1), 'block_errors': tensor(1)}
    """

    full_state_update = False
    higher_is_better = False
    bits: Tensor
    bit_errors: Tensor
    blocks: Tensor
    block_errors: Tensor

    def __init__(self, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        for name in ("bits", "bit_errors", "blocks", "block_errors"):
            self.add_state(name, torch.tensor(0), dist_reduce_fx="sum")

    def update(self, logits: Tensor, bits: Tensor) -> None:
        """Count the errors of ``[..., k]`` logits against zeros and ones of the same shape."""
        logits, bits = as_llr(logits, None, "logits"), as_bits(bits, None)
        if logits.shape != bits.shape:
            raise ValueError(f"logits and bits must have one shape, got {tuple(logits.shape)} and {tuple(bits.shape)}")
        wrong = (logits > 0) != bits.bool()
        self.bits += wrong.numel()
        self.bit_errors += wrong.sum()
        self.blocks += wrong.shape[:-1].numel()
        self.block_errors += wrong.any(-1).sum()

    def compute(self) -> dict[str, Tensor]:
        """Return ``ber``, ``bler``, ``bit_errors`` and ``block_errors``."""
        return {
            "ber": self.bit_errors / self.bits,
            "bler": self.block_errors / self.blocks,
            "bit_errors": self.bit_errors.clone(),
            "block_errors": self.block_errors.clone(),
        }


class KeyedErrorRates:
    """``ErrorRates`` for each of some keys, which need not be known beforehand, nor be the same on every rank."""

    def __init__(self) -> None:
        self._rates: dict[Any, ErrorRates] = {}

    def update(self, key: Hashable, logits: Tensor, bits: Tensor) -> None:
        """Count errors under a key."""
        if key not in self._rates:
            self._rates[key] = ErrorRates().to(logits.device)
        self._rates[key].update(logits, bits)

    def compute(self, all_ranks: bool) -> dict[Any, dict[str, float]]:
        """Return the figures of each key, in the keys' order."""
        own = {key: {name: x.cpu() for name, x in rates.metric_state.items()} for key, rates in self._rates.items()}  # type: ignore[union-attr]
        gathered = [own]
        if all_ranks:
            gathered *= distributed.get_world_size()
            distributed.all_gather_object(gathered, own)
        figures = {}
        for key in sorted({key for states in gathered for key in states}):
            total = ErrorRates(sync_on_compute=False)
            total.update(torch.zeros(0, 1), torch.zeros(0, 1))  # A metric that has only been merged into warns.
            for states in gathered:
                if key in states:
                    total.merge_state(states[key])
            figures[key] = {name: float(value) for name, value in total.compute().items()}
        return figures


def metric_key(stage: str, name: str, label: str) -> str:
    """Name a group's metric in the logs. A slash in its label would open a further section in W&B."""
    return f"{stage}/{name}/{label.replace('/', '_').replace(' ', '_')}"
