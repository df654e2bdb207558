"""From received LLRs to a PSDU and a verdict."""

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np
import torch
from torch import Tensor

from zoo.codes import Wifi
from zoo.core.inputs import ArrayLike, as_llr, rows
from zoo.receivers.cascade import Cascade, Decoders, Stage
from zoo.receivers.reception import Packet
from zoo.wifi.aggregate import DELIMITER_BYTES, subframes
from zoo.wifi.field import FCS_BYTES, SERVICE_BITS, Fcs, data_code, descramble, passes_fcs, scrambler_states

DEFAULT_DECODER = "viterbi"


@dataclass(frozen=True, eq=False)
class WifiResult:
    """What ``decode`` found. For several frames, ``ok`` is a tensor and the other fields are lists.

    Attributes:
        ok: Whether the FCS passed or, in an aggregate, that of every MAC frame.
        psdu: The bytes, FCS included. Where ``ok`` is false they are a guess.
        decoder: The name of the last decoder that the frame needed, or None if it failed.
        mpdus: The MAC frames that passed: the PSDU itself, or those of an aggregate.
    """

    ok: bool | Tensor
    psdu: bytes | list[Any]
    decoder: Any = None
    mpdus: Any = None


class DataField:
    """What the decoders have made of one DATA field so far. An aggregate keeps each MAC frame that any has passed.

    Attributes:
        psdu: The best guess.
        mpdus: Its MAC frames. A stretch of an aggregate with a damaged delimiter is listed as one that failed.
        decoder: The name of the decoder that completed it, or None.
        iterations: Those of all the decoders that it went through.
        state: That of the scrambler after its first seven bits, in the last guess.
    """

    def __init__(self) -> None:
        self.psdu, self.mpdus, self.iterations = b"", list[Packet](), 0
        self.decoder: str | None = None
        self.state = 0
        self._passed: dict[int, tuple[bytes, str]] = {}

    def add(self, guess: bytes, decoder: str, state: int, iterations: int) -> None:
        """Take a decoder's guess, and the scrambler's state in it."""
        self.iterations, self.state = self.iterations + iterations, state
        # Four zero bytes pass the FCS, but no scrambler starts in state zero.
        if state and passes_fcs(guess):
            self.psdu, self.mpdus, self.decoder = guess, [Packet(guess, decoder)], decoder
            return
        for start, end in subframes(guess):
            if end - start > FCS_BYTES and passes_fcs(guess[start:end]):
                self._passed.setdefault(start, (guess[start - DELIMITER_BYTES : end], decoder))
        patched = bytearray(guess)
        for start, (subframe, _) in self._passed.items():
            patched[start - DELIMITER_BYTES : start - DELIMITER_BYTES + len(subframe)] = subframe
        self.psdu = bytes(patched)
        self.mpdus = self._split() if self._passed else [Packet(guess, None)]
        self.decoder = decoder if all(mpdu.decoder for mpdu in self.mpdus) else None

    def _split(self) -> list[Packet]:
        mpdus, covered = [], 0
        for start, end in [*subframes(self.psdu), (len(self.psdu) + DELIMITER_BYTES,) * 2]:
            if start - DELIMITER_BYTES > covered:
                mpdus.append(Packet(self.psdu[covered : start - DELIMITER_BYTES], None))
            if end > start:
                mpdus.append(Packet(self.psdu[start:end], self._passed[start][1] if start in self._passed else None))
            covered = end + -end % 4
        return mpdus


def decode(llr: ArrayLike, rate: str | Fraction, length: int, *, decoder: Decoders | None = None) -> WifiResult:
    """Decode a DATA field, descramble it and check its FCS, or each one's if it is an aggregate of MAC frames.

    Args:
        llr: ``[..., n]`` de-interleaved LLRs, positive for 1, still punctured. The pad's may be there or not.
        rate: The code rate.
        length: The PSDU's length in bytes, FCS included.
        decoder: By default ``viterbi``, which makes the fewest frame errors and takes LLRs at any scale. A list is
            tried in turn on the frames that fail.

    Examples:
        >>> import zoo
        >>> psdu = zoo.wifi.with_fcs(b"a MAC header and body")
        >>> llr = zoo.channels.Awgn()(zoo.wifi.encode(psdu, rate="3/4"), ebn0_db=8.0, rate="3/4")
        >>> result = zoo.wifi.decode(llr, rate="3/4", length=len(psdu))
        >>> result.ok, result.psdu[:-4]
        (True, b'a MAC header and body')
    """
    code, values = data_code(rate, length), as_llr(llr, None)
    fields = decode_fields(values, code, Cascade.of(decoder, DEFAULT_DECODER))
    table = np.empty((3, len(fields)), object)
    for number, field in enumerate(fields):
        table[0, number], table[1, number] = field.psdu, field.decoder
        table[2, number] = [mpdu.data for mpdu in field.mpdus if mpdu.decoder]
    ok = torch.tensor([field.decoder is not None for field in fields], dtype=torch.bool, device=values.device)
    leading = values.shape[:-1]
    return WifiResult(ok.reshape(leading) if leading else bool(ok), *table.reshape(3, *leading).tolist())


@torch.no_grad()
def decode_fields(llr: Tensor, code: Wifi, cascade: Cascade) -> list[DataField]:
    """Decode the fields in ``[..., n]`` checked LLRs."""
    if llr.shape[-1] < code.n:
        length, got = (code.k - SERVICE_BITS) // 8, tuple(llr.shape)
        raise ValueError(f"a PSDU of {length} bytes at rate {code.label} needs at least {code.n} LLRs, got shape {got}")
    fields = [DataField() for _ in range(len(rows(llr)))]
    add_guesses(fields, rows(llr), code, cascade.stages(code, Fcs()))
    return fields


def add_guesses(fields: Sequence[DataField], llr: Tensor, code: Wifi, stages: Sequence[Stage]) -> None:
    """Give the fields the guesses of one decoder after another, until they pass, from their ``[fields, n]`` LLRs."""
    # The encoder is in state zero after the tail, so the pad says nothing about the bits before it.
    flat, pending = llr[:, : code.n].contiguous(), list(range(len(fields)))
    for stage in stages:
        decoded = stage.decode(flat if len(pending) == len(flat) else flat[pending], code)
        bits = (decoded.logits.numpy(force=True) > 0).view(np.uint8)  # A logit of zero is a guess like any other.
        guesses = np.packbits(descramble(bits)[:, SERVICE_BITS:], axis=1, bitorder="little")
        each = zip(pending, guesses, scrambler_states(bits).tolist(), decoded.iterations.tolist(), strict=True)
        for number, guess, state, iterations in each:
            fields[number].add(guess.tobytes(), stage.name, state, iterations)
        if not (pending := [number for number in pending if fields[number].decoder is None]):
            break
