"""Keeping a simulation's files up to date."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from zoo.core.files import exit_on_termination
from zoo.evaluation.result import Result

_SAVE_EVERY_SECONDS = 2.0


class UnsavedResultError(OSError):
    """A simulation's file could not be written.

    Attributes:
        result: All that was counted.
    """

    result: Result


class Saver:
    """Calls ``write(path)`` for one file of a run, if there is a path."""

    def __init__(self, result: Result, path: Path | None, write: Callable[[Path], None]) -> None:
        self._result, self._path, self._write, self._due_at = result, path, write, float("inf")

    @contextmanager
    def saving(self) -> Iterator[None]:
        """Write the file now, so that a bad path fails early, and at the end, however that comes."""
        if self._path is None:
            yield
            return
        with exit_on_termination():
            self._save(self._path)
            try:
                yield
            finally:
                self._save(self._path)

    def save_if_due(self) -> None:
        """Write it every few seconds in between. A disk that fills up meanwhile does not end the run."""
        if self._path is not None and time.monotonic() > self._due_at:
            with suppress(UnsavedResultError):
                self._save(self._path)

    def _save(self, path: Path) -> None:
        try:
            self._write(path)
        except OSError as error:
            unsaved = UnsavedResultError(error.errno, error.strerror, str(path))
            unsaved.result = self._result
            raise unsaved from None
        finally:
            self._due_at = time.monotonic() + _SAVE_EVERY_SECONDS
