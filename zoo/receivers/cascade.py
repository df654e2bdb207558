"""Several decoders tried in turn until a check passes, with a bound on false passes. Every frame receiver uses it."""

import os
import warnings
from collections.abc import Sequence
from functools import lru_cache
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
from zoo.store.loading import decoder_and_crc_option, stored_version

FALSE_PASS = 1e-6
"""By default, the most often that a frame of pure noise may pass."""


class Stage(NamedTuple):
    """One decoder of a cascade, made ready for a code.

    Attributes:
        check: What it is given to stop on or to choose by, unless it would test more words than are allowed.
        words: The most that it adds to the words of one block that meet the check.
        screens: A block on which it finds a codeword ends there, and any other goes on without meeting the check.
    """

    place: int
    name: str
    decoder: Decoder
    check: Check | None
    words: int
    device: torch.device | None
    screens: bool = False

    def decode(self, llr: Tensor, code: Code) -> Decoded:
        """Decode ``[blocks, n]`` LLRs on the cascade's device, and return the result on theirs."""
        if self.device in (None, llr.device):
            return self.decoder.decode(llr, code, crc=self.check)
        result = self.decoder.decode(saturate(widened(llr)).to(self.device), code, crc=self.check)
        return Decoded(*(field.to(llr.device) for field in result.tensors()))


class Cascade:
    """Decoders that a frame receiver tries in turn, each on the frames that all before it have failed.

    A receiver makes one of any list that it gets as ``decoder``. Build it yourself to change the bound, or the
    device.

    Each word that is tested against a check of w bits passes by accident with a chance of 2^-w, so the bound allows
    only so many words. A decoder that would test too many runs without the check, and only its decision is tested.
    A lone decoder always gets the check. Both cases are reported in a warning. A name with the option
    ``crc=false`` leaves its words to the others. Where the bound allows one word alone, an earlier decoder with
    ``stop="syndrome"`` spends it only on a block whose codeword it has found.

    A receiver's LLRs may have any scale, so a decoder that needs true ones gets ``normalize=True``, unless it was given
    ``normalize=False``.

    Args:
        decoders: Decoders, or anything that names one.
        false_pass: The most often that pure noise may pass. By default once in a million frames, or what the standard
            itself assumes where its check is too short for that.
        device: Where the decoders run, while the rest of a receiver stays where its LLRs are.

    Attributes:
        names: Each decoder as it was given, if that was text, or else as it was loaded.

    Examples:
        >>> import zoo
        >>> cascade = zoo.Cascade(["viterbi", "viterbi:paths=256"], false_pass=1e-7)
        >>> psdu = zoo.wifi.with_fcs(b"a MAC header and body")
        >>> zoo.wifi.decode(4 * zoo.wifi.encode(psdu) - 2, "1/2", len(psdu), decoder=cascade).decoder
        'viterbi'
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
        self.decoders, self._with_crc = map(list, zip(*map(decoder_and_crc_option, given), strict=True))
        self.device = None if device is None else as_device(device)
        if self.device is not None:
            self.decoders = [placed(each, self.device) for each in self.decoders]
        self.names = [_name(each) for each in given]
        self._owns_decoders = not any(isinstance(each, Decoder) for each in given)
        self.false_pass = None if false_pass is None else as_float(false_pass, "false_pass", positive=True)

    @classmethod
    def of(cls, given: "Decoders | None", default: "Decoders") -> "Cascade":
        """Return the cascade for a receiver's ``decoder`` argument. One of names alone is kept for further calls."""
        chosen: Any = default if given is None else given
        names = [chosen] if isinstance(chosen, str | Path) else chosen
        if isinstance(names, list | tuple) and names and all(isinstance(name, str | Path) for name in names):
            return _of_names(tuple(names), tuple(map(stored_version, names)))
        return chosen if isinstance(chosen, Cascade) else cls(chosen)

    def check_code(self, code: Code) -> None:
        """Raise ``ValueError`` if any of the decoders cannot decode ``code``."""
        for decoder in self.decoders:
            decoder.check_code(code)

    def stages(
        self,
        code: Code,
        check: Check | None,
        default_bound: float = FALSE_PASS,
        *,
        check_is_optional: bool = False,
        runs: tuple[int, ...] | None = None,
    ) -> tuple[Stage, ...]:
        """Return the decoders in order, each with the check if it takes one and its words fit within the bound.

        Args:
            default_bound: The share of noise blocks that may pass, unless the user has set one.
            check_is_optional: A decoder that would test too many words runs without ``check``, alone or not and with
                no warning, unless it has ``stop="crc"``.
            runs: How often a frame may go through each decoder, if that is more than once.
        """
        # A decoder that the caller holds may have got other options since the last call.
        planned = _kept_plan if self._owns_decoders else _kept_plan.__wrapped__
        stages, cautions = planned(self, code, check, self.false_pass or default_bound, check_is_optional, runs)
        for caution in cautions:
            warnings.warn(caution, stacklevel=2)
        return stages

    def plan(
        self, code: Code, check: Check | None, bound: float, check_is_optional: bool, runs: tuple[int, ...] | None
    ) -> tuple[tuple[Stage, ...], list[str]]:
        """Return the ``stages``, and what is to be warned of."""
        self.check_code(code)
        stages, cautions, runs = list[Stage](), list[str](), runs or (1,) * len(self.decoders)
        is_scarce = check is not None and int(bound * 2**check.width) == 1
        screens = [is_scarce and getattr(each, "stop", None) == "syndrome" for each in self.decoders[:-1]] + [False]
        spare = 0 if check is None else self._spare_words(check, bound, sum(runs) - sum(screens), cautions)
        for place, (name, given) in enumerate(zip(self.names, self.decoders, strict=True)):
            decoder = given.for_unknown_scale(code)
            takes_check = check is not None and self._with_crc[place] and "crc" in decoder.features(code)
            if takes_check and place == len(self.decoders) - 1:
                decoder = decoder.for_check(1 + spare // runs[place])
            more = decoder.candidates(code) - 1 if takes_check else 0
            if more * runs[place] <= spare:
                spare -= more * runs[place]
            elif check_is_optional and getattr(decoder, "stop", None) != "crc":
                takes_check = False
            else:
                takes_check = len(self.decoders) == 1
                effect = "noise may pass more often" if takes_check else "it runs without the check"
                cautions.append(
                    f"{name} tests up to {more + 1:,} words, and a false-pass bound of {bound:g} leaves it "
                    f"{spare // runs[place] + 1:,}, so {effect}; to allow them, give --false-pass or "
                    "Cascade(false_pass=...)"
                )
            offered, words = (check, 1 + more) if takes_check else (None, 1)
            stages.append(Stage(place, name, decoder, offered, words, self.device, screens[place]))
        return tuple(stages), cautions

    def passed_by(self, passed: Tensor, place: Tensor) -> Any:
        """Return the name of the decoder that passed each frame, or None, in lists nested as the tensors are."""
        numbers = (place.numpy(force=True)[None] + 1) * passed.numpy(force=True)
        return np.array([None, *self.names], object)[numbers].tolist()[0]

    def _spare_words(self, check: Check, bound: float, decisions: int, cautions: list[str]) -> int:
        """Return how many words may meet the check beyond the decoders' own decisions, which always do."""
        allowed = int(bound * 2**check.width)
        if decisions > allowed == 1 and self.false_pass is None:
            cautions.append(
                f"only one word should be tested against a check of {check.width} bits, so with {len(self.decoders)} "
                "decoders noise may pass more often; to allow them, give --false-pass or Cascade(false_pass=...)"
            )
        elif decisions > max(allowed, 1):
            raise ValueError(f"a check of {check.width} bits allows {allowed} decoders at a false_pass of {bound:g}")
        return max(allowed - decisions, 0)


_kept_plan = lru_cache(maxsize=256)(Cascade.plan)


@lru_cache(maxsize=8)
def _of_names(names: tuple[str | Path, ...], versions: object) -> Cascade:
    return Cascade(names)


def _name(decoder: Decoder | str | Path) -> str:
    return (decoder.loaded_from or type(decoder).__name__) if isinstance(decoder, Decoder) else str(decoder)


Decoders: TypeAlias = Decoder | str | Sequence[Decoder | str] | Cascade
"""What a frame receiver takes as ``decoder``."""
