"""One figure of the error rates in any number of results."""

from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any, get_args

import numpy as np

from zoo.channels import Awgn
from zoo.core.inputs import as_choice, as_flag
from zoo.evaluation import bounds
from zoo.evaluation.result import Metric, Result
from zoo.reports.charts import Chart, curve_charts
from zoo.reports.merging import label_of, merged, title_and_labels

_REFERENCE_POINTS = 60


def plot(
    results: Result | Iterable[Result],
    path: str | Path | None = None,
    *,
    ax: Any = None,
    metric: Metric | None = None,
    labels: Sequence[str] | None = None,
    title: str | None = None,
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
        uncoded: Add uncoded BPSK on AWGN.
        normal_approximation: Add an estimate of the least BLER that any code of the same size has on AWGN.

    Returns:
        ``ax`` if it was given. Otherwise the new axes: one with ``metric``, or else a list.
    """
    from zoo.reports import plots  # Matplotlib is slow to import.

    if path is not None:
        if not isinstance(path, str | Path):
            raise ValueError(f"path must name a file, got {type(path).__name__}; give axes as ax=")
        plots.image_format(Path(path))
    curves, panels = merged(results, labels), None if ax is None else list(np.ravel(ax))
    shared, names = title_and_labels(curves)
    sources = {name: (curve, label_of(curve)) for name, curve in zip(names, curves, strict=True)}
    if title is None:
        title = shared if ax is None else ""  # A user's axes may hold other codes too.
    iterations = any(curve.stops_early for curve in curves) or len(panels or ()) == 3
    charts = ber, bler, *_ = curve_charts(title, sources, iterations)
    _add_references(
        ber, bler, curves, as_flag(uncoded, "uncoded"), as_flag(normal_approximation, "normal_approximation")
    )
    if metric is not None:
        charts = [ber if as_choice(metric, "metric", get_args(Metric)) == "ber" else bler]
    if panels is not None and not 0 < len(panels) <= len(charts):
        raise ValueError(f"ax must hold 1 to 3 axes, and just one with a metric; got {len(panels)}")
    charts = charts[: len(panels or charts)]
    if normal_approximation and not any(chart is bler for chart in charts):
        raise ValueError("the normal approximation is a block error rate; draw it with the metric bler")
    if panels is None:
        figure = plots.new_figure(for_pyplot=path is None)
        plots.fill_figure(figure, [charts])
        ax = figure.axes if metric is None else figure.axes[0]
    else:
        plots.fill_axes(panels, charts)
        figure = panels[0].figure.figure  # The axes may lie in a subfigure.
    if path is not None:
        plots.save_figure(figure, Path(path).expanduser())
    return ax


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
