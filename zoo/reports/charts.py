"""Plots as data, which a card can store."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, field, replace
from typing import Any, Self

from zoo.evaluation.counts import Counts
from zoo.evaluation.result import Result
from zoo.reports.tables import setting


@dataclass
class Chart:
    """One pair of axes.

    Attributes:
        series: For each label, rows of ``[x, y]``, or of ``[x, y, low, high]`` to show an interval. On a logarithmic
            axis, a ``y`` of 0 is drawn as the upper bound ``high``.
        log: Which of ``"x"`` and ``"y"`` are logarithmic.
        scatter: Draw no lines, and write each point's label beside it.
        references: Computed curves, as rows of ``[x, y]``. They are grey, and are cut off below the series.
        decoders: The decoder behind a label, which sets its colour and marker. By default the label is taken for it.
        cases: For each label, its decoder's label and its case, such as a rate. With these, the case sets the colour
            and the marker, the decoder sets the dashes, and the legend lists each once.
    """

    title: str
    x: str
    y: str
    series: dict[str, list[list[float]]] = field(default_factory=dict)
    log: str = "y"
    scatter: bool = False
    references: dict[str, list[list[float]]] = field(default_factory=dict)
    decoders: dict[str, str] = field(default_factory=dict)
    cases: dict[str, list[str]] = field(default_factory=dict)

    def to_dict(self) -> dict[str, Any]:
        """Return the arguments that rebuild it."""
        return {name: value for name, value in asdict(self).items() if name != "cases" or value}

    def without_intervals(self) -> Self:
        """Return the chart with its measured values alone."""
        return replace(self, series={label: [row[:2] for row in rows] for label, rows in self.series.items()})

    def rounded(self) -> Self:
        """Return the chart with four digits to each number, which is all that a plot shows."""
        series, references = (
            {label: [[float(f"{x:.4g}") for x in row] for row in rows] for label, rows in curves.items()}
            for curves in (self.series, self.references)
        )
        return replace(self, series=series, references=references)


def result_charts(result: Result) -> list[Chart]:
    """Return BER and BLER with their intervals, and the mean iterations if a decoder can stop early."""
    return curve_charts(setting(result), {label: (result, label) for label in result.decoders}, result.stops_early)


def curve_charts(title: str, sources: Mapping[str, tuple[Result, str]], iterations: bool) -> list[Chart]:
    """Return the ``rate_charts``, and if asked the mean iterations. A curve's source is a result and a label in it."""
    curves = {name: result.curve(label) for name, (result, label) in sources.items()}
    series = {name: [[x, counts.mean_iterations] for x, counts in curve.items()] for name, curve in curves.items()}
    charts = rate_charts(title, curves) + [Chart(title, "Eb/N0 (dB)", "Mean iterations", series, log="")] * iterations
    decoders = {name: result.decoders[label].spec for name, (result, label) in sources.items()}
    return [replace(chart, decoders=decoders) for chart in charts]


def rate_charts(title: str, curves: Mapping[str, Mapping[float, Counts]]) -> list[Chart]:
    """Return BER and BLER against Eb/N0, with their intervals."""

    def points(curve: Mapping[float, Counts], metric: str) -> list[list[float]]:
        return [[x, getattr(counts, metric), *getattr(counts, f"{metric}_interval")] for x, counts in curve.items()]

    return [
        Chart(title, "Eb/N0 (dB)", metric.upper(), {label: points(curve, metric) for label, curve in curves.items()})
        for metric in ("ber", "bler")
    ]
