"""How kernels are compiled."""

import hashlib
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import FunctionCache

_PACKAGE = Path(__file__).parents[3]
_CALLERS = {
    *("cli", "decoders", "evaluation", "export", "lte", "models", "nr", "receivers", "recordings", "reports"),
    *("sionna", "store", "wifi"),
}
"""Packages that a kernel cannot import, so that editing them costs no compilation."""

_PATIENCE_SECONDS = 2.0


class _ForgivingCache(FunctionCache):
    """Numba's cache, except that a damaged file or a full disk only costs a compilation."""

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            return super().load_overload(signature, context)
        except Exception:  # Unpickling a damaged file can raise anything.
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(Exception):
            super().save_overload(signature, compiled)


def kernel(function: Callable[..., Any]) -> Any:
    """Compile on first use, without the GIL, and keep the machine code on disk if any cache folder is writable."""
    # Numba names its cache files after this. By itself it watches only the function's own file, not its helpers'.
    function.__qualname__ += f"_{_source_digest()}"
    dispatcher = numba.njit(function, nogil=True, error_model="numpy")
    with suppress(RuntimeError):  # There is no folder to write to.
        dispatcher._cache = _ForgivingCache(function)  # noqa: SLF001
    dispatcher.compile = _announced(dispatcher.compile)
    return dispatcher


def _announced(compile_for: Callable[..., Any]) -> Callable[..., Any]:
    """Tell a user at a terminal why nothing is happening, if a compilation takes long."""

    def compile_with_notice(*arguments: Any) -> Any:
        timer = threading.Timer(_PATIENCE_SECONDS, _announce)
        timer.start()
        try:
            return compile_for(*arguments)
        finally:
            timer.cancel()

    return compile_with_notice


@cache  # Once is enough.
def _announce() -> None:
    if sys.stderr is not None and sys.stderr.isatty():
        print("fec-zoo is compiling kernels for this CPU. They are kept, so the next start is quick.", file=sys.stderr)


def inline(function: Callable[..., Any]) -> Any:
    """Compile a helper into the kernels that call it."""
    return numba.njit(function, forceinline=True, error_model="numpy")


@cache
def _source_digest() -> str:
    """Hash every file from which a kernel could have taken code or a constant."""
    paths = (path for path in sorted(_PACKAGE.rglob("*.py")) if path.relative_to(_PACKAGE).parts[0] not in _CALLERS)
    return hashlib.sha256(b"".join(path.read_bytes() for path in paths)).hexdigest()[:12]
