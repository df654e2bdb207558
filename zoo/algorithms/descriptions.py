"""The descriptions that decoders give of themselves. Each names the op that runs it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar, Literal, TypeAlias

import torch
from torch import Tensor

from zoo.algorithms.chunks import Scale
from zoo.algorithms.request import Request
from zoo.algorithms.rules import CorrelationFactor, ExtrinsicRule, Factor, Neuron, Weighted
from zoo.codes import Code, Polar

Precision: TypeAlias = Literal["float32", "int16", "int8"]
StopName: TypeAlias = Literal["sdr", "scr", "correlation", "crc", "genie"]

DEFAULT_THRESHOLDS = {"sdr": 0.01, "scr": 0.01, "correlation": 0.85}


class Algorithm:
    """The base of the descriptions.

    Attributes:
        op: The module that runs it in each back end.
        scale: How it depends on the scale of the LLRs.
        is_data: It holds no Python function, so a back end may compile it whole.
    """

    op: ClassVar[str]

    @property
    def scale(self) -> Scale:
        return Scale.INPUT

    @property
    def is_data(self) -> bool:
        return True

    def features(self, code: Code) -> frozenset[str]:
        """Return which fields of a ``Request`` it takes."""
        return frozenset()

    def most_iterations(self) -> int:
        """Return the iterations of a block that does not stop early."""
        return 1

    def candidates(self) -> int:
        """Return the most words of one block that it tests against a check."""
        return self.most_iterations()

    def parameters(self) -> tuple[Tensor, ...]:
        """Return its learned weights."""
        return ()

    def needs_gradient(self, llr: Tensor, request: Request) -> bool:
        """Say whether autograd is to record this call."""
        if not torch.is_grad_enabled():
            return False
        if llr.requires_grad or (request.prior is not None and request.prior.requires_grad):
            return True
        return bool(weights := self.parameters()) and any(each.requires_grad for each in weights)

    def check_call(self, llr: Tensor, request: Request) -> None:
        """Raise ``ValueError`` if no back end could run this call."""


@dataclass(slots=True)
class BcjrPass(Algorithm):
    """The BCJR algorithm over one trellis: log-MAP if ``exact``, or else max-log-MAP."""

    exact: bool
    precision: Precision = "float32"
    op = "bcjr"

    @property
    def scale(self) -> Scale:
        return Scale.TRUE if self.exact else Scale.INPUT

    def features(self, code: Code) -> frozenset[str]:
        return frozenset({"prior", "coded"} if self.precision == "float32" else {"prior"})

    def check_call(self, llr: Tensor, request: Request) -> None:
        if self.precision != "float32" and self.needs_gradient(llr, request):
            raise ValueError(f"precision={self.precision!r} has no gradient; detach the input, or use float32")


class TailBitingPass(BcjrPass):
    """The same over a tail-biting trellis, exactly: once for each state in which a path may start and end."""

    op = "tail_biting_bcjr"


@dataclass(slots=True)
class ViterbiSearch(Algorithm):
    """The Viterbi algorithm. A bit is decided ``traceback`` steps later, or by default at the end of the frame."""

    traceback: int | None = None
    precision: Precision = "float32"
    op = "viterbi"

    def features(self, code: Code) -> frozenset[str]:
        return frozenset({"prior"})

    def check_call(self, llr: Tensor, request: Request) -> None:
        if self.needs_gradient(llr, request):
            raise ValueError("Viterbi decisions have no gradient; detach the input, or use max-log-map")


class ScPass(Algorithm):
    """Successive cancellation of a polar code."""

    op = "polar"

    def check_call(self, llr: Tensor, request: Request) -> None:
        if self.needs_gradient(llr, request):
            raise ValueError("SC decisions have no gradient; detach the input, or use scan")


@dataclass(slots=True)
class ScanPass(Algorithm):
    """Soft cancellation of a polar code.

    Attributes:
        iterations: Passes over the code's tree.
        memory: In a turbo loop, start from the inner messages of the same constituent's last turn.
        weights: In a turbo loop, ``[half-iterations, operations]`` weights of the program's operations.
    """

    iterations: int
    memory: bool = False
    weights: Tensor | None = None
    op = "polar"

    def features(self, code: Code) -> frozenset[str]:
        if not isinstance(code, Polar):
            return frozenset()
        return frozenset({"prior", "coded"} if code.systematic else {"coded"})

    def parameters(self) -> tuple[Tensor, ...]:
        return () if self.weights is None else (self.weights,)


@dataclass(slots=True)
class NetworkPass(Algorithm):
    """A network as the constituent of a turbo loop.

    Attributes:
        observe: Maps ``[blocks, n]`` LLRs at any scale to the loop's ``[blocks, 2, steps, columns]`` input.
        network: Maps one constituent's ``[blocks, steps, columns]`` to ``[blocks, steps]`` extrinsic LLRs.
        bytes_per_bit: Its working memory for each message bit.
    """

    observe: Callable[[Tensor, Code], Tensor]
    network: Callable[[Tensor], Tensor]
    bytes_per_bit: int

    @property
    def scale(self) -> Scale:
        return Scale.NORMALIZED

    @property
    def is_data(self) -> bool:
        return False


@dataclass(slots=True)
class TurboLoop(Algorithm):
    """Two constituent decoders that exchange extrinsic values.

    Attributes:
        stop: The rule that ends a block's iterations early. A request's ``crc`` ends them too.
        threshold: The stopping rule's, or None for its default.
    """

    constituent: BcjrPass | ScanPass | NetworkPass
    iterations: int
    rule: ExtrinsicRule
    stop: StopName | None = None
    threshold: float | None = None
    op = "turbo_loop"

    @property
    def scale(self) -> Scale:
        return self.constituent.scale if self.rule.homogeneous else Scale.TRUE

    @property
    def is_data(self) -> bool:
        return self.constituent.is_data and type(self.rule) in (Factor, Weighted, CorrelationFactor, Neuron)

    @property
    def precision(self) -> Precision:
        return self.constituent.precision if isinstance(self.constituent, BcjrPass) else "float32"

    @property
    def stop_threshold(self) -> float:
        return DEFAULT_THRESHOLDS.get(str(self.stop), 0.0) if self.threshold is None else self.threshold

    @property
    def has_bias(self) -> bool:
        """Whether an input of zeros could lead to anything but zeros."""
        return not self.rule.homogeneous or isinstance(self.constituent, NetworkPass)

    def features(self, code: Code) -> frozenset[str]:
        return self.constituent.features(code) | (
            {"prior", "crc", "sent"} if self.stop == "genie" else {"prior", "crc"}
        )

    def most_iterations(self) -> int:
        return self.iterations

    def parameters(self) -> tuple[Tensor, ...]:
        return self.constituent.parameters() + self.rule.parameters()

    def check_call(self, llr: Tensor, request: Request) -> None:
        check_stopping(self.stop, request)
        if self.iterations < 1 or (isinstance(self.rule, Weighted) and len(self.rule.weights) < 2 * self.iterations):
            raise ValueError(f"this decoder cannot run iterations={self.iterations}")
        if self.precision != "float32" and self.needs_gradient(llr, request):
            raise ValueError(f"precision={self.precision!r} has no gradient; detach the input, or use float32")


def check_stopping(stop: str | None, request: Request) -> None:
    """Raise ``ValueError`` if a stopping rule lacks what it needs."""
    if stop == "crc" and request.crc is None:
        raise ValueError("stop='crc' needs the messages' CRC: give crc= to decode or evaluate, or --crc")
    if stop == "genie" and request.sent is None:
        raise ValueError("stop='genie' needs the true bits: give sent= to decode, as zoo.evaluate does")
