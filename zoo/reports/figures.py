"""One figure of the error rates in any number of results."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, get_args

import numpy as np

from zoo.channels import Awgn
from zoo.core.inputs import as_choice, as_flag
from zoo.evaluation import bounds
from zoo.evaluation.result import Metric, Result
from zoo.reports.charts import Chart, curve_charts
from zoo.reports.merging import label_of, merged, title_and_labels
from zoo.reports.panels import Panels, panel_charts

_REFERENCE_POINTS, _MOST_COLUMNS = 60, 3


def plot(
    results: Result | Iterable[Result],
    path: str | Path | None = None,
    *,
    ax: Any = None,
    metric: Metric | None = None,
    labels: Sequence[str] | None = None,
    title: str | None = None,
    panels: Panels | None = None,
    intervals: bool = True,
    uncoded: bool = False,
    normal_approximation: bool = False,
) -> Any:
    """Draw BER and BLER with their 95% intervals, and the mean iterations if a decoder can stop early.

    Args:
        results: One or several, of any codes. Those of the same decoder, code and channel merge into one curve.
        path: A file to write, whose extension gives the format. With neither this nor ``ax``, pyplot gets a figure.
        ax: Matplotlib axes to draw on. Several get BER, BLER and iterations, in that order.
        metric: Draw only ``"ber"`` or ``"bler"``.
        labels: New labels, one for each curve.
        title: By default a new figure names the code and channel, and ``ax`` keeps its title.
        panels: Draw a column of panels for each ``"k"``, ``"rate"``, ``"code"`` or ``"channel"``, with one legend.
        intervals: Draw the intervals, and the bounds of points that have no errors.
        uncoded: Add uncoded BPSK on AWGN.
        normal_approximation: Add an estimate of the least BLER that any code of the same size has on AWGN.

    Returns:
        ``ax`` if it was given. Otherwise the new axes: a single one with ``metric`` and no ``panels``, or else a list.

    Examples:
        >>> import zoo
        >>> result = zoo.evaluate("log-map", "LteTurbo:k=40", [0.0, 2.0], min_errors=20)
        >>> zoo.reports.plot(result, "curves.svg", metric="bler").get_yscale()
        'log'
    """
    from zoo.reports import plots  # Matplotlib is slow to import.

    if path is not None:
        if not isinstance(path, str | Path):
            raise ValueError(f"path must name a file, got {type(path).__name__}; give axes as ax=")
        plots.image_format(Path(path))
    curves, given = merged(results, labels), None if ax is None else list(np.ravel(ax))
    if given is not None and panels is not None:
        raise ValueError("panels makes a figure of its own; leave out ax")
    iterations = any(curve.stops_early for curve in curves) or len(given or ()) == 3
    shared, names = title_and_labels(curves)
    decoders = {label_of(curve) for curve in curves}
    if panels is not None or (given is None and 1 < len(decoders) <= len(curves) / 2):
        groups = panel_charts(curves, panels, iterations)
    else:
        sources = {name: (curve, label_of(curve)) for name, curve in zip(names, curves, strict=True)}
        # A user's axes may hold other codes too.
        groups = [(curves, curve_charts(shared if ax is None else "", sources, iterations))]
    columns = []
    for own, charts in groups:
        ber, bler, *_ = charts
        _add_references(
            ber, bler, own, as_flag(uncoded, "uncoded"), as_flag(normal_approximation, "normal_approximation")
        )
        if metric is not None:
            charts = [ber if as_choice(metric, "metric", get_args(Metric)) == "ber" else bler]
        if given is not None and not 0 < len(given) <= len(charts):
            raise ValueError(f"ax must hold 1 to 3 axes, and just one with a metric; got {len(given)}")
        charts = charts[: len(given or charts)]
        if normal_approximation and not any(chart is bler for chart in charts):
            raise ValueError("the normal approximation is a block error rate; draw it with the metric bler")
        if title is not None and panels is None:
            charts = [replace(chart, title=title) for chart in charts]
        columns.append(charts if as_flag(intervals, "intervals") else [each.without_intervals() for each in charts])
    if given is None:
        figure = plots.new_figure(for_pyplot=path is None)
        plots.fill_figure(figure, columns if panels is None else _in_rows(columns), title if panels else None)
        ax = figure.axes if metric is None or panels else figure.axes[0]
    else:
        plots.fill_axes(given, columns[0])
        figure = given[0].figure.figure  # The axes may lie in a subfigure.
    if path is not None:
        plots.save_figure(figure, Path(path).expanduser())
    return ax


def _in_rows(columns: list[list[Chart]]) -> list[list[Chart]]:
    """Lay the panels side by side, with a row for each metric, and begin again below where they are many."""
    width = -(-len(columns) // -(-len(columns) // _MOST_COLUMNS))
    bands = (columns[start : start + width] for start in range(0, len(columns), width))
    return [list(row) for band in bands for row in zip(*band, strict=True)]


def _add_references(ber: Chart, bler: Chart, curves: list[Result], uncoded: bool, normal_approximation: bool) -> None:
    rows = [row for rows in bler.series.values() for row in rows]
    if not rows:
        return
    first, last = min(row[0] for row in rows), max(row[0] for row in rows)
    first, last = (first - 0.5, last + 0.5) if first == last else (first, last)
    where = "" if all(curve.channel == Awgn() for curve in curves) else " on AWGN"
    sizes = sorted({(curve.code.k - curve.code.fillers, curve.code.n) for curve in curves})
    if uncoded:
        levels = np.linspace(first, last, _REFERENCE_POINTS).tolist()
        ber.references[f"Uncoded BPSK{where}"] = [[x, bounds.uncoded_error_rate(1, x)] for x in levels]
        for k in (lengths := sorted({k for k, _ in sizes})):
            label = f"Uncoded BPSK{where}, K = {k}" if len(lengths) > 1 else f"Uncoded BPSK{where}"
            bler.references[label] = [[x, bounds.uncoded_error_rate(k, x)] for x in levels]
    for k, n in sizes if normal_approximation else ():
        # It starts level with the highest measurement, or it might lie wholly below the picture.
        start = min(first, bounds.bound_ebn0_db(k, n, min(0.5, max(row[3] for row in rows))))
        levels = np.linspace(start, last, _REFERENCE_POINTS).tolist()
        label = f"Normal approximation{where}, ({n}, {k})"
        bler.references[label] = [[x, bounds.normal_approximation(k, n, x)] for x in levels]
