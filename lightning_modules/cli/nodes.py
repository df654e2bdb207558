"""Giving every node the first one's checkpoint, since they need not share a disk."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from lightning import Trainer

from lightning_modules.run_folder import RunFolder


@contextmanager
def on_every_node(trainer: Trainer, path: Any) -> Iterator[Any]:
    """Yield this rank's path to the checkpoint that the first rank has found, or None if it has found none."""
    strategy = trainer.strategy
    launcher = strategy.launcher
    # Ranks that are forked or spawned do not run the command, so they cannot meet here.
    if trainer.num_nodes == 1 or launcher is None or getattr(strategy, "_start_method", "popen") != "popen":
        yield path
        return
    launcher.launch(strategy.setup_environment, trainer=trainer)
    content = RunFolder(path).read("") if trainer.is_global_zero and path is not None else None
    path, content = strategy.broadcast((path, content))
    if trainer.is_global_zero or content is None:
        yield path
        return
    with TemporaryDirectory() as scratch:
        (copy := Path(scratch, Path(path).name)).write_bytes(content)
        yield copy
