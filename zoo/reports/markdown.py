"""Markdown in which a name, whatever its characters, stays text."""

import re
from collections.abc import Iterable

from zoo.core.text import printable

# An underscore inside a word, and brackets that no address follows, mean nothing in Markdown.
_MARKUP = re.compile(r"[\\`*<&$~]|(?<![^\W_])_|_(?![^\W_])|(?<=\])\(")


def escape(text: object) -> str:
    r"""Return one line that Markdown shows as it is.

    Examples:
        >>> print(escape("<b>my_run*"))
        \<b>my_run\*
    """
    return _MARKUP.sub(r"\\\g<0>", printable(text))


def code_span(text: object) -> str:
    """Return text as code within a line."""
    line = printable(text)
    ticks, space = _more_backticks(line, 1), " " if "`" in line else ""
    return f"{ticks}{space}{line}{space}{ticks}"


def code_block(language: str, lines: Iterable[str]) -> str:
    """Return lines in a fence that none of them can close, or nothing if there are no lines."""
    text = "\n".join(map(printable, lines))
    fence = _more_backticks(text, 3)
    return f"{fence}{language}\n{text}\n{fence}" if text else ""


def _more_backticks(text: str, least: int) -> str:
    return "`" * max([least, *(len(run) + 1 for run in re.findall("`+", text))])
