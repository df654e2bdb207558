"""The folder of a run, on a disk or at any URL that fsspec opens."""

import itertools
from pathlib import Path, PurePosixPath
from typing import Any

from fsspec.core import url_to_fs
from fsspec.implementations.local import LocalFileSystem
from lightning.pytorch.utilities import rank_zero_info

from zoo.core.files import write_atomically


class RunFolder:
    """A trainer's ``default_root_dir``.

    Attributes:
        local: Its path, if it is on a disk.
    """

    def __init__(self, root: Any) -> None:
        try:
            self.files, self._root = url_to_fs(str(root))
        except ImportError as error:
            raise ValueError(f"cannot write to {root}: {error}") from None
        given = self._root if str(root).startswith(("file:", "local:", "~")) else root
        self.local = Path(given) if isinstance(self.files, LocalFileSystem) else None

    def path(self, name: str = "") -> str:
        """Return the path or the URL of something in it."""
        if self.local is not None:
            return str(self.local / name)
        return self.files.unstrip_protocol(f"{self._root.rstrip('/')}/{name}".rstrip("/"))

    def holds(self, path: Any, name: str = "") -> bool:
        """Say whether a path is that of ``name`` in this folder, or lies below it."""
        other, own = RunFolder(path), RunFolder(self.path(name))
        if other.local is not None and own.local is not None:
            return other.local.resolve().is_relative_to(own.local.resolve())
        return PurePosixPath(other.path()).is_relative_to(own.path())

    def read(self, name: str) -> bytes | None:
        """Return a file's content, or None if there is no such file."""
        return self.files.cat_file(self.path(name)) if self.files.isfile(self.path(name)) else None

    def write(self, name: str, content: bytes) -> None:
        """Replace a file in one step."""
        if self.local is not None:
            write_atomically(self.local / name, content)
        else:
            self.files.makedirs(self.path(name).rpartition("/")[0], exist_ok=True)
            self.files.pipe_file(self.path(name), content)

    def set_aside(self, name: str) -> None:
        """Keep what an earlier run has left: ``model`` as ``model-v1``, and ``a/b.c`` as ``a-v1/b.c``, and so on."""
        if not self.files.exists(self.path(name)):
            return
        first, *rest = map(PurePosixPath, name.split("/"))
        names = (first.with_stem(f"{first.stem}-v{number}") for number in itertools.count(1))
        free = next(each for each in names if not self.files.exists(self.path(str(each)))).joinpath(*rest)
        self.files.makedirs(self.path(str(free.parent)), exist_ok=True)
        self.files.mv(self.path(name), self.path(str(free)), recursive=self.files.isdir(self.path(name)))
        rank_zero_info(f"Moved the earlier {name} to {self.path(str(free))}")
