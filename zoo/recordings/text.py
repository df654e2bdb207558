"""Text and CSV as people save it: one row or one column, below any title and header."""

import codecs
import re
from pathlib import Path

import numpy as np

from zoo.recordings.content import MOST_LLRS, Content, as_vector, check_size, pick_variable

LARGEST_BYTES = 32 * MOST_LLRS

_NUMBER = re.compile(r"[+-]?((\d+\.?\d*|\.\d+)(e[+-]?\d+)?|inf(inity)?|nan)", re.I | re.A)
_CELL_END = re.compile(r"\s*[,;|]\s*|\s+")
_WORD = re.compile(r"(?<![\w.])(?!(?:inf|infinity|nan)\b)[^\W\d]|\d{2,4}[-/:]\d\d[-/:]\d|^[-=*_]{3}", re.I)
_MOST_HEADER_LINES = 100


def read_text(path: Path, variable: str | None) -> Content:
    text = _decoded(path).replace("\N{MINUS SIGN}", "-")
    check_size([max(text.count(mark) for mark in "\n\r,;|\t.-") // 2])  # A bound, before anything is split.
    lines = [(number, line.strip(" \r")) for number, line in enumerate(text.splitlines(), 1)]
    lines = [(number, line) for number, line in lines if line.strip(" \t,;") and not line.startswith(("#", "%", "//"))]
    if lines:
        lines[-1] = lines[-1][0], _without_label(lines[-1][1])
    start = next((i for i, (_, line) in enumerate(lines[:_MOST_HEADER_LINES]) if not _is_heading(line)), None)
    if start is None:
        raise ValueError("it holds no numbers")
    body = "\n".join(line for _, line in lines[start:])
    is_list = body.startswith(("[", "(", "{"))
    body = _with_points(re.sub(r"[][(){}]", " ", body))
    check_size([sum(1 for _ in zip(_CELL_END.finditer(body), range(MOST_LLRS + 1), strict=False))])
    rows = [_numbers(line, number) for (number, _), line in zip(lines[start:], body.split("\n"), strict=True)]
    if is_list or len(rows) == 1:
        return Content(np.array([value for row in rows for value in row]), {})
    if uneven := [number for (number, _), row in zip(lines[start:], rows, strict=True) if len(row) != len(rows[0])]:
        raise ValueError(
            f"line {uneven[0]} has another count of values than line {lines[start][0]}; save one row or column"
        )
    return Content(_one_series(np.array(rows), lines[start - 1][1] if start else "", variable), {})


def _decoded(path: Path) -> str:
    with path.open("rb") as file:
        start = file.read(4096)
    if start.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    else:
        zeros = [start[side::2].count(0) > 0.4 * len(start) for side in (0, 1)]
        encoding = "utf-16-be" if zeros[0] else "utf-16-le" if zeros[1] else "utf-8-sig"
    # A header may be in a legacy encoding, and its letters do not matter.
    beginning = start.decode(encoding, "replace")
    if re.search(r"[\x00-\x08\x0e-\x19\x1b-\x1f]", beginning) or beginning.count("\ufffd") > 20:
        raise ValueError("it is binary, not text; for raw samples give --dtype f32, s16 or s8")
    if (size := path.stat().st_size) > LARGEST_BYTES:
        raise ValueError(f"it has {size:,} bytes, and the limit for text is {LARGEST_BYTES:,}; split it into frames")
    return path.read_bytes().decode(encoding, "replace").rstrip("\x1a")


def _without_label(line: str) -> str:
    """Drop the name that a row of numbers starts with."""
    match = re.match(r"""["']?[^\W\d][\w ()]*?["']?\s*[,;:=|\t]\s*(?=["\[]?[-+.\d])""", line)
    return line[match.end() :] if match and _WORD.match(line.lstrip("\"'")) and len(line) > 2 * match.end() else line


def _is_heading(line: str) -> bool:
    """Say whether a line has words. A long row of numbers with one bad cell does not pass for one."""
    if re.fullmatch(r'("")?[,;\t]"?\d"?', line):  # What pandas writes above an index and an unnamed column.
        return True
    start = line[:2000]
    words = len(_WORD.findall(start))
    return words > 0 and not (_NUMBER.match(start) and len(_NUMBER.findall(start)) > 16 * words)


def _with_points(body: str) -> str:
    """Turn decimal commas into points, and drop quotes."""
    if '"' in body:
        return re.sub(r'"([^"\n]*)"', lambda cell: cell[1].replace(",", "."), body)
    if "." in body or re.search(r",[-+,]", body) or not re.search(r"\d,\d", body):
        return body
    lines = body.split("\n")
    if re.search(r"\S *[;|\t] *\S|\S +\S", body):
        return re.sub(r"(?<=\d),(?=\d)", ".", body)
    if len(lines) > 1:
        counted = [line.partition(",")[0] for line in lines[:50]]
        is_indexed = any(counted == [str(i + first) for i in range(len(counted))] for first in (0, 1))
        return body if is_indexed or any(line.count(",") > 1 for line in lines[1:]) else re.sub(r",(?=\d)", ".", body)
    return body


def _numbers(line: str, number: int) -> list[float]:
    cells = re.split(r" *[,;|\t] *| +", line.strip().strip(",;|").strip())
    for cell in cells if cells != [""] else ():
        if not _NUMBER.fullmatch(cell):
            what = f"{cell[:30]!r} is not a number" if cell else "a cell is empty; write 0 for an unknown bit"
            raise ValueError(f"in line {number}, {what}")
    values = [float(cell) for cell in cells if cell]
    if len(values) >= 32 and min(values[::2]) < 0 <= min(values[1::2]) and "." not in line:
        raise ValueError("its commas may be both separators and decimal marks; save it with points, or with semicolons")
    return values


def _one_series(table: np.ndarray, header: str, variable: str | None) -> np.ndarray:
    """Return the LLRs of a table that may also have an index, or other named columns."""
    separator = next((mark for mark in ";\t|," if mark in header), None)
    names = [name.strip(" \"'") for name in header.split(separator)][-table.shape[1] :]
    if len(names) == table.shape[1] > 1 and (variable or {"llr", "llrs"} & {name.lower() for name in names}):
        return table[:, names.index(pick_variable(dict.fromkeys(names, table.shape[:1]), variable))]
    for turned in (table, table.T):
        if turned.shape[1] == 2 and turned[0, 0] in (0, 1) and (np.diff(turned[:, 0]) == 1).all():
            return turned[:, 1]
    return as_vector(table)
