"""What goes into a decoding beside the LLRs, and what comes out of it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, Self, TypeAlias

import numpy as np
import torch
from torch import Tensor

from zoo.codes.crc import Check


class Request(NamedTuple):
    """The checked options of ``Decoder.decode``.

    Attributes:
        prior: ``[blocks, k]`` LLRs of the message bits from elsewhere.
        crc: The check that a valid message passes.
        coded: Whether the extrinsic LLRs of the transmitted bits are wanted.
        sent: The ``[blocks, k]`` true message bits, for genie stopping.
    """

    prior: Tensor | None = None
    crc: Check | None = None
    coded: bool = False
    sent: Tensor | None = None

    def select(self, blocks: slice | Tensor) -> "Request":
        """Return the request for some of the blocks."""
        prior, sent = (None if values is None else values[blocks] for values in (self.prior, self.sent))
        return Request(prior, self.crc, self.coded, sent)


@dataclass(frozen=True)
class Decoded:
    """A decoder's result.

    Attributes:
        logits: ``[..., k]``, positive for 1.
        iterations: ``[...]``: how many iterations each block took; 1 for a decoder that does not iterate.
        extrinsic: ``[..., n]``: what the rest of the block says of each transmitted bit, if ``coded`` asked for it.
    """

    logits: Tensor
    iterations: Tensor
    extrinsic: Tensor | None = None

    @classmethod
    def single_pass(cls, logits: Tensor, extrinsic: Tensor | None = None) -> Self:
        """Return the result of a decoder that does not iterate."""
        return cls(logits, torch.ones(len(logits), dtype=torch.long, device=logits.device), extrinsic)

    def select(self, blocks: Tensor) -> "Decoded":
        """Return the result of some of the blocks."""
        return Decoded(*(field[blocks] for field in self.tensors()))

    def replaced(self, blocks: Tensor, other: "Decoded") -> "Decoded":
        """Return a copy in which some of the blocks have another result."""
        pairs = zip(self.tensors(), other.tensors(), strict=True)
        return Decoded(*(field.index_copy(0, blocks, new) for field, new in pairs))

    def tensors(self) -> list[Tensor]:
        """Return the fields that are set, in order."""
        return [field for field in (self.logits, self.iterations, self.extrinsic) if field is not None]


BoundKernel: TypeAlias = Callable[[np.ndarray], list[np.ndarray] | None]
"""A kernel that needs only ``[blocks, n]`` LLRs of one shape. It gives the fields of a ``Decoded``, or gives up."""


def as_decoded(fields: list[np.ndarray] | None) -> Decoded | None:
    """Return what a ``BoundKernel`` gave, as tensors."""
    return None if fields is None else Decoded(*map(torch.from_numpy, fields))


def informed(llr: Tensor, request: Request | None = None) -> Tensor:
    """Return ``[blocks, 1]``: false where a block has no input, so that a decoder can hold back its biases."""
    known = (llr != 0).any(1, keepdim=True)
    return known if request is None or request.prior is None else known | (request.prior != 0).any(1, keepdim=True)
