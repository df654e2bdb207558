"""Taking the paths of this machine out of what is published."""

import os
import re
from pathlib import Path, PureWindowsPath
from typing import Any

_ROOT = r"(?:file://|~\w*/|\.\./|[A-Za-z]:[\\/]|/(?=[^/]))"
_END = r"(?=:\w+=|,\w+=|@[-+]?[\d.]+{0}|{0})"
# A path may hold spaces if it is a whole value, or a word of a command in quotes. In prose, it ends at one.
_PATH = re.compile(
    rf"^(?P<whole>{_ROOT}[^\n]*?){_END.format('$')}"
    rf"|(?P<before>'(?:\S*?=)?)(?P<quoted>{_ROOT}[^'\n]*?){_END.format(chr(39))}"
    rf"|(?<=[\s=`\"])(?P<word>{_ROOT}[^\s`\"']+?)" + _END.format(r"(?:[\s`\"']|$)")
)


class PathRemover:
    """Shortens each local path to ``./`` and its last name, and keeps different paths apart."""

    def __init__(self) -> None:
        self._short: dict[str, str] = {}

    def __call__(self, content: Any, names: dict[str, str] | None = None) -> Any:
        """Return JSON content without local paths. A model that is named by a key of ``names`` gets its value."""
        if isinstance(content, dict):
            return {self(key, names): self(value, names) for key, value in content.items()}
        if isinstance(content, list):
            return [self(each, names) for each in content]
        if not isinstance(content, str):
            return content
        for path, name in (names or {}).items():
            content = re.sub(rf"(?<![^\s='`\"]){re.escape(path)}/?(?![^\s:@'`\"])", name, content)
        return _PATH.sub(
            lambda x: (x["before"] or "") + self._shortened(x["whole"] or x["quoted"] or x["word"]), content
        )

    def _shortened(self, path: str) -> str:
        if path not in self._short:
            below_home = path.removeprefix("file://").removeprefix(str(Path.home()))
            names = PureWindowsPath(below_home).parts[1:] or ("",)  # It reads both kinds of slash.
            short = "/".join((".", *names[-2 if names[-1] == "model" else -1 :]))
            self._short[path] = f"{short}-{len(self._short)}" if short in self._short.values() else short
        return self._short[path]


def spellings(folder: Path) -> list[str]:
    """Return the ways in which a command that is run here may name a folder."""
    paths = dict.fromkeys((folder.absolute(), folder.resolve()))
    found = [*map(str, paths), *(f"~/{x.relative_to(Path.home())}" for x in paths if x.is_relative_to(Path.home()))]
    relative = os.path.relpath(folder)
    return [*found, relative if relative.startswith("../") else f"./{relative}"]
