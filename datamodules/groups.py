"""The batches on which decoders train: a group of blocks for each code."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from fractions import Fraction
from typing import Any, NamedTuple, TypeAlias

import torch
from torch import Tensor
from torch.utils.data._utils.collate import default_collate_fn_map

from zoo.codes import Code
from zoo.core.inputs import as_bits, as_real, rows

_LARGEST_DENOMINATOR = 10


class Group(NamedTuple):
    """The blocks of one code in a batch: ``[blocks, k]`` bits and ``[blocks, n]`` LLRs.

    A dataset may also give single blocks, without the first axis. A ``DataLoader`` then sorts them by their codes.

    Attributes:
        ebn0_db: The ``[blocks]`` levels, if they are known.
        truth: The ``[blocks, n]`` genie LLRs, of a receiver that knows the channel, if the source has them.

    Examples:
        >>> from torch.utils.data import DataLoader
        >>> import zoo
        >>> from datamodules import Group
        >>> code = zoo.codes.Wifi(40)
        >>> bits = code.random_bits(6)
        >>> llr = zoo.channels.Awgn().send(code, bits, ebn0_db=3.0)
        >>> loader = DataLoader([Group(code, *block) for block in zip(bits, llr)], batch_size=4)
        >>> [len(group.bits) for batch in loader for group in batch]
        [4, 2]
    """

    code: Code
    bits: Tensor
    llr: Tensor
    ebn0_db: Tensor | None = None
    truth: Tensor | None = None


Batch: TypeAlias = list[Group]
"""What a decoder trains on in one step: a group of blocks for each code."""


def as_batch(given: Any) -> Batch:
    """Check a group, or any nesting of them in lists, and return a flat list whose tensors are float32 rows."""
    if isinstance(given, Group):
        return [_checked(given)]
    if type(given) not in (list, tuple):
        raise ValueError(f"a decoder trains on a datamodules.Group or a list of them, got {type(given).__name__}")
    return [group for each in given for group in as_batch(each)]


def by_code(groups: Iterable[Group]) -> Batch:
    """Join the groups of each code. A field that one of them lacks is left out."""
    alike: dict[Code, list[Any]] = defaultdict(list)
    for group in groups:
        alike[group.code].append(group[1:])

    def joined(values: tuple[Any, ...]) -> Any:
        return None if any(each is None for each in values) else torch.cat(values)

    return [Group(code, *map(joined, zip(*members, strict=True))) for code, members in alike.items()]


def rate_label(code: Code) -> str:
    """Return a code's label, with the simple rate that its length was rounded up from, if there is one.

    Examples:
        >>> rate_label(Code.of("LteTurbo:k=40,rate=3/4")), rate_label(Code.of("LteTurbo:k=40"))
        ('3/4', '10/33')
    """
    simple = Fraction(code.k, code.n).limit_denominator(_LARGEST_DENOMINATOR)
    is_rounded = simple and math.ceil(code.k / simple) == code.n
    return code.label.replace(str(code.rate), str(simple)) if is_rounded else code.label


def distinct_labels(codes: Sequence[tuple[str, int]]) -> list[str]:
    """Name codes, given as their rate's label and ``k``, by the rate, or if need be also by ``k`` or their place."""
    for names in ([rate for rate, _ in codes], [f"{rate} k{k}" for rate, k in codes]):
        if len(set(names)) == len(names):
            return names
    return [f"{rate} #{number}" for number, (rate, _) in enumerate(codes)]


def _checked(group: Group) -> Group:
    if not isinstance(code := group.code, Code):
        raise ValueError(f"a group's code must be one of zoo.codes, such as LteTurbo(120); got {type(code).__name__}")
    bits, llr = as_bits(group.bits, code.k, owner=code), as_real(group.llr, code.n, owner=code)
    if bits.shape[:-1] != llr.shape[:-1]:
        raise ValueError(f"a group needs LLRs for each block, got bits {tuple(bits.shape)} and llr {tuple(llr.shape)}")
    ebn0_db = None if group.ebn0_db is None else torch.as_tensor(group.ebn0_db).expand(bits.shape[:-1]).flatten()
    truth = None if group.truth is None else rows(as_real(group.truth, code.n, "truth", code)).float()
    return Group(code, rows(bits).float(), rows(llr).float(), ebn0_db, truth)


# Torch's own way to teach its default collation a type.
default_collate_fn_map[Group] = lambda groups, **_: by_code(as_batch(list(groups)))
