"""Several decoders tried in turn until a check passes, with a bound on false passes. Every frame receiver uses it."""

import os
import warnings
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import torch
from torch import Tensor

from zoo.algorithms.request import Decoded
from zoo.codes import Code
from zoo.codes.crc import Check
from zoo.core.devices import as_device, placed
from zoo.core.inputs import as_float, saturate, widened
from zoo.decoders.base import Decoder
from zoo.store.loading import as_decoder

FALSE_PASS = 1e-6
"""By default, the most often that a frame of pure noise may pass."""

Accept: TypeAlias = Callable[[Tensor, Tensor, int], Tensor]
"""Says which blocks pass, given their logits, their numbers in the batch and the decoder's place in the cascade."""


class Attempts(NamedTuple):
    """What a cascade made of ``[blocks, n]`` LLRs.

    Attributes:
        logits: ``[blocks, k]``, from the decoder that passed each block, or else from the last one.
        passed: ``[blocks]``.
        iterations: ``[blocks]``: those of all the decoders that a block went through.
        place: ``[blocks]``: the place in the cascade of the last of them.
    """

    logits: Tensor
    passed: Tensor
    iterations: Tensor
    place: Tensor


class Cascade:
    """Decoders that a frame receiver tries in turn, each on the frames that all before it have failed.

    A receiver makes one of any list that it gets as ``decoder``. Build it yourself to load the decoders only once, or
    to change the bound.

    Each word that is tested against a check of w bits passes by accident with a chance of 2^-w, so the bound allows
    only so many words. A decoder that would test too many runs without the check, and only its decision is tested.
    A lone decoder always gets the check. Both cases are reported in a warning.

    Args:
        decoders: Decoders, or anything that names one.
        false_pass: The most often that pure noise may pass. By default once in a million frames, or what the standard
            itself assumes where its check is too short for that.
        device: Where the decoders run, while the rest of a receiver stays where its LLRs are.

    Attributes:
        names: Each decoder as it was given, if that was text, or else as it was loaded.
    """

    def __init__(
        self,
        decoders: Sequence[Decoder | str | Path],
        false_pass: float | None = None,
        device: str | torch.device | None = None,
    ) -> None:
        given = [decoders] if isinstance(decoders, Decoder | str | os.PathLike) else decoders
        if not isinstance(given, Sequence) or not given:
            raise ValueError(f"decoder must be a decoder, its name, or a list of at least one; got {decoders!r}")
        self.decoders = [as_decoder(each) for each in given]
        self.device = None if device is None else as_device(device)
        if self.device is not None:
            self.decoders = [placed(each, self.device) for each in self.decoders]
        self.names = [
            each.loaded_from or type(each).__name__ if isinstance(each, Decoder) else str(each) for each in given
        ]
        self.false_pass = None if false_pass is None else as_float(false_pass, "false_pass", positive=True)

    @classmethod
    def of(cls, given: "Decoders | None", default: "Decoders") -> "Cascade":
        """Return the cascade for a receiver's ``decoder`` argument."""
        chosen: Any = default if given is None else given
        return chosen if isinstance(chosen, Cascade) else cls(chosen)

    def check_code(self, code: Code) -> None:
        """Raise ``ValueError`` if any of the decoders cannot decode ``code``."""
        for decoder in self.decoders:
            decoder.check_code(code)

    def decode(
        self,
        llr: Tensor,
        code: Code,
        check: Check,
        accept: Accept,
        default_bound: float = FALSE_PASS,
        *,
        check_is_optional: bool = False,
    ) -> Attempts:
        """Decode ``[blocks, n]`` LLRs.

        Args:
            check: What the decoders that take a check are given.
            accept: The receiver's verdict, which may ask for more than the check does.
            default_bound: The share of noise blocks that may pass, unless the user has set one.
            check_is_optional: The code has parity checks of its own to stop on. So a decoder that would test too many
                words runs without ``check``, alone or not and with no warning, unless it has ``stop="crc"``.
        """
        checks = self._checks(code, check, self.false_pass or default_bound, check_is_optional)
        first, blocks = self._attempt(0, llr, code, checks[0]), torch.arange(len(llr), device=llr.device)
        logits, iterations = first.logits, first.iterations
        passed, places = accept(logits, blocks, 0), torch.zeros_like(blocks)
        for place in range(1, len(self.decoders)):
            if passed.all():
                break
            failed = blocks[~passed]
            result = self._attempt(place, llr[failed], code, checks[place])
            logits = logits.index_copy(0, failed, result.logits)
            iterations = iterations.index_add(0, failed, result.iterations)
            passed[failed], places[failed] = accept(result.logits, failed, place), place
        return Attempts(logits, passed, iterations, places)

    def passed_by(self, passed: Tensor, place: Tensor) -> Any:
        """Return the name of the decoder that passed each frame, or None, in lists nested as the tensors are."""
        return np.array([None, *self.names], object)[((place + 1) * passed).numpy(force=True)[None]].tolist()[0]

    def _attempt(self, place: int, llr: Tensor, code: Code, check: Check | None) -> Decoded:
        if self.device in (None, llr.device):
            return self.decoders[place].decode(llr, code, crc=check)
        result = self.decoders[place].decode(saturate(widened(llr)).to(self.device), code, crc=check)
        return Decoded(*(field.to(llr.device) for field in result.tensors()))

    def _checks(self, code: Code, check: Check, bound: float, is_optional: bool) -> list[Check | None]:
        """Return the check for each decoder that takes one and whose candidates fit within the bound."""
        self.check_code(code)
        allowed, checks = int(bound * 2**check.width), list[Check | None]()
        if len(self.decoders) > allowed == 1 and self.false_pass is None:
            warnings.warn(
                f"the standard tests one word against this check of {check.width} bits, so with {len(self.decoders)} "
                "decoders noise may pass more often; to allow them, give --false-pass or Cascade(false_pass=...)",
                stacklevel=2,
            )
        elif len(self.decoders) > max(allowed, 1):
            raise ValueError(f"a check of {check.width} bits allows {allowed} decoders at a false_pass of {bound:g}")
        spare = max(allowed - len(self.decoders), 0)  # Each decoder's own decision is always tested.
        for name, decoder in zip(self.names, self.decoders, strict=True):
            takes_check = "crc" in decoder.features(code)
            more = decoder.candidates(code) - 1 if takes_check else 0
            if more > spare and is_optional and getattr(decoder, "stop", None) != "crc":
                takes_check = False
            elif more > spare:
                takes_check = len(self.decoders) == 1
                effect = "noise may pass more often" if takes_check else "it runs without the check"
                warnings.warn(
                    f"{name} tests up to {more + 1:,} words, and a false-pass bound of {bound:g} leaves it "
                    f"{spare + 1:,}, so {effect}; to allow them, give --false-pass or Cascade(false_pass=...)",
                    stacklevel=2,
                )
            else:
                spare -= more
            checks.append(check if takes_check else None)
        return checks


Decoders: TypeAlias = Decoder | str | Sequence[Decoder | str] | Cascade
"""What a frame receiver takes as ``decoder``."""
