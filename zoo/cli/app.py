"""The table of ``zoo`` commands."""

from collections.abc import Callable, Collection
from pkgutil import resolve_name
from typing import Annotated, Any, NamedTuple

import typer
from typer.core import TyperCommand

from zoo import __version__
from zoo.cli.support import LIGHTNING_COMMANDS


class _Command(TyperCommand):
    """Refuses an option that is given twice, unless its values add up. The parser would silently keep the last."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        *_, given = self.make_parser(ctx).parse_args(list(args))
        for option in given:
            if given.count(option) > 1 and not option.multiple:
                raise ValueError(f"{'/'.join(option.opts + option.secondary_opts)} is given more than once")
        return super().parse_args(ctx, args)


class _Entry(NamedTuple):
    """A command's module in this package, its line in ``zoo --help``, and the arguments of an example."""

    module: str
    summary: str
    example: str
    takes_frames: bool = False


_COMMANDS = {
    "list": _Entry("models", "List the pretrained models by job, and the classical decoders.", "--code lte"),
    "info": _Entry("models", "Show a model's settings, size and training.", "cne-turbo-lte"),
    "card": _Entry("models", "Generate a model folder's README.md.", "./my-model --add result.json"),
    "decode": _Entry("decode", "Find and decode frames in samples or LLRs.", "frame.f32 --rate 3/4 --length 138", True),
    "eval": _Entry(
        "simulate",
        "Measure decoders on the same noise, or on recorded frames.",
        "cne-turbo-lte log-map --code LteTurbo:k=120,rate=1/2 --ebn0-db 1:2:0.5",
        True,
    ),
    "plot": _Entry(
        "plot", "Merge result files into a table and a plot.", "a.json b.json --out curves.pdf --out counts.tex"
    ),
    "calibrate": _Entry(
        "simulate",
        "Find Eb/N0 offsets that give each code the same BER.",
        "log-map:iterations=3 --code LteTurbo:k=120,rate=1/3 --code LteTurbo:k=120,rate=1/2",
    ),
    "bench": _Entry("bench", "Measure throughput and latency.", "max-log-map:precision=int16 --code LteTurbo:k=6144"),
    "export": _Entry("share", "Write ONNX or a fixed-point table.", "cne-turbo-lte --out exported"),
    "publish": _Entry("share", "Upload models to a Hugging Face hub.", "--all --to my-lab --dry-run"),
}


def make_app(wanted: Collection[str] = tuple(_COMMANDS)) -> typer.Typer:
    """Return the commands, with the flags of the standards that are in the table now.

    Args:
        wanted: The commands that are to work. The others are only listed, since each takes seconds to import.
    """
    app = typer.Typer(
        help="Neural and classical channel decoders. Any command takes --import MODULE, to load your own classes.",
        epilog=f"Example: zoo eval {_COMMANDS['eval'].example}",
        callback=_before_any_command,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 120},
    )
    for name, entry in _COMMANDS.items():
        command = _imported(name, entry) if name in wanted else lambda: None
        app.command(name, cls=_Command, short_help=entry.summary, epilog=f"Example: zoo {name} {entry.example}")(
            command
        )
    # Listed for --help alone: main() hands these commands to Lightning before this parser sees them.
    for name in LIGHTNING_COMMANDS:
        app.command(name, help=f"The same as `lightning {name}`.")(lambda: None)
    return app


def _imported(name: str, entry: _Entry) -> Callable[..., None]:
    from zoo.cli.options import with_frame_flags

    command = resolve_name(f"zoo.cli.{entry.module}:{name}_command")
    return with_frame_flags(command) if entry.takes_frames else command


def _print_version(asked: bool) -> None:
    if asked:
        print(f"fec-zoo {__version__}")
        raise typer.Exit


def _before_any_command(
    version: Annotated[bool, typer.Option("--version", callback=_print_version, help="Print the version.")] = False,
) -> None:
    pass


def run(args: list[str]) -> None:
    """Run one command. A mistake in its arguments is a ``ValueError``, like any other."""
    try:
        status = typer.main.get_command(make_app(args)).main(args or ["--help"], "zoo", standalone_mode=False)
    except typer.Abort:
        status = 130
    except Exception as error:
        # Typer does not export the class of its usage errors.
        if hasattr(error, "format_message"):
            raise ValueError(error.format_message()) from None
        raise
    if status:
        raise SystemExit(status)
