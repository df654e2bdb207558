"""Decoding a file to bits with any code: block by block, or as one endless convolutional stream."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import torch
from torch import Tensor

from zoo.algorithms.conditioning import waterfall_factor
from zoo.codes import Code, Convolutional, Crc
from zoo.core.inputs import saturate
from zoo.core.specs import parse_spec
from zoo.decoders.sum_product import SumProduct
from zoo.llr.evidence import information_for
from zoo.llr.magnitudes import rescale
from zoo.receivers.cascade import FALSE_PASS, Cascade
from zoo.receivers.code_blocks import decode_code_blocks
from zoo.receivers.reception import Packet, Reception
from zoo.receivers.streams import StreamDecoder
from zoo.recordings.decoding import ShowProgress
from zoo.recordings.files import Reader, cut
from zoo.recordings.formats import kinds

_STREAM_SETTINGS = {"k": "1024", "terminated": "false", "start": "unknown"}
_SHORTEST_STREAM = 32
_PARITY_ITERATIONS = 50
_SPARE_BITS = -math.log2(FALSE_PASS)
"""Noise too lies near some codeword. One counts as a pass if the LLRs hold so many bits for it beyond its message's."""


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
        code, crc = self.code, self.crc
        is_stream = isinstance(code, Convolutional) and code.start == "unknown" and not code.terminated
        if is_stream and crc:
            raise ValueError("an endless stream has no messages for --crc to end")
        if crc and crc.width >= code.k - code.fillers:
            raise ValueError(f"a CRC of {crc.width} bits leaves no room for a message in {code}")
        if len(self.cascade.decoders) > 1 and not crc:
            raise ValueError("several decoders are tried until a check passes, so with --code they need --crc")
        # A check that is too short for the usual bound meets one word of each decoder.
        bound = max(FALSE_PASS, len(self.cascade.decoders) * 2.0**-crc.width) if crc else FALSE_PASS
        self._stages = self.cascade.stages(code, crc, bound, check_is_optional=True)
        self._stream = StreamDecoder(code, self._stages[0]) if isinstance(code, Convolutional) and is_stream else None

    @property
    def later_stages(self) -> list[str]:
        return [name for name in self.cascade.names if name != self.cascade.names[0]]

    def remarks(self) -> list[str]:
        """Return what the summary should add: how often noise passes a short CRC, and who was not given it."""
        if self.crc is None:
            return []
        chance, remarks = min(sum(stage.words for stage in self._stages) * 2.0**-self.crc.width, 1), []
        if chance > FALSE_PASS:
            remarks.append(f"A block of noise passes this CRC of {self.crc.width} bits with a chance of {chance:.2g}.")
        for stage in self._stages:
            if stage.check is None and "crc" in stage.decoder.features(self.code):
                needed = stage.decoder.candidates(self.code) * 2.0**-self.crc.width
                remarks.append(
                    f"{stage.name} tested one word a block; all of its words take a --false-pass of {needed:.2g}."
                )
        return remarks

    def receptions(self, path: Path, show_progress: ShowProgress) -> Iterator[Reception]:
        """Yield a file's blocks, or a stream's bits about ``k`` at a time. Each row of a matrix is a stream."""
        number, position, total = 0, 0, self.reader.count(path)
        with kinds.naming(path):
            for row in self.reader.rows(path, self._fits):
                for found, used in self._stretches(self._stream, row) if self._stream else self._blocks(path, row):
                    found.name, found.position = f"{path}[{number}]", position
                    yield found
                    number, position = number + 1, position + used
                    if total:
                        show_progress(position / total)

    def _fits(self, count: int) -> bool:
        return count >= _SHORTEST_STREAM if self._stream else count % self.code.n == 0

    def _blocks(self, path: Path, pieces: Iterator[np.ndarray]) -> Iterator[tuple[Reception, int]]:
        code = self.code
        can_be_sent_again = code.binary and getattr(code, "start", "zero") == "zero"
        for llr in cut(path, pieces, code.n, code.n):
            bits, verdicts, iterations, places = self._decoded(torch.from_numpy(llr))
            messages = code.without_fillers(bits).to(torch.uint8).numpy()
            for row, message, ok, count, place in zip(llr, messages, verdicts, iterations, places, strict=True):
                packet = Packet(message.tobytes(), None if ok is False else self.cascade.names[place])
                found = Reception(ok, packet.data, [packet], count, llr=row, code=code if can_be_sent_again else None)
                yield found, code.n

    @torch.no_grad()
    def _decoded(self, llr: Tensor) -> tuple[Tensor, list[bool | None], list[int], list[int]]:
        """Return the blocks' bits, verdicts and iterations, and the place of the last decoder that each needed."""
        if self.crc is not None:
            found = decode_code_blocks(self._stages, llr, self.code, self.crc)
            return found.bits, found.passed.tolist(), found.iterations.tolist(), found.place.tolist()
        decoded = self._stages[0].decode(llr, self.code)
        bits = decoded.logits > 0
        return bits, _parity_verdicts(self.code, bits, llr), decoded.iterations.tolist(), [0] * len(llr)

    def _stretches(self, stream: StreamDecoder, pieces: Iterator[np.ndarray]) -> Iterator[tuple[Reception, int]]:
        for bits, used in stream.decode(pieces):
            packet = Packet(bits.tobytes(), self.cascade.names[0])
            yield Reception(None, packet.data, [packet], 1), used


def _parity_verdicts(code: Code, bits: Tensor, llr: Tensor) -> list[bool | None]:
    """Judge decisions by the code's parity checks, if it is defined by those.

    Any message has a codeword, and a decoder returns the message alone. So belief propagation must reach a codeword
    from the LLRs by itself, and it must be that of the decision. One that noise could have given has no verdict.
    """
    if code.waterfall is None or not "".join(code.baselines[:1]).startswith("sum-product"):
        return [None] * len(llr)
    values = saturate(llr)
    found = SumProduct(_PARITY_ITERATIONS, stop="syndrome").decode(
        rescale(values, waterfall_factor(values, code)), code
    )
    holds = (found.iterations < _PARITY_ITERATIONS) & ((found.logits > 0) == bits).all(1)
    is_sure = information_for(values, code.codewords(bits)) > code.k + _SPARE_BITS
    return [(sure or None) if held else False for held, sure in zip(holds.tolist(), is_sure.tolist(), strict=True)]
