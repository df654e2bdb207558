"""Optimisers and learning-rate schedules."""

import math
from typing import Any, Literal, TypeAlias, get_args

import torch
from torch.optim import Optimizer

OptimizerName: TypeAlias = Literal["soap", "adam", "adamw"]
ScheduleName: TypeAlias = Literal["linear", "cosine", "constant"]
OPTIMIZERS = get_args(OptimizerName)

_DECAY_SHARE = 0.6
_FLOOR = 0.005


def make_optimizer(name: OptimizerName, groups: list[dict[str, Any]]) -> Optimizer:
    """Return the optimiser for parameter groups that carry their own learning rates."""
    if name == "adam":
        return torch.optim.Adam(groups)
    if name == "adamw":
        return torch.optim.AdamW(groups, weight_decay=0.01)
    from pytorch_optimizer import SOAP

    return SOAP(groups, betas=(0.95, 0.99), weight_decay=0.0, precondition_frequency=20, eps=1e-10)


def lr_factor(schedule: ScheduleName, warmup_steps: int, total_steps: int, step: int) -> float:
    """Return the share of the full learning rate at a step.

    ``linear`` holds, then falls over the last 60% of the run. ``cosine`` falls from the start.
    """
    progress = min(step / max(total_steps, 1), 1.0)
    decay = {
        "linear": min((1 - progress) / _DECAY_SHARE, 1.0),
        "cosine": (1 + math.cos(math.pi * progress)) / 2,
        "constant": 1.0,
    }[schedule]
    return min((step + 1) / (warmup_steps + 1), 1.0) * max(decay, _FLOOR)
