"""The counts of any number of results as CSV, Markdown, LaTeX or a DataFrame."""

import csv
import io
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any, Literal, TypeAlias, get_args

from zoo.core.extras import require
from zoo.core.files import write_output
from zoo.core.inputs import as_choice
from zoo.core.text import printable
from zoo.evaluation.result import Result
from zoo.reports.ln_ber import ln_ber_note, ln_ber_rows, ln_ber_table
from zoo.reports.markdown import escape
from zoo.reports.merging import label_of, merged
from zoo.reports.tables import Table, counts_table, latex_text, setting, threshold_table

Layout: TypeAlias = Literal["counts", "ln-ber"]

TABLE_SUFFIXES = (".csv", ".md", ".tex")
_COUNTS = ("blocks", "bits", "block_errors", "bit_errors", "mean_iterations", "ml_errors")
_RATES = ("ber", "ber_low", "ber_high", "bler", "bler_low", "bler_high")
_COLUMNS = ("code", "channel", "decoder", "ebn0_db", *_RATES, *_COUNTS)


def write_table(
    results: Result | Iterable[Result],
    path: str | Path,
    *,
    labels: Sequence[str] | None = None,
    ber: float | None = None,
    bler: float | None = None,
    layout: Layout = "counts",
) -> None:
    """Write a row for each decoder and point. Results merge as in ``plot``.

    Args:
        results: One or several, of any codes.
        path: A ``.csv`` file gets the columns of ``dataframe``. ``.md`` and ``.tex`` get them rounded for reading.
        labels: New labels, one for each curve.
        ber: In Markdown and LaTeX, add a table of the Eb/N0 that each decoder needs for this rate.
        bler: The same for a block error rate.
        layout: ``"ln-ber"`` writes −ln BER as papers on block codes do, with a row for each code.

    Examples:
        >>> from pathlib import Path
        >>> import zoo
        >>> result = zoo.evaluate("log-map", "LteTurbo:k=40", [0.0, 2.0], min_errors=20)
        >>> zoo.reports.write_table(result, "counts.csv")
        >>> len(Path("counts.csv").read_text().splitlines())  # The header, and two points.
        3
    """
    path, curves = Path(path).expanduser(), merged(results, labels)
    check_table_path(path)
    text, is_ln_ber = io.StringIO(), as_choice(layout, "layout", get_args(Layout)) == "ln-ber"
    if (suffix := path.suffix.lower()) == ".csv":
        rows = ln_ber_rows(curves) if is_ln_ber else [list(_COLUMNS), *_rows(curves)]
        csv.writer(text, lineterminator="\n").writerows(map(_no_formula, row) for row in rows)
    else:
        tables = [ln_ber_table(curves) if is_ln_ber else curves_table(curves), *threshold_tables(curves, ber, bler)]
        parts = [each.latex() if suffix == ".tex" else each.escaped().markdown() for each in tables]
        if is_ln_ber and (note := ln_ber_note(curves)):
            parts.insert(1, latex_text(note) if suffix == ".tex" else escape(note))
        print(*parts, sep="\n\n", file=text)
    write_output(path, text.getvalue().encode())


def dataframe(results: Result | Iterable[Result]) -> Any:
    """Return a pandas DataFrame with a row for each decoder and point: its setting, rates, intervals and counts.

    Examples:
        >>> import zoo
        >>> result = zoo.evaluate("log-map", "LteTurbo:k=40", [0.0, 2.0], min_errors=20)
        >>> zoo.reports.dataframe(result)["ebn0_db"].tolist()
        [0.0, 2.0]
    """
    return require("pandas", "pandas").DataFrame(_rows(merged(results)), columns=_COLUMNS)


def check_table_path(path: Path) -> None:
    """Refuse a file name that asks for no known format."""
    if path.suffix.lower() not in TABLE_SUFFIXES:
        raise ValueError(f"cannot write a table to {path}; end its name in .csv, .md or .tex")


def curves_table(curves: Sequence[Result]) -> Table:
    """Return the ``counts_table``, with a column for the code only if it varies."""
    columns, rows = counts_table(curves)
    skip = columns[0] == "Code" and len({*map(setting, curves)}) == 1
    return Table(columns[skip:], [row[skip:] for row in rows])


def threshold_tables(curves: Sequence[Result], ber: float | None, bler: float | None) -> list[Table]:
    """Return a ``threshold_table`` for each target that is given."""
    targets = ("ber", ber), ("bler", bler)
    return [threshold_table(curves, metric, target) for metric, target in targets if target is not None]


def _no_formula(cell: Any) -> Any:
    """Put an apostrophe before text that a spreadsheet would take for a formula."""
    return f"'{cell}" if isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@")) else cell


def _rows(curves: Sequence[Result]) -> list[list[Any]]:
    rows = []
    for curve in curves:
        names = [*map(printable, (curve.code.to_spec(), curve.channel.to_spec(), label_of(curve)))]
        for ebn0_db, counts in curve.curve(label_of(curve)).items():
            rates = counts.ber, *counts.ber_interval, counts.bler, *counts.bler_interval
            rows.append([*names, ebn0_db, *rates, *(getattr(counts, name) for name in _COUNTS)])
    return rows
