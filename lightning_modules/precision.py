"""Which lower precisions a model can train in."""

from contextlib import AbstractContextManager, nullcontext
from typing import Any

import torch
from torch import nn

from zoo.models.precision import cpu_has_bfloat16


def check_precision(precision: str, model: nn.Module, device: torch.device) -> None:
    """Refuse a trainer's precision that would crash, or would lose gradients or LLRs."""
    if precision == "32-true" or (precision == "bf16-mixed" and not _breaks_recurrence(model, device)):
        return
    reason = (
        f"on this {device.type} device, autocast has no bfloat16 for a recurrent layer"
        if precision == "bf16-mixed"
        else "weights and LLRs are float32, and span more than float16 does"
    )
    raise ValueError(f"precision={precision} cannot work: {reason}; use 32-true, with the module's bfloat16 for speed")


def bfloat16_autocast(model: nn.Module, device: torch.device) -> AbstractContextManager[Any]:
    """Return autocast to bfloat16 where the device has it for this model, and otherwise a context that does nothing."""
    if device.type == "cuda":
        has_it = torch.cuda.is_bf16_supported(including_emulation=False) and not _breaks_recurrence(model, device)
    else:
        has_it = device.type == "cpu" and cpu_has_bfloat16()
    return torch.autocast(device.type, torch.bfloat16) if has_it else nullcontext()


def _breaks_recurrence(model: nn.Module, device: torch.device) -> bool:
    """Autocast gives cuDNN float16, whatever was asked for, and a CPU's LSTM fails without the instructions."""
    is_recurrent = any(isinstance(layer, nn.RNNBase) for layer in model.modules())
    return is_recurrent and not (device.type == "cpu" and cpu_has_bfloat16())
