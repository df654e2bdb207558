"""The ``zoo`` command."""

import sys

from zoo.cli.support import (
    LIGHTNING_COMMANDS,
    end_soon_after_interrupt,
    one_line_errors,
    take_imports,
)
from zoo.core.allocator import keep_freed_memory


def main(args: list[str] | None = None) -> None:
    """Run a ``zoo`` command."""
    given = sys.argv[1:] if args is None else list(args)
    with one_line_errors("zoo"):
        rest = take_imports(given)
        if rest and rest[0] in LIGHTNING_COMMANDS:
            from lightning_modules.cli import main as lightning  # Only training needs Lightning.

            lightning(args)
            return
        if args is None:  # The process is ours.
            end_soon_after_interrupt()
            sys.stdout.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
        from zoo.cli.app import run

        keep_freed_memory()
        run(rest)
