"""What every reader of a file format returns, and the limits that it keeps."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

MOST_LLRS = 1 << 22
"""In one file. The longest 802.11 frame has a quarter as many, and the largest LTE one fewer still."""

LTE_FIELDS, WIFI_FIELDS = ("tbs", "qm", "rv", "n_cb", "layers"), ("rate", "length")
FIELDS = (*LTE_FIELDS, *WIFI_FIELDS, "payload", "psdu", "source")


class Content(NamedTuple):
    """A file's LLRs, and whichever of ``FIELDS`` it has."""

    llr: np.ndarray
    fields: dict[str, Any]


def check_size(shape: Sequence[int], itemsize: int = 8) -> None:
    """Refuse an array by its header, before it is read."""
    if (count := math.prod(shape)) > MOST_LLRS or count * itemsize > 16 * MOST_LLRS:
        raise ValueError(f"it holds {count:,} values, and the limit for a file is {MOST_LLRS:,}; split it into frames")


def pick_variable(shapes: Mapping[str, Sequence[int]], wanted: str | None) -> str:
    """Return which of a file's arrays holds the LLRs."""
    if wanted is not None:
        found = [name for name in shapes if name == wanted]
    else:
        found = [name for name in shapes if name.lower() in ("llr", "llrs")]
        found = found or [name for name, shape in shapes.items() if name not in FIELDS and math.prod(shape) > 1]
    if len(found) != 1:
        cause = f"has no array {wanted}" if wanted else "has several arrays" if found else "has no array of LLRs"
        raise ValueError(f"it {cause}; name one with --variable, among {', '.join(shapes) or 'none'}")
    return found[0]


def as_vector(values: np.ndarray) -> np.ndarray:
    """Return one row or one column, from a format that does not say along which a frame would lie."""
    if sum(size != 1 for size in values.shape) > 1:
        shape = " × ".join(map(str, values.shape))
        raise ValueError(f"it holds a {shape} matrix, whose frames could be rows or columns; save one row or column")
    return values.ravel()
