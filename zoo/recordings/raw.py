"""Bare samples, as GNU Radio and srsRAN write them, and SigMF, which describes such samples."""

import json
import re
import tarfile
from pathlib import Path
from typing import IO, Any

import numpy as np

from zoo.recordings.content import FIELDS, Content, check_size

TYPES = {"f32": "<f4", "s16": "<i2", "s8": "i1"}
META, DATA = ".sigmf-meta", ".sigmf-data"
NOT_LLRS = "it holds complex I/Q samples, not LLRs; demodulate them first"

_LARGEST_META = 1 << 24


def read_raw(path: Path, kind: str) -> Content:
    with path.open("rb") as file:
        return Content(_samples(file, path.stat().st_size, np.dtype(TYPES[kind])), {})


def read_sigmf(path: Path) -> Content:
    """Read either file of a pair, or an archive."""
    if path.suffix.lower() == ".sigmf":
        with tarfile.open(path, "r:") as archive:
            parts = [[each for each in archive if each.isfile() and each.name.endswith(end)] for end in (META, DATA)]
            if [len(found) for found in parts] != [1, 1]:
                raise ValueError(f"it must hold one {META} and one {DATA} file; unpack it")
            (meta,), (data,) = parts
            return _described(_meta(archive.extractfile(meta), meta.size), archive.extractfile(data), data.size)
    meta_path, data_path = (partner(path, end) for end in (META, DATA))
    for needed in (meta_path, data_path):
        if not needed.is_file():
            raise ValueError(f"its other half, {needed.name}, is missing")
    with meta_path.open("rb") as meta_file, data_path.open("rb") as data_file:
        return _described(_meta(meta_file, meta_path.stat().st_size), data_file, data_path.stat().st_size)


def partner(path: Path, suffix: str) -> Path:
    """Return the file of a SigMF pair that has a suffix, in the letter case of this one's."""
    return (
        path if path.suffix.lower() == suffix else path.with_suffix(suffix.upper() if path.suffix.isupper() else suffix)
    )


def _meta(file: Any, size: int) -> dict[str, Any]:
    if size > _LARGEST_META:
        raise ValueError(f"its metadata has {size:,} bytes, and the limit is {_LARGEST_META:,}")
    try:
        meta = json.loads(file.read())
        meta["global"]["core:datatype"].lower()
    except (ValueError, LookupError, TypeError, AttributeError):
        raise ValueError("its metadata is not SigMF's JSON, with a global core:datatype") from None
    return meta


def _described(meta: dict[str, Any], data: Any, size: int) -> Content:
    facts, captures = meta["global"], meta.get("captures") or [{}]
    if (name := facts["core:datatype"]).startswith("c"):
        raise ValueError(NOT_LLRS)
    if not (match := re.fullmatch(r"r([fiu])(8|16|32|64)(_le|_be)?", name)) or (match[2] != "8" and not match[3]):
        raise ValueError(f"its core:datatype is {name!r}; LLRs need one such as rf32_le, ri16_le or ri8")
    if facts.get("core:num_channels", 1) != 1 or any(each.get("core:header_bytes") for each in captures[1:]):
        raise ValueError("it has several channels, or headers between its samples; save one frame in a recording")
    skipped = captures[0].get("core:header_bytes", 0)
    data.seek(skipped)
    dtype = np.dtype(f"{'>' if match[3] == '_be' else '<'}{match[1]}{int(match[2]) // 8}")
    values = _samples(data, size - skipped - facts.get("core:trailing_bytes", 0), dtype)
    return Content(values, {field: facts[f"fec_zoo:{field}"] for field in FIELDS if f"fec_zoo:{field}" in facts})


def _samples(file: IO[bytes], size: int, dtype: np.dtype) -> np.ndarray:
    if size < 0 or size % dtype.itemsize:
        raise ValueError(
            f"its {size:,} bytes are no whole number of {dtype.name} values; it is cut short, or of another type"
        )
    check_size([size // dtype.itemsize])
    return np.frombuffer(file.read(size), dtype)
