"""What a simulation shows on standard error while it runs."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager


@contextmanager
def point_progress(ebn0_db: float, start: int, enabled: bool) -> Iterator[Callable[[int, int, int], None]]:
    """Yield ``show(blocks, blocks expected, block errors)``. Off a terminal, each point leaves one line when it ends.

    Args:
        start: The blocks that were done before, and so say nothing of the speed.
    """
    if not enabled:
        yield lambda *_: None
        return
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn, TimeRemainingColumn

    times = TimeElapsedColumn(), TimeRemainingColumn(), TextColumn("left")
    columns = TextColumn(f"Eb/N0 {ebn0_db:5g} dB"), BarColumn(), *times, TextColumn("{task.description}")
    with Progress(*columns, console=Console(stderr=True), redirect_stdout=False) as bar:
        task = bar.add_task("", total=None, completed=start)

        def show(blocks: int, expected: int, errors: int) -> None:
            bar.update(task, completed=blocks, total=expected, description=f"{errors:,} of {blocks:,} wrong")

        yield show
        bar.columns = (*columns[:3], columns[-1])
        bar.update(task, completed=1, total=1, description="done")


@contextmanager
def waiting_notice(text: str, enabled: bool) -> Iterator[None]:
    """Show a line on a terminal for as long as the ``with`` statement lasts."""
    if not enabled:
        yield
        return
    from rich.console import Console
    from rich.markup import escape

    with Console(stderr=True).status(escape(text)):
        yield
