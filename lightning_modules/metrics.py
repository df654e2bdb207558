"""Error rates as a torchmetrics metric."""

import torch
from torch import Tensor
from torchmetrics import Metric


class ErrorRates(Metric):
    """BER and BLER, from whole-number counts that add exactly across batches and ranks."""

    full_state_update = False
    higher_is_better = False
    bits: Tensor
    bit_errors: Tensor
    blocks: Tensor
    block_errors: Tensor

    def __init__(self) -> None:
        super().__init__()
        for name in ("bits", "bit_errors", "blocks", "block_errors"):
            self.add_state(name, torch.tensor(0), dist_reduce_fx="sum")

    def update(self, logits: Tensor, bits: Tensor) -> None:
        """Count the errors of ``[blocks, k]`` logits."""
        wrong = (logits > 0) != bits.bool()
        self.bits += wrong.numel()
        self.bit_errors += wrong.sum()
        self.blocks += len(wrong)
        self.block_errors += wrong.any(-1).sum()

    def compute(self) -> dict[str, Tensor]:
        """Return ``ber``, ``bler``, ``bit_errors`` and ``block_errors``."""
        return {
            "ber": self.bit_errors / self.bits,
            "bler": self.block_errors / self.blocks,
            "bit_errors": self.bit_errors.clone(),
            "block_errors": self.block_errors.clone(),
        }


def metric_key(stage: str, name: str, label: str) -> str:
    """Name a group's metric in the logs. A slash in its label would open a further section in W&B."""
    return f"{stage}/{name}/{label.replace('/', '_').replace(' ', '_')}"
