"""What the ops that run a network's layers share."""

from collections.abc import Sequence

import torch
from torch import Tensor, nn
from torch.nn.modules.module import _global_forward_hooks, _global_forward_pre_hooks


def parts_and_weights(network: nn.Module) -> tuple[list[nn.Module], list[Tensor]]:
    """List its modules, and their parameters and real buffers. Torch's own iterators take ten times as long."""
    parts, weights = [network], list[Tensor]()
    for part in parts:
        own = vars(part)
        if own["_modules"]:
            parts += [each for each in own["_modules"].values() if each is not None]
        if own["_parameters"]:
            weights += [each for each in own["_parameters"].values() if each is not None]
        if own["_buffers"]:
            weights += [each for each in own["_buffers"].values() if each is not None and each.is_floating_point()]
    return parts, weights


def needs_torch(inputs: Sequence[Tensor], parts: Sequence[nn.Module] = (), weights: Sequence[Tensor] = ()) -> bool:
    """Say whether a call asks for what a kernel lacks: a gradient, a hook, or other tensors than plain float32."""
    tensors = [*inputs, *weights]
    return bool(
        (torch.is_grad_enabled() and any(each.requires_grad for each in tensors))
        or (parts and (torch.is_autocast_enabled("cpu") or _global_forward_hooks or _global_forward_pre_hooks))
        or any(part._forward_hooks or part._forward_pre_hooks for part in parts)  # noqa: SLF001
        or not all(type(each) in (Tensor, nn.Parameter) and each.dtype is torch.float32 for each in tensors)
        or not all(each.is_cpu for each in tensors)
        or not all(each.is_contiguous() for each in weights)
    )
