"""Drawing charts with Matplotlib, and writing them to files."""

import io
import math
import textwrap
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backend_bases import FigureCanvasBase
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.path import Path as Outline
from PIL import Image

from zoo.core.files import write_output
from zoo.core.text import printable
from zoo.reports.charts import Chart
from zoo.reports.styles import case_styles, curve_styles, reference_style

_PANEL_INCHES, _LONE_PANEL_INCHES, _SCATTER_INCHES = (4.0, 3.3), (5.0, 3.8), (6.0, 4.2)
_DPI, _PNG_COLOURS, _MOST_MARKERS = 200, 128, 20
# Text stays text. Matplotlib's defaults are outlines in SVG, and Type 3 fonts, which publishers refuse, in PDF.
_REAL_FONTS: dict[Any, Any] = {"pdf.fonttype": 42, "ps.fonttype": 42, "svg.fonttype": "none"}
_ARROW_FROM_BAR = Outline(
    [(-0.35, 0), (0.35, 0), (0, 0), (0, -1), (-0.25, -0.6), (0, -1), (0.25, -0.6), (0, -1), (0, 0)]
)
_UPPER_BOUND: dict[str, Any] = {"marker": _ARROW_FROM_BAR, "markersize": 16, "fillstyle": "none", "linestyle": ""}
_LEGEND: dict[str, Any] = {"fontsize": "small", "handlelength": 3, "columnspacing": 1.5}
_POINT_NAMES = {"textsize": 7, "linecolor": "#555555", "linewidth": 0.4, "avoid_label_lines_overlap": True}
_NO_ERRORS = "No errors: upper bound"


def image_format(path: Path) -> str:
    """Return the format that a file name asks for."""
    known = FigureCanvasBase.get_supported_filetypes()
    if (name := path.suffix.lower().removeprefix(".")) not in known:
        raise ValueError(f"cannot write a plot to {path}; end its name in .png, .pdf or .svg")
    return name


def plot_charts(rows: Sequence[Sequence[Chart]], path: Path) -> None:
    """Write rows of charts, in the format of the path's extension."""
    figure = Figure()
    fill_figure(figure, rows)
    save_figure(figure, path)


def new_figure(for_pyplot: bool) -> Figure:
    """Return an empty figure. One that pyplot knows is shown by notebooks and ``show``, and stays until closed."""
    if not for_pyplot:
        return Figure()
    from matplotlib import pyplot

    return pyplot.figure()


def fill_figure(figure: Figure, rows: Sequence[Sequence[Chart]], title: str | None = None) -> None:
    """Size an empty figure for rows of charts, and draw them above one legend."""
    charts, columns = [chart for row in rows for chart in row], max(map(len, rows))
    has_scatter = any(chart.scatter for chart in charts)
    width, height = _SCATTER_INCHES if has_scatter else _LONE_PANEL_INCHES if columns == 1 else _PANEL_INCHES
    figure.set_size_inches(width * columns, height * len(rows))
    figure.set_layout_engine("constrained")
    if title:
        figure.suptitle(_plain(title), fontsize="medium")
    cases = {label: parts for chart in charts for label, parts in chart.cases.items()}
    styles, keys = case_styles(cases) if cases else (curve_styles(_decoders(charts)), {})
    references = list(dict.fromkeys(label for chart in charts for label in chart.references))
    for line, row in enumerate(rows):
        for place, chart in enumerate(row):
            axes = figure.add_subplot(len(rows), columns, line * columns + place + 1)
            _draw(axes, chart, styles, references)
    for name in {chart.y for chart in charts if not chart.scatter and len(charts) > 1}:
        _share_range([axes for axes, chart in zip(figure.axes, charts, strict=True) if chart.y == name])
    entries: dict[str, Artist] = {_plain(name): Line2D([], [], **style) for name, style in keys.items()}
    others = _legend_entries(figure.axes)
    _legend_below(figure, entries | {name: x for name, x in others.items() if name not in map(_plain, cases)})
    if has_scatter:
        figure.draw_without_rendering()
    for axes, chart in zip(figure.axes, charts, strict=True):
        if chart.scatter:
            _name_points(axes, chart)


def fill_axes(panels: Sequence[Axes], charts: Sequence[Chart]) -> None:
    """Draw a chart on each of a user's axes, in styles that the curves already there do not have."""
    earlier = [each for each in _legend_entries(panels).values() if isinstance(each, Line2D)]
    styles = curve_styles(_decoders(charts), [line.get_marker() for line in earlier])
    references = [str(line.get_label()) for line in earlier if line.get_marker() == "None"]
    references += [label for chart in charts for label in chart.references]
    for axes, chart in zip(panels, charts, strict=True):
        _draw(axes, chart, styles, list(dict.fromkeys(references)))
        entries = _legend_entries([axes])
        axes.legend(list(entries.values()), list(entries), loc="best", **_LEGEND)


def save_figure(figure: Figure, path: Path) -> None:
    """Write a figure with real fonts, or as a sharp PNG whose palette keeps it small."""
    kind, image = image_format(path), io.BytesIO()
    with matplotlib.rc_context(_REAL_FONTS):
        figure.savefig(image, format=kind, dpi=_DPI, bbox_inches=None if figure.get_layout_engine() else "tight")
    if kind == "png":
        pixels, image = Image.open(image).convert("RGB"), io.BytesIO()
        paletted = pixels.quantize(_PNG_COLOURS, Image.Quantize.MEDIANCUT, dither=Image.Dither.NONE)
        paletted.save(image, "png", optimize=True, dpi=(_DPI, _DPI))
    write_output(path, image.getvalue())


def _decoders(charts: Sequence[Chart]) -> dict[str, str]:
    named = {label: decoder for chart in charts for label, decoder in chart.decoders.items()}
    return {label: named.get(label, label) for chart in charts for label in chart.series}


def _plain(text: str, width: int = 60) -> str:
    """Matplotlib takes text between dollar signs for a formula, and hides a label that starts with an underscore."""
    lines = textwrap.fill(printable(text), width, break_on_hyphens=False)
    return (" " if text.startswith("_") else "") + lines.replace("$", r"\$")


def _share_range(panels: Sequence[Axes]) -> None:
    """Give panels of one quantity the same vertical range, so that their curves can be compared."""
    if len(panels) > 1 and len({axes.get_yscale() for axes in panels}) == 1:
        lows, highs = zip(*(axes.get_ylim() for axes in panels), strict=True)
        for axes in panels:
            axes.set_ylim(min(lows), max(highs))


def _legend_below(figure: Figure, entries: Mapping[str, Artist]) -> None:
    """Lengthen a figure by a legend, in as few rows as its width allows."""
    for rows in range(1, len(entries) + 1):
        options: dict[str, Any] = {"loc": "outside lower center", "ncols": -(-len(entries) // rows), "frameon": False}
        legend = figure.legend(list(entries.values()), list(entries), **options, **_LEGEND)
        box = legend.get_window_extent()
        if box.width < figure.bbox.width or rows == len(entries):
            figure.set_figheight(figure.get_figheight() + box.height / figure.dpi)
            return
        legend.remove()


def _name_points(axes: Axes, chart: Chart) -> None:
    """Write each point's name at a free place near it. The layout must be final."""
    import textalloc  # It imports pyplot, which most callers never need.

    if points := [(_plain(label), *row[:2]) for label, rows in chart.series.items() for row in rows]:
        names, x, y = map(list, zip(*points, strict=True))
        textalloc.allocate(axes, x, y, names, x_scatter=x, y_scatter=y, **_POINT_NAMES)


def _legend_entries(panels: Sequence[Axes]) -> dict[str, Artist]:
    """Return each labelled artist once: measured curves, then computed ones, then the sign of an upper bound."""
    found: dict[str, Artist] = {}
    for axes in panels:
        for handle, label in zip(*axes.get_legend_handles_labels(), strict=True):
            found[label if found.get(label) not in axes.lines else f"{label} ({len(found) + 1})"] = handle
    entries = dict(
        sorted(found.items(), key=lambda item: isinstance(item[1], Line2D) and item[1].get_marker() == "None")
    )
    if any(line.get_marker() is _ARROW_FROM_BAR for axes in panels for line in axes.lines):
        arrow: dict[str, Any] = {**_UPPER_BOUND, "color": "#555555", "markersize": 11}
        entries[_NO_ERRORS] = Line2D([], [], **arrow)
    return entries


def _draw(axes: Axes, chart: Chart, styles: Mapping[str, dict[str, Any]], references: list[str]) -> None:
    if any(chart.series.values()):
        axes.set(**{f"{axis}scale": "log" for axis in chart.log})
    for label, rows in chart.series.items():
        style, shown = styles[label], [row for row in rows if row[1] > 0 or "y" not in chart.log]
        if chart.scatter:
            for x, y, *_ in shown:
                axes.plot(x, y, **style)[0].set_linestyle("")
        else:
            x_and_y = ([row[axis] for row in shown] for axis in (0, 1))
            axes.plot(*x_and_y, label=_plain(label), markevery=1 + len(shown) // (_MOST_MARKERS + 1), **style)
        if bars := [(row[0], *row[2:]) for row in shown if row[2:]]:
            axes.vlines(*zip(*bars, strict=True), color=style["color"], linewidth=0.7)
        least = min((row[1] for row in shown), default=math.inf)  # A bound above a measured point says nothing.
        for x, *_, high in (row for row in rows if row[2:] and row not in shown and row[-1] < least):
            axes.plot(x, high, color=style["color"], **_UPPER_BOUND)
            axes.update_datalim([(x, high / 1.5)])  # Room for the arrow.
    for label, rows in chart.references.items():
        # A computed curve falls without end, so only what lies above the measurements counts for the limits.
        axes.update_datalim([row for row in rows if row[1] >= axes.dataLim.y0])
        if _plain(label) not in axes.get_legend_handles_labels()[1]:
            style = reference_style(references.index(label))
            axes.add_artist(Line2D(*zip(*rows, strict=True), label=_plain(label), zorder=1.8, **style))
    axes.margins(*(0.12, 0.1) if chart.scatter else ())
    axes.autoscale_view()
    axes.set(xlabel=_plain(chart.x), ylabel=_plain(chart.y))
    if chart.title:
        axes.set_title(_plain(chart.title, 48), fontsize="medium")
    axes.set_axisbelow(True)
    axes.grid(True, "major", color="#d9d9d9", linewidth=0.5)
    axes.grid(True, "minor", color="#f0f0f0", linewidth=0.4)
