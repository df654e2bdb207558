"""What a simulation shows on standard error while it runs."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import timedelta

_LONGEST_SECONDS = 1e9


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
    from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

    columns = TextColumn(f"Eb/N0 {ebn0_db:5g} dB"), BarColumn(), TimeElapsedColumn(), TextColumn("{task.description}")
    with Progress(*columns, console=Console(stderr=True), redirect_stdout=False) as bar:
        task, began = bar.add_task("", total=None), bar.get_time()

        def show(blocks: int, expected: int, errors: int) -> None:
            text = f"{errors:,} of {blocks:,} wrong"
            if blocks > start:  # Rich's own estimate starts afresh whenever the total changes.
                seconds = (bar.get_time() - began) * (expected - blocks) / (blocks - start)
                text += f", {timedelta(seconds=round(min(seconds, _LONGEST_SECONDS)))} left"
            bar.update(task, completed=blocks, total=expected, description=text)

        yield show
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
