"""What the ``zoo`` and ``lightning`` commands share."""

import argparse
import importlib
import os
import signal
import socket
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from zoo.core.text import printable

LIGHTNING_COMMANDS = ("fit", "validate", "test", "predict")
_GRACE_SECONDS = 1.2
_last_steps: list[Callable[[], None]] = []


@contextmanager
def one_line_errors(program: str) -> Iterator[None]:
    """Turn a user's mistake into one line on standard error and exit status 2. ``ZOO_DEBUG=1`` keeps the traceback."""
    try:
        yield
    except (ValueError, OSError) as error:
        if os.environ.get("ZOO_DEBUG"):
            raise
        print(f"{program}: error: {printable(' '.join(str(error).split()))}", file=sys.stderr)
        raise SystemExit(2) from None


def end_soon_after_interrupt(signals: tuple[int, ...] = (signal.SIGINT, signal.SIGTERM)) -> None:
    """After one of the signals, give the command a moment to save its work and end, and then end the process.

    Python acts on a signal only between its own instructions, and compiling a kernel or one call of a large network
    can take far longer. Files are written atomically, so none is left half done.
    """
    reader, writer = socket.socketpair()
    writer.setblocking(False)
    signal.set_wakeup_fd(writer.fileno())

    def watch() -> None:
        with reader, writer:
            while (number := reader.recv(1)[0]) not in signals:
                pass
            time.sleep(_GRACE_SECONDS)
            for step in _last_steps:  # On a thread of its own, since it may wait for a full pipe.
                (finishing := threading.Thread(target=step, daemon=True)).start()
                finishing.join(_GRACE_SECONDS)
            if os.isatty(2):
                os.write(2, b"\x1b[?25h\n")  # The progress bar hides the cursor.
            os._exit(128 + number)

    threading.Thread(target=watch, daemon=True).start()


@contextmanager
def on_forced_exit(step: Callable[[], None]) -> Iterator[None]:
    """Have ``end_soon_after_interrupt`` take a last step, if it ends the process inside the ``with`` statement."""
    _last_steps.append(step)
    try:
        yield
    finally:
        _last_steps.remove(step)


def take_option(args: list[str], *flags: str) -> tuple[list[str], list[str]]:
    """Return the values of an option that must be known before the command's own parser is made, and the rest."""
    parser = argparse.ArgumentParser(add_help=False, allow_abbrev=False, exit_on_error=False)
    parser.add_argument(*flags, dest="values", action="append", default=[])
    try:
        known, rest = parser.parse_known_args(args)
    except argparse.ArgumentError as error:
        raise ValueError(str(error)) from None
    return known.values, rest


def take_imports(args: list[str]) -> list[str]:
    """Import each ``--import MODULE`` or ``--import FILE.py``, which may register architectures. Return the rest."""
    names, rest = take_option(args, "--import")
    for name in names:
        path = Path(name).expanduser()
        folder, module = (path.resolve().parent, path.stem) if path.suffix == ".py" else (Path.cwd(), name)
        if path.suffix == ".py" and not path.is_file():
            raise ValueError(f"--import {name}: there is no such file")
        if str(folder) not in sys.path:
            sys.path.insert(0, str(folder))
        try:
            importlib.import_module(module)
        except (ImportError, TypeError) as error:
            raise ValueError(f"--import {name}: {error}") from error
    return rest
