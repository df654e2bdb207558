"""What every reader of a file format returns, and the limits that it keeps."""

import math
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

MOST_LLRS = 1 << 22
"""In one array. The longest 802.11 frame has a quarter as many, and the largest LTE one fewer still."""

LLR_NAMES = ("llr", "llrs")


class Wanted(NamedTuple):
    """What to take from a file.

    Attributes:
        variable: The array or column of values, where there are several.
        fields: The names, in lower case, of what may describe them.
        is_complex: They are samples, so two columns of a table are I and Q.
    """

    variable: str | None
    fields: Collection[str] = ()
    is_complex: bool = False


class Content(NamedTuple):
    """The LLRs in a file, or in one part of it.

    Attributes:
        fields: Whichever of the wanted ones it has.
        rows_are_frames: False for a format that does not say along which axis of a matrix the frames lie.
        doubt: What may have shifted the values. They stand, with a warning, only if they make whole frames.
    """

    llr: np.ndarray
    fields: dict[str, Any]
    rows_are_frames: bool = True
    doubt: str | None = None


def check_size(shape: Sequence[int], itemsize: int = 8) -> None:
    """Refuse an array by its header, before it is read."""
    if (count := math.prod(shape)) > MOST_LLRS or count * itemsize > 16 * MOST_LLRS:
        raise ValueError(f"it holds {count:,} values, and the limit for a file is {MOST_LLRS:,}; split it into frames")


def field_names(names: Iterable[str], wanted: Wanted) -> dict[str, str]:
    """Map each field to the name that it has in a file, in any letter case. Lower case wins over another."""
    return {name.lower(): name for name in sorted(names) if name.lower() in wanted.fields}


def pick_variable(shapes: Mapping[str, Sequence[int]], wanted: Wanted) -> str:
    """Return which of a file's arrays holds the LLRs."""
    if (variable := wanted.variable) is not None:
        found = [name for name in shapes if name == variable]
    else:
        found = [name for name in shapes if name.lower() in LLR_NAMES]
        found = found or [name for name in shapes if name.lower() not in wanted.fields and math.prod(shapes[name]) > 1]
    if len(found) != 1:
        cause = f"has no array {variable}" if variable else "has several arrays" if found else "has no array of LLRs"
        raise ValueError(f"it {cause}; name one with --variable, among {', '.join(shapes) or 'none'}")
    return found[0]
