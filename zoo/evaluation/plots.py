"""Error-rate curves."""

import io
from collections.abc import Sequence
from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.backend_bases import FigureCanvasBase
from matplotlib.figure import Figure

from zoo.evaluation.result import Result
from zoo.evaluation.tables import setting
from zoo.files import write_atomically

_MARKERS = "osv^DPX<>*"


def image_format(path: Path) -> str:
    """Return the format that a file name asks for."""
    known = FigureCanvasBase.get_supported_filetypes()
    if (name := path.suffix.lower().removeprefix(".")) not in known:
        raise ValueError(f"cannot write a plot to {path}; end its name in .png, .pdf or .svg")
    return name


def save_figure(figure: Figure, path: Path) -> None:
    """Write a figure in the format of the path's extension."""
    image = io.BytesIO()
    figure.savefig(image, format=image_format(path), dpi=100)
    write_atomically(path, image.getvalue())


def plot_results(results: Sequence[Result], path: Path) -> None:
    """Draw a row of BER and BLER for each result, with 95% intervals. Points without errors are left out."""
    figure = Figure(figsize=(10, 3.8 * len(results)), layout="constrained")
    for result, row in zip(results, figure.subplots(len(results), 2, squeeze=False), strict=True):
        for axes, metric in zip(row, ("ber", "bler"), strict=True):
            for number, label in enumerate(result.decoders):
                draw_curve(axes, result, label, metric, number)
            axes.set_title(setting(result), fontsize="medium", wrap=True)
        row[0].legend(fontsize="small")
    save_figure(figure, path)


def draw_curve(axes: Axes, result: Result, label: str, metric: str, number: int) -> None:
    """Draw one decoder's ``ber`` or ``bler`` in the style of the given number."""
    curve = {ebn0_db: counts for ebn0_db, counts in result.curve(label).items() if counts.block_errors}
    rates = [getattr(counts, metric) for counts in curve.values()]
    intervals = [getattr(counts, f"{metric}_interval") for counts in curve.values()]
    bars = [[abs(rate - interval[side]) for rate, interval in zip(rates, intervals, strict=True)] for side in (0, 1)]
    style = {"marker": _MARKERS[number % len(_MARKERS)], "markersize": 4, "capsize": 2, "linewidth": 1.2}
    axes.errorbar(list(curve), rates, bars if rates else None, label=label, color=f"C{number}", **style)  # type: ignore[arg-type]
    axes.set(xlabel="Eb/N0 (dB)", ylabel=metric.upper())
    if rates:
        axes.set_yscale("log")
    axes.grid(True, "both", alpha=0.25)
