"""The precision in which a network runs."""

import threading
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from functools import cache
from typing import Any, Literal, TypeAlias, get_args

import torch
from torch import Tensor, nn

from zoo.core.devices import parts_and_tensors
from zoo.core.inputs import as_choice

NetworkPrecision: TypeAlias = Literal["float32", "bfloat16"]

_cudnn_setting = threading.Lock()


def as_network_precision(precision: Any) -> NetworkPrecision:
    """Check the option."""
    return as_choice(precision, "precision", get_args(NetworkPrecision))


@contextmanager
def computing_in(precision: str, device: torch.device) -> Iterator[None]:
    """Run matrix products in that precision. A CPU without bfloat16 instructions emulates them, slowly."""
    if precision == "float32":
        yield
        return
    onednn: Any = torch.backends.mkldnn
    enabled = onednn.enabled
    onednn.enabled = enabled and (device.type != "cpu" or cpu_has_bfloat16())  # Its LSTM would fail.
    try:
        with torch.autocast(device.type, torch.bfloat16):
            yield
    finally:
        onednn.enabled = enabled


def in_float32(device: torch.device) -> AbstractContextManager[Any]:
    """Suspend autocast. Asking first is far quicker where it is off."""
    return torch.autocast(device.type, enabled=False) if torch.is_autocast_enabled(device.type) else nullcontext()


@contextmanager
def without_tf32(device: torch.device) -> Iterator[None]:
    """Keep cuDNN from rounding float32 to 10 bits, as it does by default in an LSTM."""
    if device.type != "cuda":
        yield
        return
    # Torch 2.9 brought a setting for each kind of layer, and refuses to read the older one once that has been used.
    cudnn: Any = torch.backends.cudnn
    has_own = hasattr(getattr(cudnn, "rnn", None), "fp32_precision")
    owner, name, exact = (cudnn.rnn, "fp32_precision", "ieee") if has_own else (cudnn, "allow_tf32", False)
    with _cudnn_setting:  # It holds for the whole process, in which each GPU may have a thread.
        if (earlier := getattr(owner, name)) == exact:
            yield
            return
        setattr(owner, name, exact)
        try:
            yield
        finally:
            setattr(owner, name, earlier)


@contextmanager
def recurrent_gradients(network: nn.Module, inputs: Tensor) -> Iterator[None]:
    """Let a gradient pass through cuDNN, which has none in eval mode, and under autocast would lose it in float16.

    Without dropout, the two modes give the same values.
    """
    if not (torch.is_grad_enabled() and any(each.requires_grad for each in (inputs, *parts_and_tensors(network)[1]))):
        yield
        return
    was_training = network.training
    network.training = was_training or not getattr(network, "dropout", False)
    try:
        with in_float32(inputs.device) if inputs.is_cuda else nullcontext():
            yield
    finally:
        network.training = was_training


@cache
def cpu_has_bfloat16() -> bool:
    """Say whether this CPU has bfloat16 instructions and torch can run an LSTM with them."""
    if not torch.cpu._is_avx512_bf16_supported():  # noqa: SLF001
        return False
    try:
        with torch.random.fork_rng(devices=[]), torch.autocast("cpu", torch.bfloat16):
            torch.nn.LSTM(2, 2)(torch.zeros(2, 2, 2))
    except RuntimeError:
        return False
    return True
