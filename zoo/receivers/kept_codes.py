"""Codes that outlast a frame. A code works out its tables when they are first needed, and keeps them."""

from collections.abc import Callable, Hashable
from functools import lru_cache
from typing import Any


@lru_cache(maxsize=256)
def kept_code(kind: Callable[..., Any], *sizes: Hashable, **options: Hashable) -> Any:
    """Return ``kind(*sizes, **options)``, and for the next frame the same object."""
    return kind(*sizes, **options)
