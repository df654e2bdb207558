"""Bare values, as GNU Radio and srsRAN write them, from a file or a pipe of any length."""

import sys
import warnings
from collections.abc import Iterator
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from typing import Any

import numpy as np

TYPES = {"f32": "<f4", "f64": "<f8", "s16": "<i2", "s8": "i1", "u8": "u1", "bits": "u1"}
COMPLEX_TYPES = {"cf32": "<f4", "cf64": "<f8", "cs16": "<i2", "cs8": "i1", "cu8": "u1"}
"""The type of each part of a raw complex sample."""

NOT_LLRS = "it holds complex I/Q samples, not LLRs; zoo decode --sample-rate finds the Wi-Fi frames in them"
STANDARD_INPUT = Path("-")

_PIECE_BYTES, _SIGN_EVIDENCE = 1 << 20, 64
_SAMPLE_PIECE_BYTES = 1 << 22  # The more frames are found at once, the more of them share a batch.


def is_pipe(path: Path) -> bool:
    """Say whether a path can be read only once, and has no known length."""
    return path == STANDARD_INPUT or path.is_fifo()


def opened(path: Path) -> AbstractContextManager[Any]:
    """Open a file, a named pipe or standard input for reading bytes."""
    if path == STANDARD_INPUT:
        return nullcontext(sys.stdin.buffer)
    if not (path.is_file() or path.is_fifo()):
        raise ValueError("it is not a regular file" if path.exists() else "there is no such file or folder")
    if path.is_file() and not path.stat().st_size:
        raise ValueError("it is empty")
    return path.open("rb")


def pieces(file: Any, dtype: np.dtype, size: int = sys.maxsize, group: int = 1) -> Iterator[np.ndarray]:
    """Yield the values in the next ``size`` bytes as soon as they arrive, in whole groups."""
    rest, unit = b"", group * dtype.itemsize
    while size and (data := file.read1(min(size, _PIECE_BYTES if group == 1 else _SAMPLE_PIECE_BYTES))):
        size, data = size - len(data), rest + data
        rest = data[len(data) - len(data) % unit :]
        if len(data) >= unit:
            yield np.frombuffer(data, dtype, (len(data) - len(rest)) // dtype.itemsize)
    if rest:
        name = getattr(file, "name", "the input")
        warnings.warn(f"{name}: its last {len(rest)} bytes are no whole value, and are left out", stacklevel=2)


def joined(parts: Iterator[np.ndarray], least: int) -> np.ndarray:
    """Join the next parts until they hold ``least`` values, or end."""
    taken, count = [], 0
    while count < least and (part := next(parts, None)) is not None:
        taken.append(part)
        count += len(part)
    return np.concatenate(taken) if taken else np.zeros(0, np.uint8)


def check_whole(size: int, dtype: np.dtype) -> None:
    if size < 0 or size % dtype.itemsize:
        raise ValueError(
            f"its {size:,} bytes are no whole number of {dtype.name} values; it is cut short, or of another type"
        )


def midpoint(dtype: np.dtype) -> float:
    """Return the value that stands for zero: 127.5 for unsigned bytes, which are offset binary."""
    return np.iinfo(dtype).max / 2 if dtype.kind == "u" else 0.0


def as_llrs(values: np.ndarray, kind: str | None, before: int = 0) -> np.ndarray:
    """Return checked float LLRs. Values without a sign need a ``kind`` that says what they are: ``u8`` or ``bits``.

    Args:
        before: How many values of a stream came before these. Only its start is checked for the lack of a sign.
    """
    if values.dtype.kind == "c":
        raise ValueError(NOT_LLRS)
    if values.dtype.kind not in "fiub" or not values.size:
        raise ValueError("it holds no numbers")
    floats: np.ndarray = values.astype(np.float64 if values.dtype.itemsize > 4 else np.float32)
    if np.isnan(floats).any():
        place = before + np.isnan(floats).argmax() + 1
        raise ValueError(f"it holds NaN, first at value {place:,}; check its type, or write 0 for an unknown bit")
    low, high = floats.min(), floats.max()
    whole = low >= 0 and bool((floats == np.rint(floats)).all())
    looks_unsigned = not before and 0 <= low < high and (whole or low == 0 or high <= 1)
    if values.dtype.kind not in "ub" and not looks_unsigned:
        return floats
    are_bits, are_bytes = whole and high <= 1, whole and low < 127.5 < high <= 255
    if kind == "bits" and are_bits:
        return 2 * floats - 1
    if kind == "u8" and (are_bytes or before):
        return floats - 127.5
    if are_bits:
        raise ValueError("its values are all 0 or 1, so they are hard bits; give --dtype bits")
    advice = "for offset binary around 127.5 give --dtype u8" if are_bytes else "subtract their midpoint"
    raise ValueError(f"its values are unsigned, from {low:g} to {high:g}, and LLRs have a sign; {advice}")


def llr_stream(path: Path, kind: str) -> Iterator[np.ndarray]:
    """Yield the LLRs of a raw file or pipe, a piece at a time."""
    with opened(path) as file:
        if not is_pipe(path):
            check_whole(path.stat().st_size, np.dtype(TYPES[kind]))
        parts = pieces(file, np.dtype(TYPES[kind]))
        yield as_llrs(first := joined(parts, _SIGN_EVIDENCE), kind)
        count = len(first)
        for part in parts:
            yield as_llrs(part, kind, count)
            count += len(part)
