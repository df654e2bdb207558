"""Whether Triton can run on a device, and the one place where a kernel is started."""

import os
import re
import shutil
import sysconfig
from contextlib import nullcontext
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import Any

import torch

OLDEST_TRITON = (3, 3)
"""The first release that can gather within a tile."""

LANES = 32
"""The threads of a warp, which is the least that a program has."""

ROWS = 16
"""The rows that a program takes at once of an array whose blocks are on the last axis."""


def device_refusal(device: torch.device) -> str | None:
    """Refuse a device on which the kernels cannot run. Triton's interpreter runs them on the CPU."""
    if device.type not in ("cuda", "cpu"):
        return f"Triton has no kernels for {device.type} devices"
    if reason := installation_refusal():
        return reason
    if _is_interpreted():
        return None
    return toolchain_refusal() if device.type == "cuda" else "the input is on the CPU, not on a CUDA device"


@cache
def toolchain_refusal() -> str | None:
    """Say what Triton lacks to build the C module that starts each kernel, if anything."""
    if not (os.environ.get("CC") or shutil.which("gcc") or shutil.which("clang")):
        return "Triton needs a C compiler when it runs, and finds none; install gcc, or name one in CC"
    # Debian's own scheme of paths lies under /usr/local, where the headers are not.
    folders = sysconfig.get_path("include"), sysconfig.get_config_var("INCLUDEPY")
    if not any(Path(folder, "Python.h").is_file() for folder in folders if folder):
        return "Triton needs Python.h when it runs, and it is missing; install Python's headers, such as python3-dev"
    return None


@cache
def installation_refusal() -> str | None:
    """Say why Triton cannot be used at all, if so."""
    try:
        version = import_module("triton").__version__
    except (ImportError, OSError) as error:
        return f"Triton cannot be imported ({error}); it comes with torch's CUDA wheels for Linux"
    if tuple(map(int, re.findall(r"\d+", version)[:2])) < OLDEST_TRITON:
        return f"Triton {version} is older than {'.'.join(map(str, OLDEST_TRITON))}, which comes with torch 2.7"
    return None


def launch(name: str, programs: int, *arguments: Any, warps: int = 1, **constants: Any) -> None:
    """Start the kernel ``module.function`` on the device of its first argument, and do not wait for it."""
    if programs:
        with torch.cuda.device(arguments[0].device) if arguments[0].is_cuda else nullcontext():
            _kernel(name)[(programs,)](*arguments, num_warps=warps, **constants)


def tiles(count: int, size: int) -> int:
    """Return how many tiles of that size it takes to cover ``count``."""
    return -(-count // size)


@cache
def _kernel(name: str) -> Any:
    module, function = name.split(".")
    return getattr(import_module(f"zoo.backends.triton.kernels.{module}"), function)


def _is_interpreted() -> bool:
    return not isinstance(_kernel("common.saturate"), import_module("triton").JITFunction)
