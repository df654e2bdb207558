"""Text and CSV: a list in brackets, or a table below any title and header."""

import csv
import re
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from zoo.recordings.formats.content import LLR_NAMES, MOST_LLRS, Content, Wanted, check_size, pick_variable

LARGEST_BYTES = 32 * MOST_LLRS

_DELIMITERS = [",", ";", "\t", "|", " "]
_COMMENTS = ("# ", "#\t", "%", "```")  # A spreadsheet's #N/A is no comment.
_SAMPLE_CHARACTERS, _MOST_TITLE_LINES = 500, 100
_WORD = re.compile(r"(?!(n/?a|nan|null|none|inf|infinity)$)[^\W\d]", re.I)
_END_OF_LIST = re.compile(r"\](,\s*dtype=\w+)?\)?;?$")
_GROUPED = re.compile(r"-?[1-9]\d{0,2}[.,]\d{3}")


class _Row(NamedTuple):
    line: int
    cells: list[str]
    text: str = ""


def read_text(text: str, wanted: Wanted) -> Content:
    """Return a file's numbers as a matrix. Whatever else lies among them is refused, with its line."""
    if not text or re.search(r"[\x00-\x08]", text):
        raise ValueError("it is binary, not text; for raw values give --dtype, such as f32, s16 or s8")
    check_size([max(text.count(mark) for mark in "\n\r,;|\t.-") // 2])  # A bound, before anything is split.
    lines = enumerate(re.split(r"\r*\n|\r", text.replace("\N{MINUS SIGN}", "-").rstrip("\x1a\r\n\t ")), 1)
    kept = {number: line.strip(" ") for number, line in lines if not line.lstrip().startswith(_COMMENTS)}
    if _END_OF_LIST.search("\n".join(list(kept.values())[-2:])):
        return Content(_numbers(_list_rows(kept)), {}, rows_are_frames=False)
    names, rows = _split_header(_table_rows(kept), wanted)
    empty, rows, doubt = [row.line for row in rows if not any(row.cells)], [x for x in rows if any(x.cells)], None
    if empty and len(rows[0].cells) == 1:
        doubt = f"line {empty[0]} is empty, so an LLR may be missing; delete the line, or write 0 for an unknown bit"
    elif not names and rows[0].cells == ["0"]:
        doubt = f"the 0 in line {rows[0].line} may be an LLR or pandas's name for the column; write 0.0 or llr there"
    return Content(_numbers(_wanted_columns(names, rows, wanted)), {}, rows_are_frames=False, doubt=doubt)


def _list_rows(lines: dict[int, str]) -> list[_Row]:
    """Read what Python, NumPy or MATLAB prints. Each innermost pair of brackets is a row."""
    lists = re.finditer(r"\[([^][]*)\]", text := "\n".join(lines.values()))
    return [_Row(text.count("\n", 0, each.start()) + 1, each[1].replace(",", " ").split()) for each in lists]


def _table_rows(lines: dict[int, str]) -> list[_Row]:
    """Split the lines into cells, and leave out the empty ones that end a row or the table."""
    import clevercsv  # It is slow to import.

    end = "\n".join(line[:_SAMPLE_CHARACTERS] for line in list(lines.values())[-20:])  # Where no title is.
    dialect = clevercsv.Detector().detect(end, delimiters=_DELIMITERS)
    delimiter, rows = (dialect and dialect.delimiter) or "\t", list[_Row]()
    for number, line in lines.items():
        cells = next(csv.reader([line.rstrip(f"{delimiter} ")], delimiter=delimiter, skipinitialspace=True), [])
        rows.append(_Row(number, [cell.strip().rstrip(",;") for cell in cells], line.rstrip(";")))
    while rows and not any(rows[-1].cells):
        rows.pop()
    return rows


def _split_header(rows: list[_Row], wanted: Wanted) -> tuple[list[str], list[_Row]]:
    """Return the columns' names and the rows below them.

    The header is the line that names the LLRs, whatever lies above it. Or else it is a first line of words, or of the
    numbers that pandas gives its columns.
    """

    def names_llrs(row: _Row) -> bool:
        return any(cell == wanted.variable or cell.lower().partition(" ")[0] in LLR_NAMES for cell in row.cells)

    place = next((place for place, row in enumerate(rows[:_MOST_TITLE_LINES]) if names_llrs(row)), None)
    if place is None and rows and (first := [cell for cell in rows[0].cells if cell]):
        is_numbered = len(rows) > 1 and _counts(first) and (len(first) > 2 or not rows[0].cells[0])
        place = 0 if is_numbered or all(map(_WORD.match, first)) else None
    names, rows = ([], rows) if place is None else (rows[place].cells, rows[place + 1 :])
    if not rows:
        raise ValueError("it holds no numbers, or has them beside a word in its one line; delete that word")
    return names, rows


def _wanted_columns(names: list[str], rows: list[_Row], wanted: Wanted) -> list[_Row]:
    """Return the column that holds the LLRs or, where none is named, all columns but an index."""
    if len(names) < 2 and all(re.fullmatch(r"[-+]?\d+(,\d+([eE][-+]?\d+)?)?", row.text) for row in rows):
        if not names and any("," in row.text for row in rows):
            raise ValueError(f"line {rows[0].line} may be one number or two columns; add a header that names them")
        return [row._replace(cells=[row.text]) for row in rows]  # One column, with decimal commas.
    if re.match(r"\W*(total|sum|mean|average)", rows[-1].text, re.I):
        raise ValueError(f"line {rows[-1].line} sums up the others, and is no LLR; delete it")
    width = max(1, *(len(row.cells) for row in rows))
    table = np.array([row.cells + [""] * (width - len(row.cells)) for row in rows], object)
    is_labelled = names[:1] == [""]
    chosen = [place for place in range(width) if not ((len(rows) > 2 or is_labelled) and _counts(table[:, place]))]
    if 1 < len(chosen) <= width <= len(names) < len(rows) and not (wanted.is_complex and len(chosen) == 2):
        chosen = [names.index(pick_variable({names[place]: [len(rows)] for place in chosen}, wanted))]
    return [row._replace(cells=cells) for row, cells in zip(rows, table[:, chosen].tolist(), strict=True)]


def _counts(cells: Iterable[str]) -> bool:
    """Say whether cells are an index, which counts up from 0 or 1."""
    return any(all(cell.removesuffix(".0") == str(i) for i, cell in enumerate(cells, first)) for first in (0, 1))


def _number(cell: str) -> float:
    """Return NaN for what is no number."""
    try:
        return np.nan if "_" in cell else float(cell)
    except ValueError:
        return np.nan


def _numbers(rows: list[_Row]) -> np.ndarray:
    """Parse cells that have decimal points, or else decimal commas."""
    check_size([len(rows), len(rows[0].cells)])
    cells = [(row.line, cell) for row in rows for cell in row.cells]
    mark, values = "." if any("." in cell for _, cell in cells) else ",", []
    for line, cell in cells:
        if np.isnan(value := _number(cell.replace(mark, "."))):
            what = f"{cell[:30]!r} is not a number" if cell else "a cell is empty"
            advice = "write 0 for an unknown bit, and put a header llr below any title"
            raise ValueError(f"in line {line}, {what}; {advice}")
        values.append(value)
    marked = [(line, cell) for line, cell in cells if mark in cell]
    if 0 < len(marked) < np.count_nonzero(values) and all(_GROUPED.fullmatch(cell) for _, cell in marked):
        raise ValueError(f"in line {marked[0][0]}, {marked[0][1]} may hold thousands or decimals; do not group digits")
    if not marked and len(rows) == 1 and len(values) >= 32 and min(values[::2]) < 0 <= min(values[1::2]):
        raise ValueError(
            f"in line {rows[0].line}, commas may be both separators and decimal marks; save it with points"
        )
    if len({len(row.cells) for row in rows}) > 1:
        raise ValueError("its lists differ in length; save each frame in a file of its own")
    return np.reshape(values, (len(rows), -1))
