"""The table of papers on block codes: −ln BER, with a row for each code and a column for each decoder."""

import math
from collections.abc import Sequence
from typing import Any, TypeAlias

from zoo.core.text import printable
from zoo.evaluation.counts import Counts
from zoo.evaluation.required import ENOUGH_ERRORS
from zoo.evaluation.result import Result
from zoo.reports.merging import label_of, setting_parts
from zoo.reports.tables import Table

_Grid: TypeAlias = dict[str, dict[str, dict[float, Counts]]]
"""The curve of each row and column."""

FEW_ERRORS = (
    f"A figure with * rests on fewer than {ENOUGH_ERRORS} block errors, and one with > on none: it is a 95% bound."
)


def ln_ber_cell(counts: Counts | None) -> str:
    """Write a −ln BER, marked as ``FEW_ERRORS`` says."""
    if counts is None:
        return "–"
    if not counts.bit_errors:
        return f">{-math.log(counts.ber_interval[1]):.1f}"
    return f"{-math.log(counts.ber):z.2f}{'*' * (counts.block_errors < ENOUGH_ERRORS)}"


def ln_ber_table(curves: Sequence[Result]) -> Table:
    """Return the table for reading. A cell has the figures of all levels, and the first heading names those."""
    grid, columns, levels = _layout(curves)

    def cell(curve: dict[float, Counts] | None) -> str:
        return "" if curve is None else " / ".join(ln_ber_cell(curve.get(level)) for level in levels)

    bits = " and ".join(dict.fromkeys(setting_parts(curve).counted or "message bits" for curve in curves))
    corner = f"−ln BER of {bits} at {' / '.join(f'{level:g}' for level in levels)} dB"
    rows = [[name, *(cell(row.get(column)) for column in columns)] for name, row in grid.items()]
    return Table([corner, *columns], rows)


def ln_ber_note(curves: Sequence[Result]) -> str:
    """Return the words that explain the table's marks, if it has any."""
    errors = (each.block_errors for curve in curves for point in curve.points.values() for each in point.values())
    return FEW_ERRORS * (min(errors, default=ENOUGH_ERRORS) < ENOUGH_ERRORS)


def ln_ber_rows(curves: Sequence[Result]) -> list[list[Any]]:
    """Return the table for a spreadsheet, with headings: each figure, and beside it its block errors."""
    grid, columns, levels = _layout(curves)
    places = [(column, level) for column in columns for level in levels]

    def cells(counts: Counts | None) -> tuple[float | None, int | None]:
        if counts is None:
            return None, None
        return round(-math.log(counts.ber), 3) if counts.bit_errors else None, counts.block_errors

    headings = [f"{printable(x)} at {level:g} dB{what}" for x, level in places for what in ("", ", block errors")]
    rows = [
        [printable(name), *(value for x, level in places for value in cells(row.get(x, {}).get(level)))]
        for name, row in grid.items()
    ]
    return [["code", *headings], *rows]


def _layout(curves: Sequence[Result]) -> tuple[_Grid, list[str], list[float]]:
    """Return the grid, its columns and the levels. Checkpoints of one architecture for several codes share a column."""
    names, grid = _row_names(curves), dict[str, Any]()
    for name, curve in zip(names, curves, strict=True):
        rivals = [_architecture(other) for row, other in zip(names, curves, strict=True) if row == name]
        column = _architecture(curve) if rivals.count(_architecture(curve)) == 1 else label_of(curve)
        grid.setdefault(name, {})[column] = curve.curve(label_of(curve))
    levels = sorted({level for row in grid.values() for curve in row.values() for level in curve})
    return grid, list(dict.fromkeys(column for row in grid.values() for column in row)), levels


def _architecture(curve: Result) -> str:
    """Return the label, or the architecture for a checkpoint that is named after that and its code."""
    entry = curve.decoders[label := label_of(curve)]
    is_checkpoint = label == entry.spec and "code" in entry.config and label.startswith(f"{entry.architecture}-")
    return entry.architecture + "".join(label.partition(":")[1:]) if is_checkpoint else label


def _row_names(curves: Sequence[Result]) -> list[str]:
    """Name each curve's setting as ``BCH (63, 45)``. Different settings of one name get a number."""
    has_both_counts = len({curve.count for curve in curves}) > 1
    settings: dict[str, list[Any]] = {}
    names = []
    for curve in curves:
        parts, code = setting_parts(curve), curve.code
        further = [parts.channel * (parts.channel != "Awgn"), parts.crc, parts.counted * has_both_counts]
        name = ", ".join(filter(None, [f"{parts.family} ({code.n}, {code.k - code.fillers})".strip(), *further]))
        if code not in (codes := settings.setdefault(name, [])):
            codes.append(code)
        names.append(f"{name}, code {codes.index(code) + 1}" if codes.index(code) else name)
    return names
