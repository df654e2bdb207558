"""The one call that every decoder has."""

import copy
import reprlib
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, ClassVar, Literal, Self, TypeVar

import torch
from torch import Tensor, nn

from zoo.algorithms.chunks import Scale, chunk_blocks, in_chunks
from zoo.algorithms.request import Decoded, Request
from zoo.codes import Code
from zoo.codes.crc import Check
from zoo.core.inputs import ArrayLike, NanError, as_bits, as_flag, as_llr, as_real, refuse_nan, rows
from zoo.core.value import given_names, named_arguments
from zoo.decoders.exporting import OnnxExport, TableExport

_Family = TypeVar("_Family", bound=Code)


class Decoder(nn.Module):
    """The base of every decoder, classical or learned.

    A subclass implements ``estimate`` or, if it has ``features``, ``decode_blocks``. Either gets checked LLRs in chunks
    of bounded size. The constructor's arguments, which must be JSON values, are recorded for saving.

    Attributes:
        options: Constructor arguments, kept in attributes of the same name, that ``zoo.load`` may change.
        scale_free: Whether decisions are the same at any scale of the LLRs.
        output_scale: ``"calibrated"`` for logits in the unit of true LLRs, ``"input"`` for logits in the input's unit,
            ``"hard"`` for signs alone. A prior is on the same scale.
        history: One record for each training run that led to these weights.
        loaded_from: Where ``zoo.load`` found it.
        chosen_options: The options that its user has set, and that a receiver therefore leaves alone.
    """

    options: ClassVar[tuple[str, ...]] = ()
    scale_free: bool = False
    output_scale: Literal["calibrated", "input", "hard"] = "calibrated"
    history: tuple[dict[str, Any], ...] = ()
    loaded_from: str | None = None
    chosen_options: frozenset[str]

    _bytes_per_bit: int = 512
    _checks_own_input: ClassVar[bool] = False
    _arguments: dict[str, Any]

    def __new__(cls, *args: Any, **kwargs: Any) -> Self:
        decoder = super().__new__(cls)
        object.__setattr__(decoder, "_arguments", named_arguments(cls, args, kwargs))
        object.__setattr__(decoder, "chosen_options", given_names(cls, args, kwargs))
        return decoder

    def __init__(self) -> None:
        super().__init__()

    @property
    def config(self) -> dict[str, Any]:
        """The constructor arguments that rebuild this decoder."""
        return self._arguments | {name: getattr(self, name) for name in self.options}

    def extra_repr(self) -> str:
        return ", ".join(f"{name}={reprlib.repr(value)}" for name, value in self.config.items())

    def for_unknown_scale(self, code: Code) -> Self:
        """Return this decoder for a receiver's LLRs: with ``normalize`` on if it needs that, unless its user chose."""
        if self.scale_free or code.waterfall is None or "normalize" not in {*self.options} - self.chosen_options:
            return self
        calibrating = copy.copy(self)  # It shares the weights.
        calibrating.normalize = True  # type: ignore[assignment]
        return calibrating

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

    @classmethod
    def _check_options(cls, config: dict[str, Any], options: dict[str, Any]) -> None:
        """Raise ``ValueError`` if weights that were saved with ``config`` cannot take these ``options``."""

    def features(self, code: Code) -> frozenset[str]:
        """Return which of ``prior``, ``crc``, ``coded`` and ``sent`` this decoder takes for ``code``."""
        return frozenset()

    def candidates(self, code: Code) -> int:
        """Return the most words of one block that it tests against a ``crc``. Each may pass by accident."""
        return 1

    def macs_per_bit(self) -> int | None:
        """Return the products with learned weights for each message bit, if counted. A trellis's work is not."""
        return None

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
        self._check_request(code, prior, crc, coded, sent)
        given = as_real(llr, code.n, owner=code)
        leading, values = given.shape[:-1], rows(given)
        if not values.shape[0]:
            empty = values.float().new_empty
            return Decoded(empty(*leading, code.k), empty(leading).long(), empty(*leading, code.n) if coded else None)
        moved = self._beside_weights(values) if self._parameters or self._modules else values
        priors = None if prior is None else _broadcast(as_llr(prior, code.k, "prior", code), "prior", leading, moved)
        bits = None if sent is None else _broadcast(as_bits(sent, code.k, "sent", code), "sent", leading, moved)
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

    def decode_groups(self, groups: Sequence[tuple[Tensor, Code]]) -> list[Tensor]:
        """Return the logits of each ``(llr, code)`` of a training batch. A network may run them as one."""
        return [self(llr, code) for llr, code in groups]

    def parameter_groups(self, lr: float) -> list[dict[str, Any]]:
        """Return the optimiser's parameter groups for a base learning rate."""
        return [{"params": list(self.parameters()), "lr": lr}]

    @classmethod
    def from_pretrained(cls, source: str | Path, **options: Any) -> Self:
        """Load as ``zoo.load`` does, and check that the model is of this class."""
        from zoo.store.loading import load

        decoder = load(source, **options)
        if not isinstance(decoder, cls):
            raise ValueError(f"{source} holds a {type(decoder).__name__}, not a {cls.__name__}; use zoo.load")
        return decoder

    def save_pretrained(self, folder: str | Path) -> None:
        """Write a model folder, with its card, that ``zoo.load`` opens."""
        from zoo.reports.card import save_with_card

        save_with_card(self, Path(folder).expanduser())

    def push_to_hub(
        self,
        repo_id: str,
        *,
        private: bool = False,
        tag: str | None = None,
        token: str | bool | None = None,
        commit_message: str | None = None,
    ) -> str:
        """Upload this model with a new card, as ``zoo publish`` does a folder, and return the commit's hash."""
        from zoo.reports.publishing import push

        return push(self, repo_id, private, tag, token, commit_message)

    def describe_export(self) -> OnnxExport | TableExport | None:
        """Describe what ``zoo export`` is to write, if the model has an export."""
        return None

    def _apply(self, fn: Callable[[Tensor], Tensor], recurse: bool = True) -> Self:
        """Follow ``.to()`` to any device, but to no other type than float32, in which a decoder gets its LLRs."""

        def moved(tensor: Tensor) -> Tensor:
            converted = fn(tensor)
            return converted if converted.dtype in (tensor.dtype, torch.float32) else tensor.to(converted.device)

        return super()._apply(moved, recurse)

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


def _broadcast(values: Tensor, name: str, leading: torch.Size, llr: Tensor) -> Tensor:
    shape = (*leading, values.shape[-1])
    try:
        return rows(values.to(llr.device).expand(shape))
    except RuntimeError:
        raise ValueError(f"{name} must broadcast to shape {shape}, got {tuple(values.shape)}") from None
