"""The table of ``zoo`` commands."""

from collections.abc import Callable
from typing import Annotated, Any

import typer
from typer.core import TyperCommand

from zoo import __version__
from zoo.cli import bench, decode, models, plot, share, simulate
from zoo.cli.options import with_frame_flags
from zoo.cli.support import LIGHTNING_COMMANDS


class _Command(TyperCommand):
    """Refuses an option that is given twice, unless its values add up. The parser would silently keep the last."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        *_, given = self.make_parser(ctx).parse_args(list(args))
        for option in given:
            if given.count(option) > 1 and not option.multiple:
                raise ValueError(f"{'/'.join(option.opts + option.secondary_opts)} is given more than once")
        return super().parse_args(ctx, args)


_EXAMPLES = {
    "list": "",
    "info": "cne-turbo-lte",
    "card": "./my-model --add result.json",
    "decode": "frame.f32 --rate 3/4 --length 138",
    "eval": "cne-turbo-lte log-map --code LteTurbo:k=120,rate=1/2 --ebn0-db 1:2:0.5",
    "plot": "a.json b.json --out curves.pdf --out counts.tex",
    "calibrate": "log-map:iterations=3 --code LteTurbo:k=120,rate=1/3 --code LteTurbo:k=120,rate=1/2",
    "bench": "max-log-map:precision=int16 --code LteTurbo:k=6144",
    "export": "cne-turbo-lte --out exported",
    "publish": "--all --to my-lab --dry-run",
}


def make_app() -> typer.Typer:
    """Return the commands, with the flags of the standards that are in the table now."""
    app = typer.Typer(
        help="Neural and classical channel decoders. Any command takes --import MODULE, to load your own classes.",
        epilog=f"Example: zoo eval {_EXAMPLES['eval']}",
        callback=_before_any_command,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 120},
    )
    commands: dict[str, Callable[..., None]] = {
        "list": models.list_command,
        "info": models.info_command,
        "card": models.card_command,
        "decode": with_frame_flags(decode.decode_command),
        "eval": with_frame_flags(simulate.eval_command),
        "plot": plot.plot_command,
        "calibrate": simulate.calibrate_command,
        "bench": bench.bench_command,
        "export": share.export_command,
        "publish": share.publish_command,
    }
    for name, command in commands.items():
        app.command(name, cls=_Command, epilog=f"Example: zoo {name} {_EXAMPLES[name]}")(command)
    # Listed for --help alone: main() hands these commands to Lightning before this parser sees them.
    for name in LIGHTNING_COMMANDS:
        app.command(name, help=f"The same as `lightning {name}`.")(lambda: None)
    return app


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
        status = typer.main.get_command(make_app()).main(args or ["--help"], "zoo", standalone_mode=False)
    except typer.Abort:
        status = 130
    except Exception as error:
        # Typer does not export the class of its usage errors.
        if hasattr(error, "format_message"):
            raise ValueError(error.format_message()) from None
        raise
    if status:
        raise SystemExit(status)
