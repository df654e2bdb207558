"""The ``lightning`` command."""

from lightning_modules.cli.command import main

__all__ = ["main"]
