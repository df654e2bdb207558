"""Polar codes."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Literal

import numpy as np
import torch
from torch import Tensor

from zoo.codes.base import Code
from zoo.codes.interleavers import as_positions
from zoo.codes.polar_design import reliabilities
from zoo.codes.xor_sums import xor_rows
from zoo.core.devices import constant, table
from zoo.core.inputs import as_choice, as_flag, as_float, as_int

_LONGEST = 1 << 16
_DESIGN_DB = 2.0


class PolarBase(Code):
    """A code whose mother word is ``x = u F^⊗m``, as list decoding sees it. Other positions of ``u`` are frozen to 0.

    A subclass that is rate-matched gives its index map, and a ``combine`` that also makes the shortened bits certain.

    Attributes:
        mother_length: A power of two.
        free: The position of each message bit, in the message's order, which need not be ascending.
        systematic: The message is ``x`` at those positions. Otherwise it is ``u`` there.
        parities: Up to 32 dynamically frozen bits of ``u``: the position of each, and the earlier positions whose sum
            it is. A systematic code has none.
    """

    free: tuple[int, ...]
    systematic: bool = False
    parities: tuple[tuple[int, tuple[int, ...]], ...] = ()

    def at_free(self, values: Tensor) -> Tensor:
        """Map ``[blocks, mother_length]`` values to the ``[blocks, k]`` at the free positions."""
        return values.index_select(1, table(self, "free_array", values.device))

    def spread(self, values: Tensor) -> Tensor:
        """Map ``[blocks, k]`` values to ``[blocks, mother_length]``, with zeros at the other positions."""
        whole = values.new_zeros(len(values), self.mother_length)
        return whole.index_copy(1, table(self, "free_array", values.device), values)

    @cached_property
    def free_array(self) -> np.ndarray:
        return np.array(self.free)

    def encode_mother(self, bits: Tensor) -> Tensor:
        inputs = self.spread(bits)
        for position, terms in sorted(self.parities):
            if terms:
                inputs[:, position] = xor_rows(inputs.T, constant(terms, bits.device, torch.int64)[:, None])[0]
        word = transform(inputs)
        for _ in range(self.corrections):
            word ^= transform(self.spread(self.at_free(word) ^ bits))
        return word

    @cached_property
    def corrections(self) -> int:
        """How often a systematic encoder must cancel the difference between its word and the message.

        The transform is triangular, so that settles, and for a constructed set in one round. The difference is linear
        in the message, so 128 random messages miss a round with a chance of at most 2 to the power of -128.
        """
        difference = torch.from_numpy(np.random.default_rng(0).integers(-(1 << 31), 1 << 31, (4, self.k), np.int32))
        rounds = 0
        while self.systematic and (difference := self.at_free(transform(self.spread(difference))) ^ difference).any():
            rounds += 1
        return rounds


class Polar(PolarBase):
    """A polar code: ``x = u F^⊗m`` with ``F = [[1, 0], [1, 1]]``, no bit reversal, and frozen bits of 0.

    Args:
        k: Message bits.
        n: Coded bits, a power of two.
        systematic: The message is ``x`` at the free positions. Otherwise it is ``u`` there.
        construction: How the ``n - k`` least reliable positions are found: by Bhattacharyya parameters or by the
            Gaussian approximation.
        design_ebn0_db: The Eb/N0, at rate ``k / n``, that they are found for.
        frozen: The frozen positions themselves, in place of a construction.

    Attributes:
        free: The other positions, in ascending order.

    Examples:
        >>> Polar(4, 8).frozen, Polar(4, 8).encode([1, 0, 0, 0]).int().tolist()
        ((0, 1, 2, 4), [1, 1, 1, 1, 0, 0, 0, 0])
    """

    baselines = ("scl", "scan", "sc")

    def __init__(
        self,
        k: int,
        n: int,
        systematic: bool = True,
        construction: Literal["bhattacharyya", "gaussian"] = "bhattacharyya",
        design_ebn0_db: float = _DESIGN_DB,
        frozen: Sequence[int] | None = None,
    ) -> None:
        self.n = as_power_of_two(n, "n", 2, _LONGEST)
        self.k, self.systematic = as_int(k, "k", 1, self.n), as_flag(systematic, "systematic")
        construction = as_choice(construction, "construction", ("bhattacharyya", "gaussian"))
        if abs(design_ebn0_db := as_float(design_ebn0_db, "design_ebn0_db")) > 100:
            raise ValueError(f"design_ebn0_db must be from -100 to 100, got {design_ebn0_db}")
        if frozen is None:
            scores = reliabilities(self.n, construction, design_ebn0_db + 10 * math.log10(self.k / self.n))
            chosen = scores.argsort(kind="stable")[: self.n - self.k].tolist()
        elif (construction, design_ebn0_db) != ("bhattacharyya", _DESIGN_DB):
            raise ValueError("frozen replaces the construction; leave out construction and design_ebn0_db")
        else:
            chosen = as_positions(frozen, "frozen", self.n - self.k, self.n)
        self.frozen = tuple(sorted(chosen))
        self.free = tuple(sorted(set(range(self.n)) - set(self.frozen)))
        self._freeze(
            k=self.k,
            n=self.n,
            systematic=self.systematic,
            construction=construction,
            design_ebn0_db=design_ebn0_db,
            frozen=None if frozen is None else self.frozen,
        )


def transform(bits: Tensor) -> Tensor:
    """Multiply ``[blocks, n]`` bits or words by the polar matrix, which is its own inverse."""
    words, (blocks, n) = bits.to(torch.int32, copy=True).contiguous(), bits.shape
    for stage in range(n.bit_length() - 1):
        upper, lower = words.view(blocks, n >> stage + 1, 2, 1 << stage).unbind(2)
        upper ^= lower
    return words


def as_power_of_two(value: int, name: str, minimum: int, maximum: int) -> int:
    """Return a power of two within bounds."""
    value = as_int(value, name, minimum, maximum)
    if value.bit_count() != 1:
        below = 1 << value.bit_length() - 1
        raise ValueError(f"{name} must be a power of two, such as {below} or {2 * below}; got {value}")
    return value
