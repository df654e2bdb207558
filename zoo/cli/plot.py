"""The command that redraws and merges result files."""

from collections.abc import Sequence
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from zoo.cli import options
from zoo.core.text import printable
from zoo.evaluation import Result
from zoo.reports import plot, write_table
from zoo.reports.ln_ber import ln_ber_note, ln_ber_table
from zoo.reports.merging import merged, title_and_labels
from zoo.reports.panels import Panels
from zoo.reports.table_files import TABLE_SUFFIXES, curves_table, threshold_tables


def plot_command(
    results: Annotated[list[Path], typer.Argument(help="Result files of zoo eval, or folders of them.")],
    out: Annotated[
        list[Path] | None, typer.Option(help="A plot (.png, .pdf, .svg) or a table (.csv, .md, .tex). Repeats add up.")
    ] = None,
    label: Annotated[list[str] | None, typer.Option(help="A new label. Repeat it for each curve, in order.")] = None,
    title: Annotated[str | None, typer.Option(help="In place of the code and channel.")] = None,
    metric: Annotated[Literal["ber", "bler"] | None, typer.Option(help="Draw only this rate.")] = None,
    layout: options.LayoutOption = "counts",
    panels: Annotated[Panels | None, typer.Option(help="Draw a panel for each size, rate, code or channel.")] = None,
    intervals: Annotated[
        bool, typer.Option(help="Draw the 95% intervals, and the bounds of points with no errors.")
    ] = True,
    uncoded: options.UncodedOption = False,
    normal_approximation: options.NormalApproximationOption = False,
    target_ber: options.TargetBerOption = None,
    target_bler: options.TargetBlerOption = None,
) -> None:
    """Merge result files, of any codes, into one table and one plot. Nothing is simulated."""
    check_targets(target_ber, target_bler)
    tables = [path for path in out or () if path.suffix.lower() in TABLE_SUFFIXES]
    pictures = [path for path in out or () if path not in tables]
    for path in pictures:
        from zoo.reports.plots import image_format  # Matplotlib is slow to import.

        try:
            image_format(path)
        except ValueError as error:
            raise ValueError(f"{error}, or for a table in .csv, .md or .tex") from None
    curves = merged([Result.load(file) for path in results for file in _files(path.expanduser())], label or None)
    drawing: dict[str, Any] = {"uncoded": uncoded, "normal_approximation": normal_approximation}
    for path in pictures:
        plot(curves, path, metric=metric, title=title, panels=panels, intervals=intervals, **drawing)
    for path in tables:
        write_table(curves, path, ber=target_ber, bler=target_bler, layout=layout)
    if layout == "ln-ber":
        print_ln_ber(curves)
    else:
        print(f"{printable(title or title_and_labels(curves)[0])}\n\n{curves_table(curves).text()}".lstrip())
    print_thresholds(curves, target_ber, target_bler)


def check_targets(ber: float | None, bler: float | None) -> None:
    """Refuse a target that is no error rate."""
    for metric, target in ("ber", ber), ("bler", bler):
        if target is not None and not 0 < target < 1:
            raise ValueError(f"--target-{metric} must lie between 0 and 1, got {target:g}")


def print_ln_ber(results: Sequence[Result]) -> None:
    """Print the table of −ln BER."""
    curves = merged(results)
    print(f"{ln_ber_table(curves).text()}\n\n{ln_ber_note(curves)}".rstrip())


def print_thresholds(results: Sequence[Result], ber: float | None, bler: float | None) -> None:
    """Print the Eb/N0 that each decoder needs for the targets that are given."""
    for table in threshold_tables(results, ber, bler):
        print(f"\n{table.text()}")


def _files(path: Path) -> list[Path]:
    if not (files := sorted(path.glob("[!.]*.json")) if path.is_dir() else [path]):
        raise ValueError(f"the folder {path} holds no .json result file")
    return files
