"""The progress bar of a simulation."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager


@contextmanager
def point_progress(ebn0_db: float, enabled: bool) -> Iterator[Callable[[float, int, int], None]]:
    """Yield ``show(share done, blocks, block errors)``. Off a terminal, each point leaves one line when it ends."""
    if not enabled:
        yield lambda *_: None
        return
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

    columns = TextColumn(f"Eb/N0 {ebn0_db:5g} dB"), BarColumn(), TimeElapsedColumn(), TextColumn("{task.description}")
    with Progress(*columns, console=Console(stderr=True), redirect_stdout=False) as bar:
        task = bar.add_task("", total=1.0)
        yield lambda done, blocks, errors: bar.update(task, completed=done, description=f"{errors} of {blocks} wrong")
        bar.update(task, completed=1.0, description="done")
