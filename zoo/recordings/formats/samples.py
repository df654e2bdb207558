"""Files of complex samples: SigMF, WAV, raw, NumPy's, MATLAB's and text."""

import warnings
from bisect import bisect_right
from collections.abc import Callable, Iterator, Sequence
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import numpy as np

from zoo.core.inputs import as_float, as_int
from zoo.recordings.formats import arrays, kinds, raw, sigmf
from zoo.recordings.formats.content import Wanted

_READ_WHOLE = (".npz", ".mat", ".txt", ".csv", ".tsv")
_WAV_PIECE = 1 << 18

_Value = TypeVar("_Value")


class Capture(NamedTuple):
    """What holds for a recording from one sample on.

    Attributes:
        time_ns: When that sample was taken, since 1970. Without a date, the recording is taken to start then.
        frequency_hz: The centre frequency, if that is known.
    """

    start: int = 0
    time_ns: int = 0
    frequency_hz: float | None = None


class Samples(NamedTuple):
    """One recording.

    Attributes:
        name: The file's, with a number for each recording after the first in an archive.
        pieces: The complex samples, with full scale at 1. They must be read before the next recording is asked for.
        length: How many they are, if that is known.
        captures: In order. The samples may run on from one into the next. The first tells where they start.
    """

    name: str
    pieces: Iterator[np.ndarray]
    sample_rate: float
    length: int | None
    captures: Sequence[Capture] = (Capture(),)

    def at(self, count: int) -> Capture:
        """Return the place, the time and the frequency of the sample that follows so many of the pieces' samples."""
        sample = self.captures[0].start + count
        capture = self.captures[max(bisect_right(self.captures, sample, key=lambda each: each.start) - 1, 0)]
        elapsed_ns = round((sample - capture.start) * 1e9 / self.sample_rate)
        return Capture(sample, capture.time_ns + elapsed_ns, capture.frequency_hz)


def holds_samples(path: Path, dtype: str | None, sample_rate: float | None) -> bool:
    """Say whether a file is one of complex samples, and not of LLRs. In doubt, a sample rate decides."""
    suffix, has_content = path.suffix.lower(), path.is_file() and path.stat().st_size > 0
    if suffix == ".wav" or (suffix in (*_READ_WHOLE, ".npy") and sample_rate is not None):
        return True
    with kinds.naming(path):
        if has_content and sigmf.is_sigmf(path):
            return next(recording.is_complex for recording in sigmf.recordings(path))
        if has_content and suffix == ".npy":
            with path.open("rb") as file:
                return arrays.npy_header(file)[1].kind == "c"
        return kinds.raw_type(path, dtype) in raw.COMPLEX_TYPES


def read_samples(
    path: Path, dtype: str | None, sample_rate: float | None, variable: str | None = None, antenna: int | None = None
) -> Iterator[Samples]:
    """Open in turn the recordings of a file that ``holds_samples``. A given sample rate beats the file's own."""
    if not sigmf.is_sigmf(path):
        _channel(antenna, 1)
    if sigmf.is_sigmf(path):
        for number, recording in enumerate(sigmf.recordings(path)):
            yield _sigmf_samples(f"{path}[{number}]" if number else str(path), recording, sample_rate, antenna)
    elif path.suffix.lower() in _READ_WHOLE:
        yield _whole_array(path, sample_rate, variable)
    else:
        with raw.opened(path) as file:
            if kind := kinds.raw_type(path, dtype):
                yield _raw_samples(path, file, np.dtype(raw.COMPLEX_TYPES[kind]), sample_rate)
            else:
                yield (_wav_samples if path.suffix.lower() == ".wav" else _npy_samples)(path, file, sample_rate)


def _raw_samples(path: Path, file: Any, part: np.dtype, sample_rate: float | None) -> Samples:
    count = None if raw.is_pipe(path) else path.stat().st_size // (2 * part.itemsize)
    pieces, capture = map(_complex, raw.pieces(file, part, group=2)), Capture()
    if named := kinds.GQRX_NAME.fullmatch(path.name):
        capture = Capture(0, _nanoseconds(named["date"]), float(named["frequency"]))
        sample_rate = float(named["rate"]) if sample_rate is None else sample_rate
    return Samples(str(path), pieces, _known(sample_rate), count, [capture])


def _wav_samples(path: Path, file: Any, sample_rate: float | None) -> Samples:
    import soundfile  # It loads a C library.

    sound = soundfile.SoundFile(file)
    if sound.channels != 2:
        raise ValueError(f"I and Q are the two channels of a WAV file, and it has {sound.channels}")
    pieces = map(_complex, sound.blocks(_WAV_PIECE, dtype="float32"))
    return Samples(str(path), pieces, _known(sound.samplerate if sample_rate is None else sample_rate), sound.frames)


def _npy_samples(path: Path, file: Any, sample_rate: float | None) -> Samples:
    shape, dtype, is_by_column = arrays.npy_header(file)
    _check_shape(shape, dtype)
    if dtype.kind != "c" and (is_by_column or shape[-1] != 2):  # All values of I come before those of Q.
        return _whole_array(path, sample_rate, None)
    part, count = np.zeros(0, dtype).real.dtype, max(shape, default=1)
    if path.is_file() and (held := (path.stat().st_size - file.tell()) // (2 * part.itemsize)) < count:
        warnings.warn(f"{path}: it is cut short, and holds {held:,} of its {count:,} samples", stacklevel=2)
    return Samples(str(path), map(_complex, raw.pieces(file, part, group=2)), _known(sample_rate), count)


def _whole_array(path: Path, sample_rate: float | None, variable: str | None) -> Samples:
    values = next(kinds.contents(path, Wanted(variable, is_complex=True), lambda *_: False)).llr.squeeze()
    _check_shape(values.shape, values.dtype)
    if values.dtype.kind != "c":
        values = _complex(values if values.shape[1] == 2 else values.T)
    return Samples(str(path), iter([values]), _known(sample_rate), values.size)


def _check_shape(shape: tuple[int, ...], dtype: np.dtype) -> None:
    axes = sorted(size for size in shape if size != 1)
    if not (len(axes) <= 1 if dtype.kind == "c" else dtype.kind in "fiu" and len(axes) == 2 and axes[0] == 2):
        raise ValueError(
            f"it holds {dtype} values of shape {shape}, and samples are one row of complex numbers, or two columns for "
            "I and Q; for LLRs, leave out --sample-rate"
        )


def _channel(antenna: int | None, count: int) -> int:
    """Return which of a recording's channels is to be read."""
    if antenna is None and count > 1:
        raise ValueError(f"it has {count} channels; choose one with --antenna, from 0 to {count - 1}")
    if not 0 <= (antenna or 0) < count:
        raise ValueError(
            f"--antenna counts from 0, and it has {count} channel{'s' if count > 1 else ''}; got {antenna}"
        )
    return antenna or 0


def _sigmf_samples(name: str, recording: sigmf.Recording, sample_rate: float | None, antenna: int | None) -> Samples:
    if not recording.is_complex:
        raise ValueError("it holds both samples and LLRs; unpack it")
    rate = _known(recording.keys.get("core:sample_rate") if sample_rate is None else sample_rate)
    segments, channel = recording.captures(), _channel(antenna, recording.channels)

    def optional(segment: sigmf.Segment, key: str, read: Callable[[Any], _Value]) -> _Value | None:
        try:
            return None if segment.keys.get(key) is None else read(segment.keys[key])
        except (ValueError, TypeError):
            warnings.warn(f"{name}: its {key} of {segment.keys[key]!r:.40} is not valid, and is ignored", stacklevel=2)
            return None

    # A global index counts the samples that the radio took, whether or not they were stored.
    captures, dropped, dated_ns, dated_index = [], 0, 0, 0
    for segment in segments:
        if (index := optional(segment, "core:global_index", lambda value: as_int(value, "", 0))) is not None:
            dropped = index - segment.start
        if (date := optional(segment, "core:datetime", _nanoseconds)) is not None:
            dated_ns, dated_index = date, segment.start + dropped
        time_ns = dated_ns + round((segment.start + dropped - dated_index) * 1e9 / rate)
        frequency = optional(segment, "core:frequency", lambda value: as_float(value, ""))
        captures.append(Capture(segment.start, time_ns, frequency))

    def pieces() -> Iterator[np.ndarray]:
        for segment in segments:
            recording.data.seek(segment.byte)
            size = segment.length * recording.sample_bytes
            for parts in raw.pieces(recording.data, recording.dtype, size, group=2 * recording.channels):
                yield _complex(parts.reshape(-1, recording.channels, 2)[:, channel])
        recording.check_hash()

    return Samples(name, pieces(), rate, sum(segment.length for segment in segments), captures)


def _complex(parts: np.ndarray) -> np.ndarray:
    """Map I and Q in turn to complex samples. An integer type's full scale becomes 1."""
    values = parts.astype(np.float32, order="C").ravel()
    if parts.dtype.kind != "f":
        values -= raw.midpoint(parts.dtype)
        values *= 2.0 ** (1 - 8 * parts.itemsize)
    return values.view(np.complex64)


def _known(sample_rate: Any) -> float:
    if sample_rate is None:
        raise ValueError("it holds I/Q samples at a rate that it does not tell; give --sample-rate, such as 20e6")
    return as_float(sample_rate, "the sample rate", positive=True)


def _nanoseconds(date: str) -> int:
    moment = datetime.fromisoformat(date)
    return round(moment.replace(tzinfo=moment.tzinfo or UTC).timestamp() * 1e6) * 1000
