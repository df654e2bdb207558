"""The ``zoo`` command."""

import sys

from zoo.cli.support import keep_freed_memory, one_line_errors, take_imports


def main(args: list[str] | None = None) -> None:
    """Run a ``zoo`` command."""
    given = sys.argv[1:] if args is None else list(args)
    with one_line_errors("zoo"):
        rest = take_imports(given)
        if rest[:1] == ["fit"]:
            from lightning_modules.cli import main as lightning  # Only training needs Lightning.

            lightning(given)
            return
        from zoo.cli.app import run

        keep_freed_memory()
        run(rest)
