"""SigMF recordings: a pair of files, or an archive of pairs (https://sigmf.org)."""

import hashlib
import json
import re
import tarfile
import warnings
import zipfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from dataclasses import dataclass
from functools import partial
from pathlib import Path, PurePath
from typing import IO, Any, NamedTuple

import numpy as np

from zoo.core.inputs import as_int
from zoo.recordings.formats import raw
from zoo.recordings.formats.content import Wanted

META, DATA = ".sigmf-meta", ".sigmf-data"
ARCHIVES = (".sigmf", ".sigmf.gz", ".sigmf.xz", ".sigmf.zip")
SUFFIXES = (META, DATA, *ARCHIVES)

_LARGEST_META, _MOST_CHANNELS = 1 << 24, 4096


class Segment(NamedTuple):
    """A capture or an annotation: its first sample's index, its first byte in the dataset, its samples and its keys."""

    start: int
    byte: int
    length: int
    keys: dict[str, Any]

    def fields(self, wanted: Wanted) -> dict[str, Any]:
        """The frame fields among its keys, such as ``fec_zoo:rate``."""
        return {name: self.keys[f"fec_zoo:{name}"] for name in wanted.fields if f"fec_zoo:{name}" in self.keys}


@dataclass
class Recording:
    """A recording's metadata, and its open dataset of ``size`` bytes."""

    path: Path
    meta: dict[str, Any]
    data: IO[bytes]
    size: int

    def __post_init__(self) -> None:
        self.keys: dict[str, Any] = self.meta["global"]
        name = self.keys["core:datatype"]
        match = re.fullmatch(r"([rc])([fiu])(8|16|32|64)(_le|_be)?", name.lower())
        if not match:
            raise ValueError(f"its core:datatype is {name!r}, and not one such as rf32_le, ri8 or ci16_le")
        self.is_complex = match[1] == "c"
        self.channels = as_int(self.keys.get("core:num_channels", 1), "its core:num_channels", 1, _MOST_CHANNELS)
        if self.channels > 1 and not self.is_complex:
            raise ValueError("it has several channels; save each in a recording of its own")
        self.dtype = np.dtype(f"{'>' if match[4] == '_be' else '<'}{match[2]}{int(match[3]) // 8}")
        self.sample_bytes = self.dtype.itemsize * (1 + self.is_complex) * self.channels

    def check_hash(self) -> None:
        """Warn if the dataset is not the one that the metadata describes."""
        if (stated := self.keys.get("core:sha512")) is None:
            return
        self.data.seek(0)
        if hashlib.file_digest(self.data, "sha512").hexdigest() != str(stated).lower():  # type: ignore[call-overload]
            warnings.warn(f"{self.path}: its data do not match its core:sha512, so they have changed", stacklevel=2)

    def captures(self) -> list[Segment]:
        """Return the captures, with the global keys beneath their own. Each runs up to the next one."""
        listed = self.meta.get("captures") or [{}]
        starts, headers = [self._start(each) for each in listed], [_count(each, "core:header_bytes") for each in listed]
        size = self.size - sum(headers) - _count(self.keys, "core:trailing_bytes")
        raw.check_whole(size, self.dtype)
        ends = [*starts[1:], size // self.sample_bytes]
        if any(start > end for start, end in zip(starts, ends, strict=True)):
            raise ValueError(f"its captures' core:sample_start must rise, and lie within its {ends[-1]:,} samples")
        return [
            Segment(start, start * self.sample_bytes + int(skipped), end - start, self.keys | capture)
            for capture, start, end, skipped in zip(listed, starts, ends, np.cumsum(headers), strict=True)
        ]

    def annotations(self, capture: Segment) -> list[Segment]:
        """Return the annotations that start in a capture, with its keys beneath their own."""
        found, end = [], capture.start + capture.length
        for each in self.meta.get("annotations") or []:
            if capture.start <= (start := self._start(each)) < end:
                count = min(_count(each, "core:sample_count", end), end - start)
                byte = capture.byte + (start - capture.start) * self.sample_bytes
                found.append(Segment(start, byte, count, capture.keys | each))
        return found

    def _start(self, segment: dict[str, Any]) -> int:
        """Return a segment's place in the dataset. Indices are absolute, and the dataset's first is ``core:offset``."""
        return max(_count(segment, "core:sample_start") - _count(self.keys, "core:offset"), 0)


def is_sigmf(path: Path) -> bool:
    return path.name.lower().endswith(SUFFIXES)


def recordings(path: Path) -> Iterator[Recording]:
    """Open in turn the recordings of an archive, or the one of which ``path`` is either half."""
    with ExitStack() as stack:
        members: dict[PurePath, tuple[Callable[[], Any], int]]
        if not path.name.lower().endswith(ARCHIVES):
            meta_path = _partner(path, META)
            if not (meta_path.is_file() and (data_path := dataset(meta_path)).is_file()):
                raise ValueError(
                    f"its other half, {(data_path if meta_path.is_file() else meta_path).name}, is missing"
                )
            members = {each: (partial(each.open, "rb"), each.stat().st_size) for each in (meta_path, data_path)}
        elif path.suffix.lower() == ".zip":
            zipped = stack.enter_context(zipfile.ZipFile(path))
            members = {PurePath(x.filename): (partial(zipped.open, x), x.file_size) for x in zipped.infolist()}
        else:
            tar = stack.enter_context(tarfile.open(path))
            members = {PurePath(x.name): (partial(tar.extractfile, x), x.size) for x in tar if x.isfile()}
        names = [name for name in members if name.suffix.lower() == META and not name.name.startswith(".")]
        if not names:
            raise ValueError(f"it holds no {META} file")
        for name in names:
            with members[name][0]() as file:
                meta = _metadata(file)
            if (data_name := _dataset_name(name, meta)) not in members:
                raise ValueError(f"it lacks {data_name.name}")
            with members[data_name][0]() as file:
                yield Recording(path, meta, file, members[data_name][1])


def dataset(meta_path: Path) -> Path:
    """Return the file that holds a recording's samples. For damaged metadata, that is the one with the usual name."""
    try:
        with meta_path.open("rb") as file:
            return Path(_dataset_name(meta_path, _metadata(file)))
    except (ValueError, OSError):
        return Path(_partner(meta_path, DATA))


def _dataset_name(meta_name: PurePath, meta: dict[str, Any]) -> PurePath:
    # The specification allows only a name, of a file in the same folder.
    named = PurePath(str(meta["global"].get("core:dataset", ""))).name
    return meta_name.with_name(named) if named else _partner(meta_name, DATA)


def _partner(path: Any, suffix: str) -> Any:
    """Return the file of a pair that has a suffix, in the letter case of this one's."""
    if path.suffix.lower() == suffix:
        return path
    return path.with_suffix(suffix.upper() if path.suffix.isupper() else suffix)


def _metadata(file: IO[bytes]) -> dict[str, Any]:
    if len(text := file.read(_LARGEST_META + 1)) > _LARGEST_META:
        raise ValueError(f"its metadata is longer than the limit for it, {_LARGEST_META:,} bytes")
    try:
        meta = json.loads(text, object_pairs_hook=lambda pairs: {key.lower(): value for key, value in pairs})
        meta["global"]["core:datatype"].lower()
    except RecursionError:
        raise ValueError("its metadata is nested too deeply to be SigMF") from None
    except (ValueError, LookupError, TypeError, AttributeError):
        raise ValueError("its metadata is not SigMF's JSON, with a global core:datatype") from None
    return meta


def _count(keys: dict[str, Any], name: str, default: int = 0) -> int:
    return as_int(keys.get(name, default), f"its {name}", 0)
