"""Parallel concatenation: the structure that turbo decoders see in a code, and turbo codes in general."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
import torch
from torch import Tensor

from zoo.codes.base import Code, as_message_length
from zoo.codes.interleavers import as_permutation
from zoo.codes.qpp import LTE_SIZES, qpp_interleaver
from zoo.codes.trellis import Trellis, as_generators, as_pattern, as_taps, kept_places
from zoo.core.devices import table
from zoo.core.inputs import as_flag
from zoo.llr.calibration import ITERATIVE


class ParallelCode(Code):
    """Two systematic encoders of one kind, the second behind an interleaver."""

    @property
    def interleaver(self) -> Tensor:
        """``[k]``: the second encoder's bit ``i`` is message bit ``interleaver[i]``."""
        # The systematic bits lead the mother word, so their positions are the bit numbers.
        return torch.tensor(self.slots_array[1, : self.k, 0])

    @property
    def slots(self) -> Tensor:
        """``[2, steps, columns]``: where the mother word has each constituent's systematic and parity bits."""
        return torch.tensor(self.slots_array)

    @property
    def slots_array(self) -> np.ndarray:
        raise NotImplementedError

    def split(self, mother: Tensor) -> Tensor:
        """Map ``[..., mother_length]`` values to what the constituents see: ``[..., 2, steps, columns]``."""
        return mother[..., table(self, "slots", mother.device)]

    def _encode_constituent(self, bits: Tensor) -> Tensor:
        """Map ``[blocks, k]`` bits or words to ``[blocks, steps, columns]``."""
        raise NotImplementedError

    def encode_mother(self, bits: Tensor) -> Tensor:
        messages = torch.cat([bits, bits.index_select(1, table(self, "interleaver", bits.device))], 1)
        both = self._encode_constituent(messages.reshape(-1, self.k)).mT.reshape(len(bits), self.slots_array.size)
        return both.index_select(1, table(self, "_origins", bits.device))

    @cached_property
    def _origins(self) -> np.ndarray:
        """For each bit of the mother word, its first place among ``[2, columns, steps]``."""
        return np.unique(self.slots_array.transpose(0, 2, 1), return_index=True)[1]


class TrellisTurbo(ParallelCode):
    """A parallel code of two terminated recursive convolutional encoders.

    Attributes:
        trellis: The constituent encoder.
    """

    trellis: Trellis
    baselines = ("log-map:normalize=true", "max-log-map:scale=0.7")
    waterfall = ITERATIVE

    def _encode_constituent(self, bits: Tensor) -> Tensor:
        return self.trellis.encode(bits)


class Turbo(TrellisTurbo):
    """A turbo code with any recursive constituent, interleaver and periodic puncturing. The defaults are LTE's.

    For each message bit it sends that bit, the first encoder's parity bits and the second's. Then come the first
    encoder's tail and the second's, step by step, input bit first.

    Args:
        k: Message bits.
        generators: The octal taps of each parity bit.
        feedback: The octal taps of the recursion.
        interleaver: A permutation of ``range(k)``: the second encoder's bit ``i`` is message bit ``interleaver[i]``.
            By default, LTE's for this size.
        pattern: A keep-mask, repeated over the bits before the tails.
        tail_pattern: A keep-mask, repeated over the bits of both tails. By default all are sent.
        terminated: False sends no tails, so that a decoder does not know the last states.

    Examples:
        >>> Turbo(40).n, Turbo(40, ["5"], "7").n, Turbo(200, pattern="110101").n
        (132, 128, 412)
    """

    tail_pattern: str | None = None
    terminated = True

    def __init__(
        self,
        k: int,
        generators: Sequence[str] = ("15",),
        feedback: str = "13",
        interleaver: Sequence[int] | None = None,
        pattern: str | None = None,
        *,
        tail_pattern: str | None = None,
        terminated: bool = True,
    ) -> None:
        self.k, self.terminated = as_message_length(k), as_flag(terminated, "terminated")
        self.tail_pattern = None if tail_pattern is None else as_pattern(tail_pattern)
        if self.tail_pattern and not self.terminated:
            raise ValueError(f"tail_pattern={tail_pattern!r} punctures the tails, and terminated=False sends none")
        trellis = Trellis(as_generators(generators), as_taps(feedback, "feedback"))
        if interleaver is None and self.k not in LTE_SIZES:
            raise ValueError(f"k={self.k} is not an LTE block size, so give an interleaver: a permutation of range(k)")
        order = tuple(qpp_interleaver(self.k)) if interleaver is None else as_permutation(interleaver, self.k)
        self._set_shape(trellis, order, None if pattern is None else as_pattern(pattern))
        self._freeze(
            k=self.k,
            generators=tuple(f"{taps:o}" for taps in self.trellis.generators),
            feedback=f"{self.trellis.feedback:o}",
            interleaver=None if interleaver is None else self._order,
            pattern=self.pattern,
            tail_pattern=self.tail_pattern,
            terminated=self.terminated,
        )

    def _set_shape(self, trellis: Trellis, order: Sequence[int], pattern: str | None) -> None:
        self.trellis, self._order, self.pattern = trellis, order, pattern
        self.mother_length = self.k * (2 * trellis.columns - 1) + 2 * trellis.memory * trellis.columns
        self.n = len(self.index_array)

    @cached_property
    def slots_array(self) -> np.ndarray:
        k, memory, columns = self.k, self.trellis.memory, self.trellis.columns
        parities, tails = np.split(np.arange(k, self.mother_length), [2 * k * (columns - 1)])
        message = np.concatenate([np.stack([np.arange(k), self._order])[..., None], parities.reshape(2, k, -1)], -1)
        return np.concatenate([message, tails.reshape(2, memory, columns)], 1)

    def _build_index(self) -> np.ndarray:
        body, tails = self._punctured(self.k), self.slots_array[:, self.k :].ravel()
        return np.concatenate([body, tails[kept_places(self.tail_pattern, len(tails))]]) if self.terminated else body

    def _punctured(self, steps: int) -> np.ndarray:
        """Return what the pattern keeps of the first steps: of each, the input bit and both encoders' parity bits."""
        first, second = self.slots_array[:, :steps]
        body = np.concatenate([first, second[:, 1:]], 1).ravel()
        return body[kept_places(self.pattern, len(body))]
