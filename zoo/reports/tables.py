"""Results as tables of text."""

import re
from collections.abc import Callable, Sequence
from typing import NamedTuple

from tabulate import DataRow, Line, TableFormat, tabulate

from zoo.channels import Awgn
from zoo.core.text import printable
from zoo.evaluation.counts import ber_ratio
from zoo.evaluation.result import Result
from zoo.reports.markdown import escape
from zoo.reports.merging import label_of, merged, setting_parts, title_and_labels

_LATEX = str.maketrans(
    {character: f"\\{character}" for character in "&%$#_{}"}
    | {
        "\\": r"\textbackslash{}",
        "~": r"\textasciitilde{}",
        "^": r"\textasciicircum{}",
        "–": "--",
        "−": "$-$",
        "÷": r"$\div$",
    }
    | {"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "[": "{[}", "]": "{]}", "*": "{*}"}
)
_SCIENTIFIC = re.compile(r"(?<![\w.])(\d\.\d+)e(-?\d+)\b")

# Tabulate's own styles pad each cell, which triples a card's size, and escape the formulas.
_PIPES, _AMPERSANDS = DataRow("| ", " | ", " |"), DataRow("", " & ", r" \\")
_MARKDOWN = TableFormat(None, lambda widths, _: "|" + " --- |" * len(widths), None, None, _PIPES, _PIPES, 0, None)
_BOOKTABS = TableFormat(
    lineabove=lambda widths, _: f"\\begin{{tabular}}{{{'l' * len(widths)}}}\n\\toprule",
    linebelowheader=Line(r"\midrule", "", "", ""),
    linebetweenrows=None,
    linebelow=Line("\\bottomrule\n\\end{tabular}", "", "", ""),
    headerrow=_AMPERSANDS,
    datarow=_AMPERSANDS,
    padding=0,
    with_header_hide=None,
)


class Table(NamedTuple):
    columns: list[str]
    rows: list[list[str]]

    def markdown(self) -> str:
        """Return the table in Markdown. Its cells may hold markup."""
        return self._laid_out(_MARKDOWN, lambda cell: cell.replace("|", "&#124;"))

    def latex(self) -> str:
        """Return a ``tabular`` for the package booktabs."""
        return self._laid_out(_BOOKTABS, latex_text)

    def escaped(self) -> "Table":
        """Return the table with cells that Markdown shows as they are."""
        columns, *rows = ([*map(escape, line)] for line in (self.columns, *self.rows))
        return Table(columns, rows)

    def text(self) -> str:
        """Return the table in aligned columns, with no cell cut short."""
        return self._laid_out("simple", str)

    def _laid_out(self, style: TableFormat | str, written: Callable[[str], str]) -> str:
        columns, *rows = ([written(printable(cell)) for cell in line] for line in (self.columns, *self.rows))
        is_aligned = style == "simple"
        return tabulate(rows, columns, style, disable_numparse=True, stralign="left" if is_aligned else None)


def latex_text(text: str) -> str:
    """Return what LaTeX sets as this text, with powers of ten as formulas."""
    return _SCIENTIFIC.sub(r"$\1 \\cdot 10^{\2}$", text.translate(_LATEX))


def scientific(value: float, digits: int = 3) -> str:
    """Write a rate briefly.

    Examples:
        >>> scientific(0.00123), scientific(0)
        ('1.23e-3', '0')
    """
    mantissa, exponent = f"{value:.{digits - 1}e}".split("e")
    return f"{mantissa}e{int(exponent)}" if value else "0"


def setting(result: Result) -> str:
    """Name the code, the channel unless it is BPSK on AWGN, and the counted bits unless they are the message."""
    code = result.code
    channel = "" if result.channel == Awgn() else f", {result.channel.to_spec()}"
    parts = setting_parts(result)
    counted = f", {parts.counted}" if parts.counted else ""
    return f"{parts.family or type(code).__name__} {parts.k}, {parts.rate}{channel}{counted}"


def counts_table(results: Sequence[Result]) -> Table:
    """Give every count, rate and interval. Several results get a column that tells them apart."""
    columns = ["Code", "Eb/N0 (dB)", "Decoder", "Blocks", "Block errors", "Bit errors", "BER [95%]", "BLER [95%]"]
    stops_early, ml_bound = any(each.stops_early for each in results), any(each.ml_bound for each in results)
    further = [name for name, is_shown in (("Mean iterations", stops_early), ("ML errors", ml_bound)) if is_shown]
    rows = []
    for result in results:
        for ebn0_db in sorted(result.points):
            for label, counts in result.points[ebn0_db].items():
                level = f"{ebn0_db + result.decoders[label].offset_db:g}"
                totals = (f"{total:,}" for total in (counts.blocks, counts.block_errors, counts.bit_errors))
                ber, bler = _rate(counts.ber, counts.ber_interval), _rate(counts.bler, counts.bler_interval)
                more = {
                    "Mean iterations": f"{counts.mean_iterations:.2f}",
                    "ML errors": "–" if counts.ml_errors is None else f"{counts.ml_errors:,}",
                }
                rows.append([setting(result), level, label, *totals, ber, bler, *(more[name] for name in further)])
    skip = 1 if len(results) == 1 else 0
    return Table([*columns[skip:], *further], [row[skip:] for row in rows])


def ratio_table(results: Sequence[Result]) -> Table:
    """Give the first decoder's BER, and its ratio to each other decoder's. Below 1, the first is ahead."""
    first, *others = results[0].decoders
    rows = []
    for result in results:
        for ebn0_db, counts in sorted(result.points.items()):
            ratios = [ber_ratio(counts[first], counts[label]) for label in others]
            cells = ["–" if ratio is None else "{:.2f} [{:.2f}, {:.2f}]".format(*ratio) for ratio in ratios]
            rows.append([setting(result), f"{ebn0_db:g}", scientific(counts[first].ber), *cells])
    return Table(["Code", "Eb/N0 (dB)", f"BER of {first}", *(f"÷ {label}" for label in others)], rows)


def threshold_table(results: Result | Sequence[Result], metric: str, target: float) -> Table:
    """Give the Eb/N0 that each decoder needs for a BER or BLER, with its interval and the errors that it rests on."""
    curves, rows = merged(results), []
    for curve, name in zip(curves, title_and_labels(curves)[1], strict=True):
        if (found := curve.required_ebn0_interval(label_of(curve), **{metric: target})) is None:
            rows.append([name, "not between two points with errors", "–"])
        else:
            level = f"{found.ebn0_db:.2f} [{found.low:.2f}, {found.high:.2f}]"
            rows.append([name, level, f"{found.errors:,}{', too few' if found.few_errors else ''}"])
    return Table(["Decoder", f"Eb/N0 (dB) for {metric.upper()} {scientific(target, 2)} [95%]", "Block errors"], rows)


def _rate(value: float, interval: tuple[float, float]) -> str:
    return f"{scientific(value)} [{scientific(interval[0], 2)}, {scientific(interval[1], 2)}]"
