"""The commands that run simulations."""

import math
from contextlib import nullcontext
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from zoo import reports
from zoo.channels import Channel
from zoo.cli import options
from zoo.cli.options import CODE_HELP, DECODER_HELP, CrcOption
from zoo.cli.plot import check_targets, print_ln_ber, print_thresholds
from zoo.cli.runs import decoders_by_code, files_by_code, with_labels
from zoo.codes import Code
from zoo.core.text import printable
from zoo.evaluation.calibration import calibrate
from zoo.evaluation.cluster import local_cluster
from zoo.evaluation.failure_file import SUFFIX as FAILURES_SUFFIX
from zoo.evaluation.failures import Failures
from zoo.evaluation.labelling import Decoders
from zoo.evaluation.result import Count, Result
from zoo.evaluation.saving import UnsavedResultError
from zoo.evaluation.simulation import MAX_POINTS, evaluate
from zoo.recordings import read, score
from zoo.reports.table_files import check_table_path
from zoo.reports.tables import Table, counts_table, setting
from zoo.store.loading import as_decoder

_STOP_TOLERANCE = 0.02
"""In steps, for one that is rounded, as in 0:1:0.333."""

_USES = {"replay": ["--replay"], "ml_bound": ["a simulation", "--replay"]}
"""The flags of ``zoo eval`` that are neither for a simulation alone nor for recordings."""

ChannelOption = Annotated[str, typer.Option(help="A class of zoo.channels with its arguments.")]
SeedOption = Annotated[int, typer.Option(help="The seed of messages and noise.")]


def eval_command(
    context: typer.Context,
    decoders: Annotated[list[str], typer.Argument(help=f"{DECODER_HELP} A final @-0.05 gives it 0.05 dB less Eb/N0.")],
    ebn0_db: Annotated[
        list[str] | None, typer.Option(help="Points in dB: 1,1.5,2 or start:stop:step, with the stop. Repeats add up.")
    ] = None,
    code: Annotated[
        list[str] | None, typer.Option(help=f"{CODE_HELP} Repeats add up, and a model for one code brings its own.")
    ] = None,
    label: Annotated[list[str] | None, typer.Option(help="A label. Repeat it for each decoder, in order.")] = None,
    channel: ChannelOption = "Awgn",
    crc: CrcOption = None,
    count: Annotated[Count, typer.Option(help="Count errors on the message bits, or on all coded bits.")] = "message",
    seed: SeedOption = 0,
    min_errors: Annotated[int, typer.Option(help="End a point at this many block errors.")] = 100,
    max_blocks: Annotated[int, typer.Option(help="Or end it at this many blocks.")] = 100_000,
    stop_on: Annotated[Literal["all", "first"], typer.Option(help="Which decoders must reach the count.")] = "all",
    until_ber: Annotated[float | None, typer.Option(help="End a code's sweep once every BER is below this.")] = None,
    until_bler: Annotated[float | None, typer.Option(help="End a code's sweep once every BLER is below this.")] = None,
    ml_bound: Annotated[
        bool, typer.Option("--ml-bound", help="Also count the errors that maximum likelihood would make too.")
    ] = False,
    target_ber: options.TargetBerOption = None,
    target_bler: options.TargetBlerOption = None,
    out: Annotated[
        Path | None, typer.Option(help="A JSON result file, or a folder for several codes. What it holds is continued.")
    ] = None,
    plot: Annotated[Path | None, typer.Option(help="A plot of the curves: .png, .pdf or .svg.")] = None,
    uncoded: options.UncodedOption = False,
    normal_approximation: options.NormalApproximationOption = False,
    table: Annotated[Path | None, typer.Option(help="A table of the counts: .csv, .md or .tex.")] = None,
    layout: options.LayoutOption = "counts",
    device: Annotated[
        str, typer.Option(help="Where to simulate: cpu, cuda, mps, or several GPUs as cuda:0,cuda:1 or cuda:all.")
    ] = "cpu",
    cluster: Annotated[
        str | None, typer.Option(help="Simulate on this Dask scheduler's workers: tcp://HOST:PORT.")
    ] = None,
    workers: Annotated[int | None, typer.Option(help="Simulate in this many processes on this machine.")] = None,
    save_failures: Annotated[
        Path | None, typer.Option(help="A .npz file for the blocks that are lost, or a folder for several codes.")
    ] = None,
    max_failures: Annotated[int, typer.Option(help="The most that it keeps of each decoder at each point.")] = 1000,
    replay: Annotated[
        Path | None, typer.Option(help="Decode the blocks of a file from --save-failures, and simulate nothing.")
    ] = None,
    progress: Annotated[bool, typer.Option(help="Show progress on standard error.")] = True,
    recordings: Annotated[
        Path | None, typer.Option(help="Count passes on this folder of frames, and simulate nothing.")
    ] = None,
    dtype: options.DtypeOption = None,
    sign: options.SignOption = "positive-is-one",
    variable: options.VariableOption = None,
    llrs_per_frame: options.LlrsPerFrameOption = None,
    **fields: Any,
) -> None:
    """Measure the error rates of decoders on the same noise, or try them on saved failures or recorded frames."""
    reading: dict[str, Any] = {"dtype": dtype, "sign": sign, "variable": variable, "llrs_per_frame": llrs_per_frame}
    reading |= fields
    _refuse_other_flags(_given_flags(context), {"recordings", *reading})
    if replay is not None:
        _print_replay(with_labels(decoders, label), replay, ml_bound)
        return
    if recordings is not None:
        scores = score(with_labels(decoders, label), read(recordings, **reading))
        rows = [[name, *map(str, counts)] for name, counts in scores.items()]
        print(Table(["Decoder", "Frames", "Passed", "Passed with a wrong payload"], rows).text())
        return
    if not ebn0_db:
        raise ValueError("Missing option '--ebn0-db', or '--recordings' for recorded frames")
    check_targets(target_ber, target_bler)
    _check_outputs(out, plot, table, uncoded or normal_approximation)
    runs, levels = decoders_by_code(with_labels(decoders, label), code or ()), parse_points(",".join(ebn0_db))
    settings: dict[str, Any] = {"crc": crc, "count": count, "seed": seed, "ml_bound": ml_bound}
    settings |= {"until_ber": until_ber, "until_bler": until_bler}
    settings |= {"min_errors": min_errors, "max_blocks": max_blocks, "stop_on": stop_on}
    settings |= {"progress": progress, "device": device, "max_failures": max_failures}
    outs = files_by_code(out, list(runs), "--out", ".json")
    failure_files = files_by_code(save_failures, list(runs), "--save-failures", FAILURES_SUFFIX)
    results: list[Result] = []
    with nullcontext(cluster) if workers is None else local_cluster(workers) as client:
        for (each, tested), file, failures in zip(runs.items(), outs, failure_files, strict=True):
            try:
                result = evaluate(
                    tested, each, levels, channel, out=file, save_failures=failures, cluster=client, **settings
                )
            except UnsavedResultError as error:
                _print_counts(error.result, is_first=not results)
                raise
            if layout == "counts":
                _print_counts(result, is_first=not results)
            results.append(result)
    if layout == "ln-ber":
        print_ln_ber(results)
    print_thresholds(results, target_ber, target_bler)
    if table is not None:
        reports.write_table(results, table, ber=target_ber, bler=target_bler, layout=layout)
    if plot is not None:
        reports.plot(results, plot, uncoded=uncoded, normal_approximation=normal_approximation)


def calibrate_command(
    decoder: Annotated[str, typer.Argument(help=DECODER_HELP)],
    code: Annotated[list[str], typer.Option(help=f"{CODE_HELP} Repeat it for each rate.")],
    ber: Annotated[float, typer.Option(help="The BER to balance at.")] = 1e-2,
    channel: ChannelOption = "Awgn",
    blocks: Annotated[int, typer.Option(help="Blocks at each step of the search.")] = 4000,
    seed: SeedOption = 0,
) -> None:
    """Find Eb/N0 offsets that give each code the same BER, and print them as a datamodule's settings."""
    loaded, codes = as_decoder(decoder), [Code.of(spec) for spec in code]
    levels = [calibrate(loaded, each, Channel.of(channel), ber, blocks, seed) for each in codes]
    print("codes:", *(f"  - {printable(spec)}" for spec in code), sep="\n")
    print(f"ebn0_db: {levels[0]}\noffsets_db: {[round(level - levels[0], 2) for level in levels]}")


def _print_counts(result: Result, is_first: bool) -> None:
    place = "" if result.device == "cpu" else f" on {result.device_name}"
    if not is_first:
        print()
    print(printable(f"{setting(result)}, seed {result.seed}{place}"), counts_table([result]).text(), sep="\n\n")


def _print_replay(decoders: Decoders, path: Path, ml_bound: bool) -> None:
    failures = Failures.load(path)
    columns = ["Eb/N0 (dB)", "Lost by", "Blocks", "Decoder", "Still lost", "Bit errors"]
    rows = []
    for (level, loser), replayed in failures.replay(decoders, ml_bound=ml_bound).items():
        seen = f"{level + failures.run.decoders[loser].offset_db:g}"
        for name, counts in replayed.items():
            errors = (f"{x:,}" for x in (counts.block_errors, counts.bit_errors, counts.ml_errors) if x is not None)
            rows.append([seen, loser, f"{counts.blocks:,}", name, *errors])
    table = Table([*columns, "ML errors"] if ml_bound else columns, rows).text() if rows else "No block was lost."
    print(printable(f"{setting(failures.run)}, the failures in {path}"), table, sep="\n\n")


def _given_flags(context: typer.Context) -> set[str]:
    sources = {name: context.get_parameter_source(name) for name in context.params}
    return {name for name, source in sources.items() if source is not None and source.name == "COMMANDLINE"}


def _refuse_other_flags(given: set[str], for_recordings: set[str]) -> None:
    for first, second in ("cluster", "workers"), ("recordings", "replay"):
        if {first, second} <= given:
            raise ValueError(f"--{first} and --{second} exclude each other; give only one")
    use = "--recordings" if "recordings" in given else "--replay" if "replay" in given else "a simulation"
    for name in sorted(given - {"decoders", "label", "progress"}):
        uses = ["--recordings"] if name in for_recordings else _USES.get(name, ["a simulation"])
        if use not in uses:
            raise ValueError(f"--{name.replace('_', '-')} is for {' or '.join(uses)}, not for {use}")
    if "max_failures" in given and "save_failures" not in given:
        raise ValueError("--max-failures limits the file of --save-failures; give that too")


def _check_outputs(out: Path | None, plot: Path | None, table: Path | None, has_references: bool) -> None:
    if plot is not None:
        from zoo.reports.plots import image_format  # Matplotlib is slow to import.

        image_format(plot)
    elif has_references:
        raise ValueError("--uncoded and --normal-approximation add curves to a plot; give --plot too")
    if table is not None:
        check_table_path(table)
    for flag, path in ("--plot", plot), ("--table", table):
        if out is not None and path is not None and path.resolve() == out.resolve():
            raise ValueError(f"--out and {flag} are both {out}; give each its own file")


def parse_points(text: str) -> list[float]:
    """Read a list of values and ranges.

    Examples:
        >>> parse_points("-1,0:1:0.5")
        [-1.0, 0.0, 0.5, 1.0]
    """
    points: list[float] = []
    for item in text.split(","):
        try:
            numbers = [float(part) for part in item.split(":")]
            start, stop, step = (numbers[0], numbers[0], 1.0) if len(numbers) == 1 else numbers
            count = math.floor((stop - start) / step + 1e-9) + 1
        except (ValueError, ArithmeticError):
            count = 0
        if not 0 < count <= MAX_POINTS - len(points):
            raise ValueError(f"--ebn0-db takes at most {MAX_POINTS:,} points, as 1,2 or start:stop:step; got {item!r}")
        if count == 1 and start != stop:
            raise ValueError(f"--ebn0-db {item} holds only its start; the order is start:stop:step")
        if not math.isclose(start + (count - 1) * step, stop, abs_tol=_STOP_TOLERANCE * abs(step)):
            raise ValueError(f"--ebn0-db {item} steps past {stop:g} without meeting it; the order is start:stop:step")
        points += [round(start + i * step, 9) for i in range(count)]
    return points
