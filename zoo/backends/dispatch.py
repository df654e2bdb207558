"""Choosing the back end for an op."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from importlib import import_module
from importlib.util import find_spec
from typing import Any

import numpy as np
import torch

from zoo.algorithms.descriptions import Algorithm, TurboLoop
from zoo.algorithms.request import BoundKernel, Request
from zoo.backends.triton.launching import device_refusal
from zoo.backends.triton.self_check import FailedCheck
from zoo.codes import Code
from zoo.core.inputs import as_choice

BACKENDS = ("cpu", "triton", "reference")
"""In the order in which they are asked. Triton is asked only about tensors that are not on the CPU."""

_NETWORK_OPS = ("attention", "block_scale", "fused_layers", "levels", "linear_scan", "lstm", "normalize")
_VECTORIZED = ("calibrate", "count_errors", "draw_batches", *_NETWORK_OPS)
"""The ops whose reference does not loop in Python, so that it suits any device, and any back end that lacks them."""

# Like torch's own switches these hold for the whole process, so that they reach a simulation's threads.
_forced: list[str] = []
_logs: list[set[str]] = []
_warned: set[str] = set()


@contextmanager
def use_backend(name: str) -> Iterator[None]:
    """Run every op inside the ``with`` statement on one back end. Where it cannot, its reason is raised.

    Args:
        name: ``"cpu"`` or ``"triton"`` for the kernels of the CPU or of a GPU, or ``"reference"`` for plain torch.

    Examples:
        >>> import zoo
        >>> code, decoder = zoo.codes.Wifi(8), zoo.load("viterbi")
        >>> llr = zoo.channels.Awgn().send(code, code.random_bits(2), ebn0_db=3.0)
        >>> with zoo.use_backend("reference"):
        ...     expected = decoder(llr, code)
        >>> expected.equal(decoder(llr, code))
        True
    """
    _forced.append(as_choice(name, "the back end", BACKENDS))
    try:
        yield
    finally:
        _forced.pop()


@contextmanager
def backends_used() -> Iterator[set[str]]:
    """Collect the names of the back ends that run an op inside the ``with`` statement."""
    _logs.append(set())
    try:
        yield _logs[-1]
    finally:
        _logs.pop()


def dispatch(op: str, *arguments: Any) -> Any:
    """Run an op on the first back end that takes the arguments. The reference takes everything."""
    if torch.compiler.is_dynamo_compiling():  # Kernels, and the compiler that makes them, cannot be traced.
        return torch.compiler.disable(dispatch)(op, *arguments)
    name = _forced[-1] if _forced else "cpu"
    module = _implementation(name, op)
    if module is None and _forced and op in _VECTORIZED:
        module = _implementation(name := "reference", op)
    reason = "it lacks this op" if module is None else None if name == "reference" else module.refusal(*arguments)
    if reason is not None:
        if _forced:
            raise ValueError(f"the {name} back end cannot run {op}: {reason}")
        module = _implementation(name := _after_the_cpu(op, arguments), op)
    for log in _logs:
        log.add(name)
    return module.run(*arguments)


def may_be_skipped() -> bool:
    """Say whether a ``bound_kernel`` may stand in for ``dispatch``, since nothing forces, watches or traces the ops."""
    return not (_forced or _logs or torch.compiler.is_dynamo_compiling())


def bound_kernel(algorithm: Algorithm, llr: np.ndarray, code: Code, request: Request) -> BoundKernel | None:
    """Return the CPU's kernel for unchecked LLRs of this shape, if one does all of an op's work."""
    bind = hasattr(algorithm, "op") and getattr(_implementation("cpu", algorithm.op), "bound", None)
    return bind(algorithm, llr, code, request) if bind else None


def _after_the_cpu(op: str, arguments: tuple[Any, ...]) -> str:
    """Name the back end for a call that the CPU's refused. Warn, once for each reason, if a device gets a slow one."""
    places = (each.device if isinstance(each, torch.Tensor) else each for each in arguments)
    device = next((each for each in places if isinstance(each, torch.device)), None)
    is_network = isinstance(loop := arguments[0], TurboLoop) and not loop.constituent.is_data
    if device is None or device.type == "cpu" or is_network:
        return "reference"
    module = _implementation("triton", op)
    reason = device_refusal(device) or (f"it lacks {op}" if module is None else module.refusal(*arguments))
    if reason is None:
        return "triton"
    if op not in _VECTORIZED and not isinstance(reason, FailedCheck) and reason not in _warned:
        _warned.add(reason)
        problem = f"the Triton back end cannot run {op}: {reason}"
        warnings.warn(f"{problem}. Plain torch runs on {device} in its place, which is slow", stacklevel=2)
    return "reference"


@cache
def _implementation(backend: str, op: str) -> Any:
    """Import a back end's module for an op when it is first needed, or return None if there is none."""
    name = f"zoo.backends.{backend}.{op}"
    return import_module(name) if find_spec(name) else None
