"""From paths to frames."""

import os
import warnings
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace
from itertools import chain, islice, repeat
from pathlib import Path
from typing import Any, Literal, TypeAlias, get_args

import numpy as np

from zoo.core.inputs import as_choice, as_int
from zoo.receivers.standard import FrameFields, Standard
from zoo.recordings.formats import kinds, raw
from zoo.recordings.formats.content import MOST_LLRS, Wanted
from zoo.recordings.frame import Frame
from zoo.recordings.standards import check_given, file_fields, frame_fields, possible_standards

Sign: TypeAlias = Literal["positive-is-one", "positive-is-zero"]

_EXAMINED_FRAMES = 8
_EVIDENCE_OF_DIVIDING = 0.5
"""What it counts for that a size divides a row's LLRs, where a frame's clean start counts for 1."""


def read(
    paths: str | Path | Iterable[str | Path],
    *,
    dtype: str | None = None,
    sign: Sign = "positive-is-one",
    variable: str | None = None,
    llrs_per_frame: int | None = None,
    **settings: Any,
) -> list[Frame]:
    """Read the frames in files or folders. Whatever is left out or guessed gets a warning.

    Args:
        paths: A file or a folder, or several.
        dtype: ``f32``, ``f64``, ``s16``, ``s8``, ``u8`` or ``bits``, for raw files whose extension does not say. The
            last two also describe values without a sign in any other format.
        sign: What a positive value stands for in the files.
        variable: The array or column of LLRs, where there are several.
        llrs_per_frame: The length of frames that lie end to end. For Wi-Fi it is found from their starts.
        settings: ``rate`` and ``length`` for Wi-Fi; ``tbs``, ``qm``, ``rv`` and ``layers`` for a transport block, with
            ``n_cb`` for LTE, or ``rate`` and ``tbs_lbrm`` for NR; and ``standard``, where those leave it open.
            They replace a file's own.

    Examples:
        >>> import zoo
        >>> psdu = zoo.wifi.with_fcs(b"ten bytes!")
        >>> (2 * zoo.wifi.encode(psdu, rate="3/4") - 1).numpy().tofile("frame.f32")
        >>> [frame.decode().ok for frame in zoo.recordings.read("frame.f32", rate="3/4", length=14)]
        [True]
    """
    reader = Reader(dtype, sign, variable, llrs_per_frame, settings)
    given = kinds.without_datasets(
        [Path(path) for path in ([paths] if isinstance(paths, str | os.PathLike) else paths)]
    )
    return [frame for path in given for file in kinds.find(path, reader.dtype) for frame in reader.frames(file)]


@dataclass
class Reader:
    """The arguments of ``read``, for reading one file at a time."""

    dtype: str | None = None
    sign: Sign = "positive-is-one"
    variable: str | None = None
    llrs_per_frame: int | None = None
    given: FrameFields = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.dtype = kinds.as_dtype(self.dtype)
        if self.llrs_per_frame is not None:
            self.llrs_per_frame = as_int(self.llrs_per_frame, "llrs_per_frame", 1, MOST_LLRS)
        as_choice(self.sign, "sign", get_args(Sign))
        self.given = {name: value for name, value in self.given.items() if value is not None}
        check_given(self.given)

    def frames(self, path: Path) -> Iterator[Frame]:
        """Yield a file's frames as they are read. Whatever is wrong is a ``ValueError`` that starts with its path."""
        with kinds.naming(path):
            frames = (frame for part in self._parts(path, self._fits) for frame in self._frames(path, *part))
            # A file's only frame needs no number. A pipe's first one is not held back to find out.
            ahead = [] if raw.is_pipe(path) else list(islice(frames, 2))
            for number, frame in enumerate(chain(ahead, frames)):
                yield frame if len(ahead) == 1 else replace(frame, name=f"{path}[{number}]")

    def rows(self, path: Path, fits: Callable[[int], bool]) -> Iterator[Iterator[np.ndarray]]:
        """Yield each of a file's rows of LLRs, uncut and in pieces."""
        return (row for _, part in self._parts(path, lambda count, _: fits(count)) for row in part)

    def count(self, path: Path) -> int | None:
        """Return the LLRs in a file, if that is known without reading it."""
        kind = kinds.raw_type(path, self.dtype)
        return (
            path.stat().st_size // np.dtype(raw.TYPES[kind]).itemsize if kind in raw.TYPES and path.is_file() else None
        )

    def _parts(self, path: Path, fits: kinds.Fits) -> Iterator[tuple[dict[str, Any], list[Iterator[np.ndarray]]]]:
        """Yield the fields and the rows of each part of a file. A row comes in pieces, positive for 1."""
        sign = 1 if self.sign == "positive-is-one" else -1
        if kind := kinds.raw_type(path, self.dtype):
            if kind not in raw.TYPES:
                raise ValueError(raw.NOT_LLRS)
            yield {}, [(sign * piece for piece in raw.llr_stream(path, kind))]
            return
        for content in kinds.contents(path, Wanted(self.variable, file_fields()), fits):
            values = np.atleast_2d(raw.as_llrs(content.llr, self.dtype).squeeze())
            if values.ndim > 2:
                raise ValueError(f"its array has shape {values.shape}; save one frame, or one in each row")
            if not content.rows_are_frames and len(values) > 1:
                values = _along_frames(values, *[fits(count, content.fields) for count in values.shape])
            if content.doubt and not fits(values.shape[1], content.fields):
                raise ValueError(content.doubt)
            if content.doubt:
                warnings.warn(f"{path}: {content.doubt}", stacklevel=2)
            yield content.fields, [iter([sign * row]) for row in values]

    def _frames(self, path: Path, own: dict[str, Any], rows: list[Iterator[np.ndarray]]) -> Iterator[Frame]:
        standards, fields = self._describe(own)
        standard = standards[0]
        llrs: Iterable[np.ndarray] = (frame for row in rows for frame in self._cut(path, row, standard, fields))
        payloads: Iterable[bytes | None] = repeat(None)
        if (known := np.asarray(own.get(standard.payload_field, []))).size:
            llrs = list(llrs)
            if known.size % len(llrs):
                raise ValueError(f"its {known.size:,} payload values do not divide among its {len(llrs)} frames")
            payloads = [standard.payload(sent, fields) for sent in known.reshape(len(llrs), -1)]
        # What follows an @ is the frame's place in its recording.
        recording = str(_scalar(own["source"], "source")).partition("@")[0] if "source" in own else str(path)
        for llr, payload in zip(llrs, payloads, strict=False):
            yield Frame(str(path), llr, fields, recording, payload, standards=standards)

    def _describe(self, own: dict[str, Any]) -> tuple[list[Standard], FrameFields]:
        """Return a frame's possible standards and its fields. Others' are ignored: a Wi-Fi file may have a qm."""
        known = frame_fields()
        own = {name: _scalar(value, name) for name, value in own.items() if name in known}
        standards = possible_standards(own, self.given)
        fields = standards[0].own_fields(own | self.given)
        if missing := [name for name in standards[0].needed if name not in fields]:
            raise ValueError(f"its {standards[0].title} frame also needs --{' and --'.join(missing)}")
        return standards, fields

    def _fits(self, count: int, own: dict[str, Any]) -> bool:
        standards, fields = self._describe(own)
        return standards[0].fits(count, fields)

    def _cut(
        self, path: Path, row: Iterator[np.ndarray], standard: Standard, fields: FrameFields
    ) -> Iterator[np.ndarray]:
        """Yield the frames that lie end to end in a row of LLRs."""
        sizes = standard.sizes(fields)
        start = raw.joined(row, 1 if self.llrs_per_frame else (_EXAMINED_FRAMES + 1) * max(sizes, default=1))
        size = self.llrs_per_frame or _evident_size(start, standard, fields)
        if size is None:
            if len(start := raw.joined(chain([start], row), MOST_LLRS + 1)) > MOST_LLRS:
                raise ValueError(f"the limit for one frame is {MOST_LLRS:,} LLRs; for several give --llrs-per-frame")
            dividing = [size for size in sizes if len(start) % size == 0]
            size = dividing[0] if len(dividing) == 1 else None
        if size is not None:
            yield from chain.from_iterable(cut(path, chain([start], row), size, min([size, *sizes])))
            return
        if sizes and len(start) > sizes[-1]:
            warnings.warn(
                f"{path}: a frame takes at most {sizes[-1]:,} of its {len(start):,} LLRs, and the other "
                f"{len(start) - sizes[-1]:,} are left out; for several frames give --llrs-per-frame",
                stacklevel=2,
            )
        yield start


def cut(path: Path, pieces: Iterator[np.ndarray], size: int, least: int) -> Iterator[np.ndarray]:
    """Yield ``[frames, size]`` LLRs as they arrive. The last frame may lack its pad, but needs ``least``."""
    rest, count = np.zeros(0, np.float32), 0
    for piece in pieces:
        rest, count = np.concatenate([rest, piece]), count + len(piece)
        whole = len(rest) // size * size
        if whole:
            yield rest[:whole].reshape(-1, size)
        rest = rest[whole:]
    if len(rest) >= least:
        yield rest[None]
    elif count < least:
        raise ValueError(f"it has {count:,} LLRs, and a frame needs at least {least:,}")
    elif len(rest):
        warnings.warn(f"{path}: its last {len(rest):,} LLRs are less than a frame, and are left out", stacklevel=2)


def _evident_size(llr: np.ndarray, standard: Standard, fields: FrameFields) -> int | None:
    """Return the size at which the frames after the first start most clearly as frames do, if they do at any."""
    sizes = standard.sizes(fields)

    def evidence(size: int) -> float:
        starts = range(size, len(llr) - sizes[0] + 1, size)[:_EXAMINED_FRAMES]
        dividing = _EVIDENCE_OF_DIVIDING if len(llr) % size == 0 else 0.0
        return dividing + sum(standard.start_evidence(llr[start : start + size], fields) for start in starts)

    best = max(sizes, key=evidence, default=None)
    return best if best is not None and evidence(best) > 0 else None


def _along_frames(values: np.ndarray, columns_fit: bool, rows_fit: bool) -> np.ndarray:
    """Turn a matrix so that its rows are frames, if only one of its axes can hold them."""
    if columns_fit == rows_fit:
        cause = "whose frames could be rows or columns" if rows_fit else "and neither rows nor columns are whole frames"
        raise ValueError(f"it holds a {len(values)} × {values.shape[1]} matrix, {cause}; save one row or column")
    return values if rows_fit else values.T


def _scalar(value: Any, name: str) -> Any:
    if np.size(value) != 1:
        raise ValueError(f"its {name} must be a single value, and has {np.size(value)}")
    item = np.asarray(value).item()
    if isinstance(item, bytes):
        return item.decode()
    return int(item) if isinstance(item, float) and item.is_integer() else item
