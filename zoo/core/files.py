"""Atomic writes, locks and versioned JSON, shared by model folders and result files."""

import json
import os
import shutil
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, NoReturn
from uuid import uuid4

MAX_NESTING = 64


class NestingError(ValueError):
    """JSON with lists or objects inside one another to more than ``MAX_NESTING`` levels."""


def write_atomically(path: Path, content: bytes) -> None:
    """Replace ``path`` in one step, and keep its permissions. An interrupted write leaves the old file whole."""
    scratch = path.with_name(f".{path.name}.{uuid4().hex}.tmp")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with scratch.open("wb") as file:
            if path.is_file():
                shutil.copymode(path, scratch)
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        scratch.replace(path)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from None
    finally:
        with suppress(OSError):
            scratch.unlink()


def write_output(path: Path, content: bytes) -> None:
    """Write to a path that a user has named: through any symbolic link, and straight into a pipe or a device."""
    if is_stream(path):
        path.write_bytes(content)
    else:
        write_atomically(path.resolve() if path.is_symlink() else path, content)


def is_stream(path: Path) -> bool:
    """Say whether a path is a named pipe or a device, which cannot be replaced."""
    return path.is_fifo() or path.is_char_device()


@contextmanager
def exit_on_termination() -> Iterator[None]:
    """Have SIGTERM and SIGHUP unwind the stack as Ctrl-C does, unless the program handles or ignores them itself."""

    def leave(number: int, frame: Any) -> NoReturn:
        raise SystemExit(128 + number)

    in_main = threading.current_thread() is threading.main_thread()
    numbers = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if in_main and hasattr(signal, name)]
    taken = [number for number in numbers if signal.getsignal(number) is signal.SIG_DFL]
    for number in taken:
        signal.signal(number, leave)
    try:
        yield
    finally:
        for number in taken:
            signal.signal(number, signal.SIG_DFL)


@contextmanager
def sole_writer(path: Path, way_out: str = "another file") -> Iterator[None]:
    """Refuse a second run that would update ``path`` meanwhile. The system frees the lock of a process that dies."""
    from filelock import FileLock, Timeout  # It is slow to import.

    path = path.resolve()
    path.parent.mkdir(parents=True, exist_ok=True)
    marker = path.with_name(f".{path.name}.lock")
    try:
        lock = FileLock(marker).acquire(timeout=0)
    except Timeout:
        raise ValueError(f"another run is writing {path}; wait for it to end, or choose {way_out}") from None
    with lock:
        try:
            yield
        finally:
            with suppress(OSError):  # Windows cannot delete an open file.
                marker.unlink()


def json_bytes(kind: str, version: int, content: dict[str, Any]) -> bytes:
    """Return the content of a JSON file that names its format and that format's version."""
    text = json.dumps({"format": kind, "format_version": version, **content}, indent=1, allow_nan=False)
    return f"{text}\n".encode()


def write_json(path: Path, kind: str, version: int, content: dict[str, Any]) -> None:
    """Write ``json_bytes`` atomically."""
    write_atomically(path, json_bytes(kind, version, content))


def parse_json(text: str | bytes, what: str) -> Any:
    """Parse JSON from outside, and refuse nesting so deep that it could overflow Python's stack, now or later."""
    too_deep = NestingError(f"{what} nests lists or objects more than {MAX_NESTING} deep")
    try:
        content = json.loads(text)
    except RecursionError:
        raise too_deep from None
    except ValueError as error:
        raise ValueError(f"{what} is not valid JSON: {error}") from None
    level = [content]
    for _ in range(MAX_NESTING + 1):
        containers = [x.values() if isinstance(x, dict) else x for x in level if isinstance(x, dict | list)]
        if not containers:
            return content
        level = [item for container in containers for item in container]
    raise too_deep


@contextmanager
def reporting_damage(what: object, *also: type[Exception]) -> Iterator[None]:
    """Report the errors that a stored record's missing or mistyped fields cause, and ``also`` these, as its damage."""
    kinds: tuple[type[Exception], ...] = (LookupError, TypeError, AttributeError, ArithmeticError, *also)
    try:
        yield
    except kinds as error:
        raise ValueError(f"{what} is damaged ({type(error).__name__}: {error})") from None


def read_json(path: Path, kind: str, version: int) -> dict[str, Any]:
    """Read what ``write_json`` wrote, refusing another format or a newer version."""
    return parse_versioned_json(path.read_bytes(), str(path), kind, version)


def parse_versioned_json(text: str | bytes, what: str, kind: str, version: int) -> dict[str, Any]:
    """Do as ``read_json`` for the content of ``json_bytes``."""
    content = parse_json(text, what)
    if not isinstance(content, dict) or content.pop("format", None) != kind:
        raise ValueError(f"{what} is not a {kind} file")
    check_version(content.get("format_version"), version, what)
    return content


def check_version(found: Any, newest: int, what: str) -> None:
    """Refuse a format version that this release cannot read."""
    if not isinstance(found, int) or found < 1:
        raise ValueError(f"{what} has no valid format_version, got {found!r}")
    if found > newest:
        raise ValueError(f"{what} has format version {found}, and this fec-zoo reads up to {newest}; upgrade fec-zoo")
