"""What the ops that run a network's layers share."""

from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn.modules.module import _global_forward_hooks, _global_forward_pre_hooks

PRODUCTS_A_BIT = 256
"""About as many take as long as one iteration of a decoder on one bit, which is how ``in_threads`` counts work."""


def addresses(tensors: Sequence[Tensor]) -> np.ndarray:
    """Return where tensors lie. The caller must keep them for as long as a kernel reads there."""
    return np.fromiter(map(Tensor.data_ptr, tensors), np.int64)


def needs_torch(inputs: Sequence[Tensor], parts: Sequence[nn.Module] = (), weights: Sequence[Tensor] = ()) -> bool:
    """Say whether a call asks for what a kernel lacks: a gradient, a hook, or other tensors than plain float32."""
    if parts and (torch.is_autocast_enabled("cpu") or _global_forward_hooks or _global_forward_pre_hooks):
        return True
    is_recording, plain, float32 = torch.is_grad_enabled(), (Tensor, nn.Parameter), torch.float32
    for each in (*inputs, *weights):
        if type(each) not in plain or each.dtype is not float32 or not each.is_cpu:
            return True
        if is_recording and each.requires_grad:
            return True
    hooks = [part._forward_hooks or part._forward_pre_hooks for part in parts]  # noqa: SLF001
    return any(hooks) or not all(map(Tensor.is_contiguous, weights))
