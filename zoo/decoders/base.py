"""The one call that every decoder has."""

import copy
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, ClassVar, Literal, Self, TypeVar

import torch
from torch import Tensor

from zoo.algorithms.chunks import Scale, chunk_blocks, in_chunks
from zoo.algorithms.request import Decoded, Request
from zoo.codes import Code
from zoo.codes.crc import Check
from zoo.core.inputs import (
    ArrayLike,
    NanError,
    as_bits,
    as_flag,
    as_llr,
    as_real,
    broadcast,
    refuse_nan,
    rows,
    saturate,
)
from zoo.core.model import Model
from zoo.core.specs import parse_spec

_OUTPUTS = {
    "calibrated": "estimated log-odds, which a decoder that iterates overstates",
    "input": "logits in the input's unit",
    "hard": "decisions, as ±1",
}
_Family = TypeVar("_Family", bound=Code)


class Decoder(Model):
    """The base of every decoder, classical or learned.

    A subclass implements ``estimate`` or, if it has ``features``, ``decode_blocks``. Either gets checked LLRs in chunks
    of bounded size.

    Attributes:
        scale_free: Whether decisions are the same at any scale of the LLRs.
        counts_tested_words: Whether a result's ``iterations`` are the words that it tested against a check.
        output_scale: ``"calibrated"`` for logits in the unit of true LLRs, ``"input"`` for logits in the input's unit,
            ``"hard"`` for signs alone. A prior is on the same scale.

    Examples:
        >>> import zoo
        >>> class Systematic(zoo.Decoder):
        ...     def estimate(self, llr, code):
        ...         return llr[:, : code.k]
        >>> Systematic()([2.0, -1.0, 3.0, -4.0, 1.0, 1.0, -2.0], zoo.codes.Bch(7, 4))
        tensor([ 2., -1.,  3., -4.])
    """

    scale_free: bool = False
    counts_tested_words = False
    output_scale: Literal["calibrated", "input", "hard"] = "calibrated"

    _bytes_per_bit: int = 512
    _checks_own_input: ClassVar[bool] = False

    def __new__(cls, *args: Any, **kwargs: Any) -> Self:
        decoder = super().__new__(cls, *args, **kwargs)
        decoder._arguments.update(_with_files_read(decoder._arguments))
        return decoder

    def for_unknown_scale(self, code: Code) -> Self:
        """Return this decoder for a receiver's LLRs: with ``normalize`` on if it needs that, unless its user chose."""
        if self.scale_free or code.waterfall is None or "normalize" not in {*self.options} - self.chosen_options:
            return self
        calibrating = copy.copy(self)  # It shares the weights.
        calibrating.normalize = True  # type: ignore[assignment]
        return calibrating

    def for_check(self, words: int) -> Self:
        """Return this decoder for a receiver that lets it test so many words against a check."""
        return self

    def estimate(self, llr: Tensor, code: Code) -> Tensor:
        """Map ``[blocks, n]`` finite float32 LLRs to ``[blocks, k]`` logits. Infinite LLRs arrive as ±1e30."""
        raise NotImplementedError(f"{type(self).__name__} must implement estimate(llr, code)")

    def decode_blocks(self, llr: Tensor, code: Code, request: Request) -> Decoded:
        """Do as ``estimate`` with the options that ``features`` lists, and return a ``Decoded``."""
        if asked := [name for name, value in request._asdict().items() if value is not None and value is not False]:
            name = type(self).__name__
            raise ValueError(f"{name} lists {asked[0]} in its features, so it must implement decode_blocks to use it")
        return Decoded.single_pass(self._checked_shape(self.estimate(llr, code), "estimate", (len(llr), code.k)))

    def check_code(self, code: Code) -> None:
        """Raise ``ValueError`` if this decoder cannot decode ``code``."""

    def features(self, code: Code) -> frozenset[str]:
        """Return which of ``prior``, ``crc``, ``coded`` and ``sent`` this decoder takes for ``code``."""
        return frozenset()

    def candidates(self, code: Code) -> int:
        """Return the most words of one block that it tests against a ``crc``. Each may pass by accident."""
        return 1

    def macs_per_bit(self) -> int | None:
        """Return the products with learned weights for each message bit, if counted. A trellis's work is not."""
        return None

    def facts(self) -> dict[str, str]:
        macs = self.macs_per_bit()
        return {
            "MACs a message bit": "" if macs is None else f"{macs:,}",
            "Input": "LLRs at any scale" if self.scale_free else "calibrated LLRs",
            "Output": _OUTPUTS[self.output_scale],
        }

    def forward(self, llr: ArrayLike, code: Code) -> Tensor:
        """Map ``[..., n]`` LLRs to ``[..., k]`` logits. Positive means 1 in both."""
        return self.decode(llr, code).logits

    def decode(
        self,
        llr: ArrayLike,
        code: Code,
        prior: ArrayLike | None = None,
        crc: Check | None = None,
        coded: bool = False,
        *,
        sent: ArrayLike | None = None,
    ) -> Decoded:
        """Decode, with the options that ``features`` lists.

        Args:
            llr: ``[..., n]`` values of log P(1) / P(0): zero where unknown, infinite where certain.
            code: The code that the sender used.
            prior: ``[..., k]`` LLRs of the message bits from elsewhere, on the scale of the output.
            crc: Stop iterating on a block once its message passes this check.
            coded: Also return the extrinsic LLRs of the transmitted bits.
            sent: The ``[..., k]`` true message bits, for a decoder with ``stop="genie"`` alone.
        """
        if prior is None and sent is None and coded is False and (found := self._shortcut(llr, code, crc)):
            return found
        self._check_request(code, prior, crc, coded, sent)
        given = as_real(llr, code.n, owner=code)
        leading, values = given.shape[:-1], rows(given)
        if not values.shape[0]:
            empty = values.float().new_empty
            return Decoded(empty(*leading, code.k), empty(leading).long(), empty(*leading, code.n) if coded else None)
        moved = self._beside_weights(values) if self._parameters or self._modules else values
        priors = (
            None if prior is None else _for_each_block(as_llr(prior, code.k, "prior", code), "prior", leading, moved)
        )
        bits = None if sent is None else _for_each_block(as_bits(sent, code.k, "sent", code), "sent", leading, moved)
        request = Request(priors, crc, coded, bits)
        try:
            if self._checks_own_input:
                result = self.decode_blocks(moved, code, request)
            else:
                result = in_chunks(self._decode_chunk, moved, code, request, self._scale, self.chunk_blocks(code))
        except NanError:
            refuse_nan(given)  # This names its place along the caller's own axes.
            raise
        if moved is not values:
            result = Decoded(*(field.to(values.device) for field in result.tensors()))
        if len(leading) == 1:
            return result
        if not leading:  # A single frame, whose time is mostly Python's. Indexing is the quickest way.
            return Decoded(result.logits[0], result.iterations[0], result.extrinsic[0] if coded else None)  # type: ignore[index]
        logits, iterations = result.logits.reshape(*leading, code.k), result.iterations.reshape(leading)
        return Decoded(logits, iterations, None if result.extrinsic is None else result.extrinsic.reshape(given.shape))

    def conditioned(self, llr: Tensor, code: Code) -> Tensor:
        """Return ``[blocks, n]`` LLRs as the decoder takes them, so that its ``extrinsic`` adds up to a posterior."""
        return saturate(llr)

    def decode_groups(self, groups: Sequence[tuple[Tensor, Code]]) -> list[Tensor]:
        """Return the logits of each ``(llr, code)`` of a training batch. A network may run them as one."""
        return [self(llr, code) for llr, code in groups]

    def _shortcut(self, /, llr: Any, code: Any, crc: Any) -> Decoded | None:
        """Return the result of an unchecked call if there is a quicker way to it, or else None."""
        return None

    def _code_argument(self, given: Code | str, family: type[_Family]) -> _Family:
        """Check the ``code`` that a network is built for, and record it as text."""
        if not isinstance(code := Code.of(given), family):
            raise ValueError(f"the code of a {type(self).__name__} must be a {family.__name__}, got {code}")
        self._arguments["code"] = code.to_spec()
        return code

    def _beside_weights(self, values: Tensor) -> Tensor:
        """Move the input to the device of the weights, if there are any."""
        own = next(iter(self._parameters.values()), None)  # Far quicker than a walk through the modules.
        device = (next(self.parameters(), values) if own is None else own).device
        return values if values.device == device else values.to(device)

    @property
    def _scale(self) -> Scale:
        if not self.scale_free:
            return Scale.TRUE
        return Scale.NORMALIZED if self.output_scale == "calibrated" else Scale.INPUT

    def chunk_blocks(self, code: Code) -> int:
        return chunk_blocks(self.bytes_per_block(code))

    def bytes_per_block(self, code: Code) -> int:
        """Return the working memory that a block needs, roughly."""
        return self._bytes_per_bit * code.k

    def is_compiled(self, code: Code) -> bool:
        """Say whether a batch is decoded in one kernel, which lets other threads run meanwhile."""
        return False

    def _decode_chunk(self, llr: Tensor, code: Code, request: Request) -> Decoded:
        result, blocks = self.decode_blocks(llr, code, request), len(llr)
        if not isinstance(result, Decoded):
            raise ValueError(f"{type(self).__name__}.decode_blocks must return a Decoded, got {type(result).__name__}")
        shapes = {"logits": (blocks, code.k), "iterations": (blocks,), "extrinsic": (blocks, code.n)}
        wanted = list(shapes)[: 2 + request.coded]
        return Decoded(
            *(self._checked_shape(getattr(result, x), "decode_blocks", shapes[x], f"{x} of ") for x in wanted)
        )

    def _checked_shape(self, values: Any, method: str, shape: tuple[int, ...], field: str = "") -> Tensor:
        if (found := tuple(values.shape) if isinstance(values, Tensor) else type(values).__name__) != shape:
            raise ValueError(f"{type(self).__name__}.{method} must return {field}shape {shape}, got {found}")
        return values

    def _check_request(self, code: Code, prior: Any, crc: Any, coded: Any, sent: Any) -> None:
        if not isinstance(code, Code):
            raise ValueError(f"code must be one of zoo.codes, such as LteTurbo(120); got {type(code).__name__}")
        self.check_code(code)
        if prior is None and crc is None and sent is None and coded is False:
            return
        asked = {name: value is not None for name, value in {"prior": prior, "crc": crc, "sent": sent}.items()}
        asked["coded"] = as_flag(coded, "coded")
        offered = self.features(code)
        for name in asked:
            if asked[name] and name not in offered:
                takes = ", ".join(sorted(offered)) or "none of prior, crc and coded"
                raise ValueError(f"{type(self).__name__} does not support {name} for {code}; it takes {takes}")
        if crc is not None and not isinstance(crc, Check):
            raise ValueError(f"crc must be a zoo.codes.Crc, such as zoo.codes.CRC24A; got {crc!r}")


def _with_files_read(argument: Any) -> Any:
    """Replace each code that names a file, such as ``Linear:alist=FILE``, by its text form, which needs none."""
    with suppress(ValueError, OSError):  # Most arguments are no code.
        settings = parse_spec(argument)[1] if isinstance(argument, str) else argument
        if isinstance(settings, dict) and any(isinstance(x, str) and Path(x).is_file() for x in settings.values()):
            code = Code.of(argument)
            return code.to_spec() if isinstance(argument, str) else code.to_dict()
    if type(argument) is dict:
        return {name: _with_files_read(value) for name, value in argument.items()}
    return type(argument)(map(_with_files_read, argument)) if type(argument) in (list, tuple) else argument


def _for_each_block(values: Tensor, name: str, leading: torch.Size, llr: Tensor) -> Tensor:
    return rows(broadcast(values.to(llr.device), (*leading, values.shape[-1]), name))
