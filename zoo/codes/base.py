"""What every code is."""

from fractions import Fraction
from functools import cached_property
from typing import Any, ClassVar

import numpy as np
import torch
from torch import Tensor

from zoo.codes.gf2 import check_matrix_size, multiply, null_space
from zoo.codes.tanner import TannerGraph, graph_of_matrix
from zoo.core.devices import is_inspected, table
from zoo.core.inputs import ArrayLike, as_bits, as_int, as_tensor, rows, saturate
from zoo.core.seeding import device_of
from zoo.core.value import Value, default_property
from zoo.llr.calibration import Waterfall

MOST_MESSAGE_BITS, MOST_CODED_BITS = 1 << 22, 1 << 24

_ENCODED_AT_ONCE = 1 << 22
_LINEARITY_TRIALS = 32


class Code(Value):
    """A map from ``k`` message bits to ``n`` transmitted bits. Your own subclass gives ``k``, ``n`` and ``encode``.

    The package's codes are a mother code and an index map that says which of its bits are sent, in what order and
    how often.

    Attributes:
        k: Message bits in a block.
        n: Transmitted bits in a block.
        fillers: Leading message bits that are known to be zero.
        binary: Whether ``encode`` gives bits. A learned code gives real symbols.
        baselines: The classical decoders that a model of this family is compared with, the best first. They take LLRs
            at any scale.

    Examples:
        >>> import torch
        >>> import zoo
        >>> class Repetition(zoo.codes.Code):
        ...     k, n = 2, 6
        ...
        ...     def encode(self, bits):
        ...         return bits.repeat_interleave(3, -1)
        >>> Repetition().encode(torch.tensor([1.0, 0.0])), Repetition().rate
        (tensor([1., 1., 1., 0., 0., 0.]), Fraction(1, 3))
    """

    k: int
    n: int
    fillers: int = 0
    binary: bool = True
    baselines: ClassVar[tuple[str, ...]] = ()
    waterfall: ClassVar[Waterfall | None] = None

    @cached_property
    def mother_length(self) -> int:
        """The bits in a word of the mother code."""
        return self.n

    @property
    def rate(self) -> Fraction:
        """The true rate, which Eb/N0 uses: unknown message bits over transmitted bits, tail included."""
        return Fraction(self.k - self.fillers, self.n)

    @property
    def index(self) -> Tensor:
        """``[n]``: the position in the mother word of each transmitted bit."""
        return torch.tensor(self.index_array)

    @property
    def mask(self) -> Tensor:
        """``[mother_length]``: true where a bit of the mother word is sent or known."""
        return torch.tensor(self.mask_array)

    @default_property
    def generator_matrix(self) -> Tensor:
        """``[k, n]`` float32 zeros and ones, such that ``encode(bits)`` is ``bits @ generator_matrix % 2``.

        The rows of fillers are zero. A code that is not linear, or is too large for a dense matrix, raises ValueError.
        """
        return torch.tensor(self.generator_array, dtype=torch.float32)

    @default_property
    def parity_check_matrix(self) -> Tensor:
        """``[checks, n]`` float32 zeros and ones: ``parity_check_matrix @ word % 2`` is zero for codewords alone.

        Unless the code is defined by its checks, they are derived from the generator, independent and seldom sparse.
        """
        return torch.tensor(self._parity_checks, dtype=torch.float32)

    @cached_property
    def tanner_graph(self) -> TannerGraph:
        """The graph on which belief propagation decodes. By default it is that of ``parity_check_matrix``."""
        generator = as_bits(self.generator_matrix, self.n, "generator_matrix").numpy()
        checks = as_bits(self.parity_check_matrix, self.n, "parity_check_matrix").numpy()
        copies = (generator * (generator.sum(0) == 1))[self.fillers :]
        if not (found := copies.any(1)).all():
            raise ValueError(
                f"belief propagation reads the message from the coded bits, and {self} does not send message bit "
                f"{self.fillers + found.argmin()} as it is; zoo.codes.Linear(code.parity_check_matrix) has the same "
                "codewords and does"
            )
        if checks.ndim != 2 or not checks.any():
            raise ValueError(f"{self} has no parity checks to decode with; they must be a matrix with a row for each")
        if multiply(checks, generator.T).any():
            raise ValueError(f"the codewords of {self} fail the checks of its parity_check_matrix")
        return graph_of_matrix(checks, copies.argmax(1), self.fillers)

    @property
    def label(self) -> str:
        """A short name for the rate, as used in the names of metrics."""
        return str(self.rate)

    def encode(self, bits: ArrayLike) -> Tensor:
        """Map ``[..., k]`` bits to the ``[..., n]`` transmitted bits, as float32 zeros and ones."""
        message = as_bits(bits, self.k, owner=self)
        if self.fillers and is_inspected(message) and message[..., : self.fillers].any():
            raise ValueError(f"the first {self.fillers} bits are fillers for {self} and must be 0")
        sent = self.encode_mother(rows(message)).index_select(1, table(self, "index_array", message.device))
        return sent.float().reshape(*message.shape[:-1], self.n)

    def codewords(self, bits: Tensor) -> Tensor:
        """Call ``encode``, which may be a user's, and return its checked ``[..., n]`` result as a float32 tensor."""
        name = f"the result of {type(self).__name__}.encode"
        sent = as_tensor(self.encode(bits.float()), name)
        if sent.shape != (shape := (*bits.shape[:-1], self.n)):
            raise ValueError(f"{name} must have shape {shape}, got {tuple(sent.shape)}")
        return (as_bits(sent, self.n, name) if self.binary else sent).to(bits.device, torch.float32).contiguous()

    def encode_decision(self, logits: Tensor) -> Tensor:
        """Return the ``[..., n]`` codewords of the messages that ``[..., k]`` logits decide for."""
        return self.codewords(torch.nn.functional.pad(self.without_fillers(logits) > 0, (self.fillers, 0)))

    def random_bits(self, blocks: int, generator: torch.Generator | None = None) -> Tensor:
        """Draw ``[blocks, k]`` messages, as float32 zeros and ones on the generator's device."""
        bits = torch.randint(2, (blocks, self.k), generator=generator, dtype=torch.float32, device=device_of(generator))
        bits[:, : self.fillers] = 0
        return bits

    def without_fillers(self, values: Tensor) -> Tensor:
        """Keep, of ``[..., k]`` bits or logits, those that a decoder has to find."""
        return values[..., self.fillers :]

    def combine(self, llr: Tensor) -> Tensor:
        """Map ``[blocks, n]`` float32 LLRs to ``[blocks, mother_length]``: repeats add, and unsent bits are zero."""
        mother = llr.new_zeros(len(llr), self.mother_length)
        return saturate(mother.index_add(1, table(self, "index", llr.device), llr))

    def received(self, llr: Tensor) -> Tensor:
        """Do as ``combine``, but mark no other bits as known than the ``fillers`` and what they alone determine."""
        return self.combine(llr)

    @cached_property
    def index_array(self) -> np.ndarray:
        return self._build_index()

    @cached_property
    def mask_array(self) -> np.ndarray:
        return np.bincount(self.index_array, minlength=self.mother_length) > 0

    @cached_property
    def generator_array(self) -> np.ndarray:
        """The generator as uint8: the codeword of each message bit alone, tried against random messages."""
        if not self.binary:
            raise ValueError(f"{self} sends real symbols, so it is not a linear code and has no generator matrix")
        check_matrix_size(self.k, self.n, f"the generator matrix of {self}")
        generator = np.zeros((self.k, self.n), np.uint8)
        for chunk in torch.arange(self.fillers, self.k).split(max(1, _ENCODED_AT_ONCE // max(self.k, self.n))):
            generator[chunk.numpy()] = self.codewords(torch.nn.functional.one_hot(chunk, self.k)).numpy()
        trials = self.random_bits(_LINEARITY_TRIALS, torch.Generator().manual_seed(0))
        trials[0], trials[1, self.fillers :] = 0, 1
        sent = self.codewords(trials).numpy()
        if sent[0].any():
            raise ValueError(f"{self} is not a linear code: the message of all zeros has ones in its codeword")
        if (sent != multiply(trials.numpy(), generator)).any():
            raise ValueError(f"{self} is not a linear code: the sum of two messages is not sent as their words' sum")
        return generator

    @cached_property
    def _parity_checks(self) -> np.ndarray:
        """The parity-check matrix as uint8."""
        check_matrix_size(self.n - self.k + self.fillers, self.n, f"the parity-check matrix of {self}")
        return null_space(as_bits(self.generator_matrix, self.n, "generator_matrix").numpy())[0]

    def _build_index(self) -> np.ndarray:
        return np.arange(self.n)

    def encode_mother(self, bits: Tensor) -> Tensor:
        """Map ``[blocks, k]`` integers to ``[blocks, mother_length]`` by XOR alone, so each bit can be a block."""
        raise ValueError(f"{type(self).__name__} must implement encode(bits)")


def as_message_length(k: Any) -> int:
    """Check the ``k`` of a code."""
    return as_int(k, "k", 1, MOST_MESSAGE_BITS)


def as_codeword_length(n: Any) -> int:
    """Check the ``n`` of a code."""
    return as_int(n, "n", 1, MOST_CODED_BITS)
