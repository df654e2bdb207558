"""Which files hold LLRs, and which reader takes each."""

import io
import re
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from zoo.core.inputs import as_choice
from zoo.core.text import as_text
from zoo.recordings.formats import arrays, raw, sigmf, text
from zoo.recordings.formats.content import Content, Wanted, check_size

Fits: TypeAlias = Callable[[int, dict[str, Any]], bool]
"""Says whether so many LLRs, with these fields beside them, could be whole frames."""

_TEXT, _UNTYPED = (".txt", ".csv", ".tsv"), (".bin", ".dat", ".raw", ".llr")
_DESCRIBED = (".npy", ".npz", ".mat", ".wav", *_TEXT, *sigmf.SUFFIXES)
_SPELLINGS = {
    **{"float32": "f32", "float64": "f64", "int16": "s16", "int8": "s8", "uint8": "u8"},  # NumPy's
    **{"complex64": "cf32", "complex128": "cf64"},
    **{"rf32": "f32", "rf64": "f64", "ri16": "s16", "ri8": "s8", "ru8": "u8", "ci16": "cs16", "ci8": "cs8"},  # SigMF's
    **{"fc32": "cf32", "cfile": "cf32", "sc16": "cs16", "sc8": "cs8"},  # GNU Radio's and UHD's
}
_RAW_TYPES = (*raw.TYPES, *raw.COMPLEX_TYPES)
_KNOWN = (*_DESCRIBED, *_UNTYPED, *(f".{kind}" for kind in (*_RAW_TYPES, *_SPELLINGS, "iq")))

GQRX_NAME = re.compile(r"gqrx_(?P<date>\d{8}_\d{6})_(?P<frequency>\d+)_(?P<rate>\d+)_fc\.raw")
"""The name that gqrx gives a recording, whose samples are ``cf32``."""


def as_dtype(given: object) -> str | None:
    """Check the name of a raw type."""
    name = str(given).lower().removesuffix("_le")
    return None if given is None else as_choice(_SPELLINGS.get(name, name), "dtype", _RAW_TYPES)


def raw_type(path: Path, dtype: str | None) -> str | None:
    """Return the type of a raw file, or None for any other. A given ``dtype`` beats a raw file's name."""
    suffix = path.suffix.lower()[1:]
    kind = dtype or ("cf32" if GQRX_NAME.fullmatch(path.name) else _SPELLINGS.get(suffix, suffix))
    return kind if kind in _RAW_TYPES and not path.name.lower().endswith(_DESCRIBED) else None


def find(path: Path, dtype: str | None) -> list[Path]:
    """Return a file, or the recordings in a folder and below it. With a ``dtype``, they need no extension."""
    path = path.expanduser()
    if path == raw.STANDARD_INPUT or not path.is_dir():
        return [path]
    files = [
        file
        for file in sorted(path.rglob("*"), key=_natural_order)
        if file.name.lower().endswith(_KNOWN) or (dtype and not file.suffix)
        if not file.is_dir() and file.stem.lower() not in ("readme", "license")
        if not any(part.startswith(".") for part in file.relative_to(path).parts)
    ]
    if not files:
        raise ValueError(
            f"{path}: it holds no file of LLRs or samples, such as .npy, .npz, .mat, .f32, .sigmf-meta or .csv"
        )
    return without_datasets(files)


def _natural_order(path: Path) -> list[list[Any]]:
    """Sort the numbers in names by their value, so that tx2 comes before tx10."""
    pieces = (re.split(r"([0-9]+)", part) for part in path.parts)
    return [[int(piece) if place % 2 else piece for place, piece in enumerate(part)] for part in pieces]


def without_datasets(paths: list[Path]) -> list[Path]:
    """Leave out the files that a SigMF metadata file among them describes, so that none is read twice."""
    described = {sigmf.dataset(path) for path in paths if path.suffix.lower() == sigmf.META and path.is_file()}
    return [path for path in paths if path not in described]


def contents(path: Path, wanted: Wanted, fits: Fits) -> Iterator[Content]:
    """Read a file that is not raw."""
    suffix = path.suffix.lower()
    with raw.opened(path) as given:
        file = io.BytesIO(given.read(text.LARGEST_BYTES + 1)) if raw.is_pipe(path) else given
        start, size = file.read(128), file.seek(0, io.SEEK_END)
        file.seek(0)
        if suffix == ".npy" or start.startswith(b"\x93NUMPY"):
            yield arrays.read_npy(file)
        elif suffix == ".npz":
            yield arrays.read_npz(path, wanted)
        elif suffix == ".mat" and b"\0" in start:  # MATLAB and Octave also write text under this name.
            yield arrays.read_mat(path, wanted)
        elif sigmf.is_sigmf(path):
            for recording in sigmf.recordings(path):
                yield from _sigmf_contents(path, recording, wanted, fits)
        elif suffix == ".wav":
            raise ValueError(raw.NOT_LLRS)
        elif suffix == ".iq":
            raise ValueError("its name does not say the type of its samples; give --dtype cf32, cs16, cs8 or cu8")
        elif size > text.LARGEST_BYTES:
            raise ValueError(f"the limit for text is {text.LARGEST_BYTES:,} bytes; for raw values give --dtype")
        elif start.startswith(b"# Created by Octave"):
            yield arrays.read_octave(as_text(file.read()), wanted)
        else:
            yield text.read_text(as_text(file.read()), wanted)


@contextmanager
def naming(path: Path) -> Iterator[None]:
    """Turn whatever is wrong with a file into a ``ValueError`` that starts with its path."""
    try:
        yield
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None
    except Exception as error:  # The libraries raise many kinds on a damaged file.
        cause = getattr(error, "strerror", None) or f"it is damaged, or not a {path.suffix} file ({error})"
        raise ValueError(f"{path}: {cause}") from None


def _sigmf_contents(path: Path, recording: sigmf.Recording, wanted: Wanted, fits: Fits) -> Iterator[Content]:
    """Yield each annotation that marks a frame, and each capture that has no such annotation."""
    if recording.is_complex:
        raise ValueError(raw.NOT_LLRS)
    recording.check_hash()
    captures = recording.captures()
    left_out = captures[-1].start + captures[-1].length
    for capture in captures:
        marked = {
            (each.start, each.length): each
            for each in recording.annotations(capture)
            if each.fields(wanted) != capture.fields(wanted) or fits(each.length, each.fields(wanted))
        }
        for segment in marked.values() or [capture]:
            recording.data.seek(segment.byte)
            check_size([segment.length])
            values = np.frombuffer(recording.data.read(segment.length * recording.sample_bytes), recording.dtype)
            left_out -= segment.length
            if values.dtype.kind == "u" and values.max(initial=0) > 1:
                values = values - raw.midpoint(values.dtype)
            yield Content(values, segment.fields(wanted))
    if left_out > 0:
        warnings.warn(f"{path}: {left_out:,} LLRs outside its captures and annotated frames are left out", stacklevel=2)
