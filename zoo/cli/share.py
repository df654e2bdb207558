"""The commands that publish a model to a hub, and export it to other runtimes."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from zoo.cli.options import DECODER_HELP
from zoo.core.text import printable
from zoo.reports.tables import counts_table
from zoo.store.shipped import list_models


def publish_command(
    to: Annotated[str, typer.Option(help="A namespace of the hub, or for one model namespace/name.")],
    models: Annotated[list[str] | None, typer.Argument(help="Shipped names or model folders.")] = None,
    whole_zoo: Annotated[bool, typer.Option("--all", help="Publish every shipped model.")] = False,
    tag: Annotated[str | None, typer.Option(help="Tag the commit, for zoo.load's revision.")] = None,
    private: Annotated[bool, typer.Option("--private", help="Make new repositories private.")] = False,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Check and list the files, and send nothing.")] = False,
) -> None:
    """Upload models, with their cards, to a Hugging Face hub."""
    from zoo.reports.publishing import prepare, publish  # The hub client is slow to import.

    if bool(models) == whole_zoo:
        raise ValueError("name the models to publish, or give --all, but not both")
    uploads = [prepare(source, to) for source in models or list_models()]
    names = [upload.repository for upload in uploads]
    if shared := [name for name in names if names.count(name) > 1]:
        raise ValueError(f"several models would go to {shared[0]}; give --to a namespace, or publish them one by one")
    if dry_run:
        for repository, files in uploads:
            print(repository, *(f"  {printable(name)} ({len(x):,} bytes)" for name, x in files.items()), sep="\n")
        return
    for repository, commit in zip(names, publish(uploads, private, tag), strict=True):
        print(repository, commit, flush=True)


def export_command(
    model: Annotated[str, typer.Argument(help=DECODER_HELP)],
    out: Annotated[Path, typer.Option(help="The folder to write to.")],
    bits: Annotated[int | None, typer.Option(help="The word length of a fixed-point table, by default 8.")] = None,
    blocks: Annotated[int, typer.Option(help="The most blocks of each check.")] = 1000,
) -> None:
    """Write a network as ONNX, or the few weights of TinyTurbo, the polar neuron or min-sum as a fixed-point table.

    The export then decodes the same noise as the original. If it makes clearly more errors, nothing is written.
    """
    from zoo.export import export

    outcome = export(model, out.expanduser(), bits, blocks)
    if outcome.checks:
        print(counts_table(outcome.checks).text())
    if counts := outcome.frames:
        print(f"Of {counts.frames:,} frames, the export passes {counts.export:,} and the original {counts.original:,}")
    for file in outcome.files:
        print(printable(file))
    if not outcome.files:
        print("zoo: error: the export makes more errors than the original, so it was not written", file=sys.stderr)
        raise typer.Exit(1)
