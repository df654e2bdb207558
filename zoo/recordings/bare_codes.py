"""Decoding a file to bits with any code: block by block, or as one endless convolutional stream."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from pathlib import Path

import numpy as np
import torch
from numpy.lib.stride_tricks import sliding_window_view
from torch import Tensor
from torch.nn.functional import pad

from zoo.algorithms.request import Decoded
from zoo.codes import Code, Convolutional, Crc
from zoo.core.inputs import ArrayLike
from zoo.core.specs import parse_spec
from zoo.decoders.base import Decoder
from zoo.receivers.cascade import Cascade
from zoo.recordings import formats
from zoo.recordings.files import Reader, cut
from zoo.recordings.outcomes import Outcome, wrong_signs

_STREAM_SETTINGS = {"k": "1024", "terminated": "false", "start": "unknown"}
_MARGIN = 32  # In constraint lengths. Paths merge within about 5 at rate 1/2, and 20 at rate 7/8.
_SHORTEST_STREAM = 32


def as_code(spec: str) -> Code:
    """Read a code's specification. A convolutional code without a ``k`` is an endless stream."""
    name, options = parse_spec(spec)
    if name.lower() == "convolutional" and options and "k" not in options:
        spec += "".join(f",{key}={value}" for key, value in _STREAM_SETTINGS.items() if key not in options)
    return Code.of(spec)


@dataclass
class CodeDecoding:
    """Decodes one file after another. With a ``crc``, which ends each message, the decoders are tried in turn."""

    reader: Reader
    code: Code
    cascade: Cascade
    crc: Crc | None = None

    def __post_init__(self) -> None:
        code = self.code
        self.stream = (
            code if isinstance(code, Convolutional) and code.start == "unknown" and not code.terminated else None
        )
        if self.stream and self.crc:
            raise ValueError("an endless stream has no messages for --crc to end")
        if len(self.cascade.decoders) > 1 and not self.crc:
            raise ValueError("several decoders are tried until a check passes, so with --code they need --crc")
        self.cascade.check_code(code)

    @property
    def decoder_names(self) -> list[str]:
        return self.cascade.names

    def outcomes(self, path: Path, show_progress: Callable[[float], None]) -> Iterator[Outcome]:
        """Yield a file's blocks, or a stream's bits about ``k`` at a time. Each row of a matrix is a stream."""
        number, position, total = 0, 0, self.reader.count(path)
        with formats.naming(path):
            for row in self.reader.rows(path, self._fits):
                for outcome, used in self._stretches(self.stream, row) if self.stream else self._blocks(path, row):
                    yield replace(outcome, name=f"{path}[{number}]", position=position)
                    number, position = number + 1, position + used
                    if total:
                        show_progress(position / total)

    def _fits(self, count: int) -> bool:
        return count >= _SHORTEST_STREAM if self.stream else count % self.code.n == 0

    def _blocks(self, path: Path, pieces: Iterator[np.ndarray]) -> Iterator[tuple[Outcome, int]]:
        code, crc, cascade = self.code, self.crc, self.cascade
        for llr in map(torch.from_numpy, cut(path, pieces, code.n, code.n)):
            if crc is None:
                result = _decoded(cascade.decoders[0], llr, code)
                logits, iterations, names = result.logits, result.iterations, cascade.names * len(llr)
            else:
                # The length of a CRC is the user's own choice of how often noise may pass with each word tested.
                bound = sum(decoder.candidates(code) for decoder in cascade.decoders) * 2.0**-crc.width
                with torch.no_grad():
                    found = cascade.decode(llr, code, crc, lambda logits, *_: crc.accepts(logits), bound)
                logits, iterations, names = found.logits, found.iterations, cascade.passed_by(found.passed, found.place)
            for values, bits, count, name in zip(llr, logits > 0, iterations.tolist(), names, strict=True):
                ok, text = None if crc is None else name is not None, _text(code.without_fillers(bits))
                outcome = Outcome("", ok, text, 0, name, count)
                if ok is not False and code.binary and getattr(code, "start", "zero") == "zero":
                    outcome = replace(outcome, corrected_bits=partial(_corrected_bits, code, values, bits))
                yield outcome, code.n

    def _stretches(self, code: Convolutional, pieces: Iterator[np.ndarray]) -> Iterator[tuple[Outcome, int]]:
        for text, used in _Stream(code, self.cascade.decoders[0]).decode(pieces):
            yield Outcome("", None, text, 0, self.cascade.names[0], 1), used


class _Stream:
    """Decodes windows that overlap, and keeps the middle of each. They are whole periods of the puncturing pattern."""

    def __init__(self, code: Convolutional, decoder: Decoder) -> None:
        self.code, self.decoder = code, decoder
        pattern, self.outputs = code.pattern or "1", len(code.trellis.generators)
        self.period_steps = math.lcm(len(pattern), self.outputs) // self.outputs
        self.period_llrs = self.period_steps * self.outputs // len(pattern) * pattern.count("1")
        self.stride, self.margin = (
            -(-steps // self.period_steps) * self.period_llrs for steps in (code.k, _MARGIN * (code.trellis.memory + 1))
        )

    def decode(self, pieces: Iterator[np.ndarray]) -> Iterator[tuple[str, int]]:
        """Yield each stretch of bits, and how many LLRs it stands for."""
        stride, margin = self.stride, self.margin
        held, size = np.zeros(margin, np.float32), stride + 2 * margin  # Nothing is known before the stream starts.
        for piece in pieces:
            if len(held := np.concatenate([held, piece])) >= size:
                windows = sliding_window_view(held, size)[::stride]
                yield from ((_text(bits), stride) for bits in self._decided(windows.copy(), stride))
                held = held[len(windows) * stride :]
        if used := len(held) - margin:
            yield _text(self._decided(np.pad(held, (0, size - len(held)))[None], used)[0]), used

    def _decided(self, windows: np.ndarray, used: int) -> Tensor:
        """Return the bits of the steps that send the first ``used`` LLRs after each window's margin."""
        code = _window_code(self.code, windows.shape[1] // self.period_llrs * self.period_steps)
        first = self.margin // self.period_llrs * self.period_steps
        whole, rest = divmod(used, self.period_llrs)
        steps = whole * self.period_steps + (int(code.index_array[rest - 1]) // self.outputs + 1 if rest else 0)
        return _decoded(self.decoder, windows, code).logits[:, first : first + steps] > 0


@lru_cache(maxsize=1)
def _window_code(code: Convolutional, steps: int) -> Convolutional:
    return code.with_settings(k=steps)


@torch.no_grad()
def _decoded(decoder: Decoder, llr: ArrayLike, code: Code) -> Decoded:
    return decoder.decode(llr, code)


def _corrected_bits(code: Code, llr: Tensor, bits: Tensor) -> int:
    return wrong_signs(llr, code.encode(pad(code.without_fillers(bits), (code.fillers, 0))))


def _text(bits: Tensor) -> str:
    return (bits.numpy(force=True).astype(np.uint8) + ord("0")).tobytes().decode()
