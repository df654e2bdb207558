"""Checks and conversions of what callers hand to the package."""

import math
import numbers
import re
import sys
import warnings
from collections.abc import Collection, Sequence
from fractions import Fraction
from typing import Any, TypeAlias

import numpy as np
import torch
from torch import Tensor

from zoo.core.devices import is_inspected

ArrayLike: TypeAlias = Tensor | np.ndarray | Sequence[Any]

CERTAIN = 1e30
"""Stands for an infinite LLR inside the package: sums of it stay finite, and opposite ones cancel."""

IMPOSSIBLE = -1e36
"""The path metric of a trellis state that cannot be reached."""

_HARD_LOOKING_LENGTH = 32


class NanError(ValueError):
    """There is a NaN among the LLRs."""


def as_tensor(values: ArrayLike, name: str) -> Tensor:
    """Return a tensor of the values, which may share their memory and must not be written to."""
    if isinstance(values, Tensor):
        tensor = values
    else:
        try:
            array = np.asarray(values)
        except ValueError as error:
            raise ValueError(f"{name} must be a rectangular array of numbers: {error}") from None
        if array.dtype.kind not in "biufc":
            raise ValueError(f"{name} must hold numbers, got {type(values).__name__} of dtype {array.dtype}")
        # Torch takes neither foreign byte order, nor long doubles, nor read-only or reversed views.
        widest = {"f": 8, "c": 16}.get(array.dtype.kind, 8)
        dtype = np.dtype(f"{array.dtype.kind}{min(array.dtype.itemsize, widest)}")
        usable = array.dtype == dtype and array.flags.c_contiguous and array.flags.behaved and array.size > 1
        tensor = torch.from_numpy(array if usable and min(array.strides) > 0 else np.array(array, dtype, order="C"))
    if tensor.ndim == 0:
        raise ValueError(f"{name} must have at least one axis, got the single value {tensor.item()}")
    return tensor


def as_llr(values: ArrayLike, length: int | None, name: str = "llr", owner: object = None) -> Tensor:
    """Return checked LLRs as float32, or as float64 when they came so."""
    llr = as_real(values, length, name, owner)
    refuse_nan(llr, name)
    return widened(llr)


def as_real(values: ArrayLike, length: int | None, name: str = "llr", owner: object = None) -> Tensor:
    """Check the type and the length of LLRs, without reading them."""
    llr = as_tensor(values, name)
    if llr.dtype == torch.bool or llr.is_complex():
        hint = "map hard bits b to 2*b - 1" if llr.dtype == torch.bool else "demap the symbols to LLRs first"
        raise ValueError(f"{name} must be real, got {str(llr.dtype).removeprefix('torch.')}; {hint}")
    _check_length(llr, length, name, owner)
    return llr


def widened(llr: Tensor) -> Tensor:
    """Return real values as float32, unless they are float64."""
    return llr if llr.dtype == torch.float64 else llr.float()


def refuse_nan(llr: Tensor, name: str = "llr") -> None:
    """Raise if there is a NaN, and take no memory otherwise."""
    if llr.is_floating_point() and llr.numel() and is_inspected(llr) and llr.detach().amax().isnan():
        where = llr.isnan().nonzero()
        raise NanError(f"{name} holds {len(where)} NaN, the first at {where[0].tolist()}; use 0 for an unknown bit")


def inspect_llr(llr: Tensor) -> None:
    """Raise if a decoder's input holds a NaN, and warn if it looks like hard bits or offset binary."""
    if not is_inspected(llr):
        return
    values = llr.detach() if llr.dtype.is_signed else llr.float()
    lowest, highest = torch.stack(values.aminmax()).tolist()
    if math.isnan(lowest):
        refuse_nan(llr)
    # A word of all ones has no negative LLR either, but then none is near zero.
    if 0 <= 4 * lowest < highest and llr.shape[-1] >= _HARD_LOOKING_LENGTH:
        hard = bool(((values == 0) | (values == highest)).all())
        kind, remedy = (
            ("hard bits", "map each bit b to 2*b - 1") if hard else ("offset binary", "subtract their midpoint")
        )
        warnings.warn(
            f"no LLR is negative, so these look like {kind}, and a 0 bit needs a negative LLR; {remedy}", stacklevel=2
        )


def shows_a_negative(llr: np.ndarray) -> bool:
    """Say whether a glance at ``[blocks, n]`` LLRs shows that ``inspect_llr`` would not warn."""
    return llr.item(0) < 0 or llr.item(-1) < 0 or min(llr[0, :24].tolist()) < 0


def broadcast(values: Tensor, shape: tuple[int, ...], name: str) -> Tensor:
    """Expand an argument to a shape, or say that it does not fit."""
    try:
        return values.expand(shape)
    except RuntimeError:
        raise ValueError(f"{name} must broadcast to shape {tuple(shape)}, got {tuple(values.shape)}") from None


def as_bits(values: ArrayLike, length: int | None, name: str = "bits", owner: object = None) -> Tensor:
    """Return checked bits as uint8."""
    bits = as_tensor(values, name).detach()
    _check_length(bits, length, name, owner)
    if bits.is_complex():
        raise ValueError(f"{name} must be 0 or 1, got complex numbers")
    if is_inspected(bits) and (wrong := (bits != 0) & (bits != 1)).any():
        raise ValueError(f"{name} must be 0 or 1, got {bits[wrong][0].item()}")
    return bits.to(torch.uint8)


def as_array(values: Tensor) -> np.ndarray:
    """Return a tensor as a kernel takes it: contiguous, on the CPU, and without its gradient."""
    if values.is_cpu and not values.requires_grad and values.is_contiguous():  # A microsecond quicker.
        return values.numpy()
    return values.contiguous().numpy(force=True)


def saturate(llr: Tensor) -> Tensor:
    """Return float32 LLRs in which ``CERTAIN`` replaces anything larger."""
    return llr.clamp(-CERTAIN, CERTAIN).float()


def rows(values: Tensor) -> Tensor:
    """Flatten the leading axes into one."""
    if values.ndim <= 2:
        return values if values.ndim == 2 else values[None]
    return values.reshape(math.prod(values.shape[:-1]), values.shape[-1])


def as_int(value: Any, name: str, minimum: int, maximum: int | None = None) -> int:
    """Return a whole number within bounds. NumPy and torch scalars are accepted."""
    value = _plain(value)
    whole = isinstance(value, numbers.Integral) and not isinstance(value, bool)
    if not whole or value < minimum or (maximum is not None and value > maximum):
        bounds = f"of at least {minimum}" if maximum is None else f"from {minimum} to {maximum}"
        raise ValueError(f"{name} must be a whole number {bounds}, got {value!r}")
    return int(value)


def as_float(value: Any, name: str, *, positive: bool = False) -> float:
    """Return a finite real number."""
    value = _plain(value)
    real = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if not real or not abs(value) <= sys.float_info.max or (positive and value <= 0):
        raise ValueError(f"{name} must be a {'positive' if positive else 'finite'} number, got {value!r}")
    return float(value)


def as_share(value: Any, name: str) -> float:
    """Return a part of a whole that leaves some of it."""
    if not 0 <= (share := as_float(value, name)) < 1:
        raise ValueError(f"{name} must be at least 0 and below 1, got {value}")
    return share


def as_flag(value: Any, name: str) -> bool:
    """Return a truth value, refusing text and numbers that merely look true."""
    value = _plain(value)
    if not isinstance(value, bool):
        raise ValueError(f"{name} must be true or false, got {value!r}")
    return value


def as_choice(value: Any, name: str, choices: Collection[Any]) -> Any:
    """Return the one of ``choices`` that equals ``value``."""
    value = _plain(value)
    for choice in choices:
        if type(value) is type(choice) and value == choice:
            return choice
    raise ValueError(f"{name} must be one of {', '.join(map(repr, choices))}, got {value!r}")


def as_rate(value: Any) -> Fraction:
    """Return a positive code rate. Floats are refused, since 1/3 is not one."""
    value = _plain(value)
    # Fraction works out an exponent in full, which for 1e-999999999 would not end.
    is_text = isinstance(value, str) and len(value) <= 100 and not re.search(r"e[-+]?[\d_]{3}", value, re.I)
    try:
        if (is_text or isinstance(value, Fraction)) and (rate := Fraction(value)) > 0:
            return rate
    except (ValueError, ZeroDivisionError):
        pass
    raise ValueError(f"rate must be a positive Fraction or a string such as '1/2', got {value!r}")


def _plain(value: Any) -> Any:
    return value.item() if isinstance(value, np.generic | np.ndarray | Tensor) and value.ndim == 0 else value


def _check_length(values: Tensor, length: int | None, name: str, owner: object) -> None:
    if length is not None and values.shape[-1] != length:
        whose = "" if owner is None else f" for {owner}"
        raise ValueError(f"{name} must have {length} values on its last axis{whose}, got shape {tuple(values.shape)}")
