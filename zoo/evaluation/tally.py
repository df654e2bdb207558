"""A piece of a simulation, and what comes back for it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from typing import NamedTuple, Self

import numpy as np

from zoo.evaluation.counts import Counts

_FIELDS = [each.name for each in fields(Counts)]
_BLOCKS, _BLOCK_ERRORS = _FIELDS.index("blocks"), _FIELDS.index("block_errors")


class Task(NamedTuple):
    """Some blocks of one point, for the labelled decoders. Errors are paired with those of the first.

    Attributes:
        room: The most lost blocks that are to come back for each label.
    """

    labels: tuple[str, ...]
    ebn0_db: float
    blocks: range
    room: Mapping[str, int] = {}


@dataclass(frozen=True, eq=False)
class LostBlocks:
    """Blocks that one decoder lost at one Eb/N0, in the order of the simulation.

    Attributes:
        numbers: ``[blocks]``: their places in the simulation, counted from 0.
        bits: ``[blocks, k]`` uint8 messages.
        llr: ``[blocks, n]`` float32 LLRs, as the decoder got them.
    """

    numbers: np.ndarray
    bits: np.ndarray
    llr: np.ndarray

    def __len__(self) -> int:
        return len(self.numbers)

    def __getitem__(self, chosen: slice | np.ndarray) -> Self:
        return type(self)(self.numbers[chosen], self.bits[chosen], self.llr[chosen])

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        """Put one or more end to end."""
        return cls(*(np.concatenate([getattr(part, each.name) for part in parts]) for each in fields(cls)))


@dataclass(eq=False)
class Tally:
    """The counts of consecutive batches. They are one array, so that the client of a cluster spends no time on each.

    Attributes:
        table: ``[batches, labels, fields of Counts]``, with NaN for None.
        margins: Those of ``FirstBatch``, if this starts a point.
        lost: The first lost blocks of each label that had any, and room for them.
        seconds: How long a cluster's worker took for all of it.
    """

    labels: tuple[str, ...]
    table: np.ndarray
    margins: dict[str, list[float]] = field(default_factory=dict)
    lost: dict[str, LostBlocks] = field(default_factory=dict)
    seconds: float = 0.0

    @classmethod
    def of(cls, batches: Mapping[str, Sequence[Counts]]) -> Self:
        """Tabulate each label's counts."""
        table = np.array([[list(vars(each).values()) for each in own] for own in batches.values()], np.float64)
        return cls(tuple(batches), table.swapaxes(0, 1))

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        """Put one or more end to end."""
        first = parts[0]
        lost = {label: [part.lost[label] for part in parts if label in part.lost] for label in first.labels}
        table = np.concatenate([part.table for part in parts])
        return cls(first.labels, table, first.margins, {x: LostBlocks.joined(own) for x, own in lost.items() if own})

    @property
    def blocks(self) -> int:
        return int(self.table[:, 0, _BLOCKS].sum())

    def counts(self, batches: slice = slice(None)) -> dict[str, Counts]:
        """Return each label's sum over the batches."""
        return {label: _as_counts(sums) for label, sums in zip(self.labels, self.table[batches].sum(0), strict=True)}

    def until(self, wanted: Mapping[str, int]) -> Self:
        """Return the batches up to the one in which each of these labels has had its number of block errors."""
        errors = dict(zip(self.labels, self.table[..., _BLOCK_ERRORS].cumsum(0).T, strict=True))
        last = max(int(errors[label].searchsorted(float(count))) for label, count in wanted.items())
        if last + 1 >= len(self.table):
            return self
        lost = {label: blocks[: int(errors[label][last])] for label, blocks in self.lost.items()}
        return type(self)(self.labels, self.table[: last + 1], self.margins, lost)

    def room_left(self, room: Mapping[str, int]) -> dict[str, int]:
        """Return what is left of a task's ``room`` after these lost blocks."""
        return {label: max(count - len(self.lost.get(label, ())), 0) for label, count in room.items()}


def _as_counts(sums: np.ndarray) -> Counts:
    given = {name: value for name, value in zip(_FIELDS, sums.tolist(), strict=True) if not np.isnan(value)}
    return Counts(**{name: value if name == "seconds" else int(value) for name, value in given.items()})
