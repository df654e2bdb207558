"""docs/reference/api.md, which lists the public names, and the site's page of docstrings for each module."""

import html
import importlib
import inspect
import json
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import typer

from website.public_api import MODULES, has_docstring, members, public_names
from zoo.cli.app import make_app
from zoo.cli.support import LIGHTNING_COMMANDS
from zoo.reports.markdown import code_block, code_span
from zoo.reports.tables import Table

PAGE = Path(__file__).parents[1] / "docs/reference/api.md"
_OPENING = Path(__file__).parent / "openings/api.md"

_TRAINING = """\
`lightning fit`, `validate`, `test` and `predict` take LightningCLI's flags and `--checkpoint_every`, and are commands
of `zoo` too. Every command takes `--import`, and explains its flags under `--help`."""


def page() -> str:
    """Return the Markdown of the list, with links to the source files."""
    return _names(_link_to_source)


def page_on_site() -> str:
    """Return the same list, with links to the site's pages of docstrings."""
    return _names(_link_to_docstring)


def site_pages() -> Iterator[tuple[str, str]]:
    """Yield a title and a page for each module, as directives of mkdocstrings, and one with the commands' help."""
    shown = set()
    for module in MODULES:
        parts = [f"# {module}", _summary(importlib.import_module(module))]
        for name, thing in public_names(module).items():
            if has_docstring(thing) and thing in shown:
                parts += [f"## {name}", f"This is the same as {_link_to_docstring(name, thing)}."]
            elif has_docstring(thing):
                options = {"heading": name, "toc_label": name, "members": members(thing) or False}
                options["inherited_members"] = members(thing)
                parts.append(f"::: {source_name(thing)}\n    options: {json.dumps(options)}")
                shown.add(thing)
        yield module, "\n\n".join(parts)
    helps = [_help(name, command) for name, command in _commands().items()]
    yield "commands", "\n\n".join(["# Commands", _TRAINING, *helps])


def source_name(thing: Any) -> str:
    """Return the dotted name of the place where a class or a function is defined."""
    return f"{thing.__module__}.{thing.__name__}"


def _names(link: Callable[[str, Any], str]) -> str:
    parts = [_OPENING.read_text(encoding="utf-8").strip()]
    for module in MODULES:
        names = public_names(module)
        rows = [[link(name, x), _summary(x)] for name, x in names.items() if has_docstring(x)]
        others = ", ".join(f"`{name}`" for name, x in names.items() if not has_docstring(x))
        parts += [
            f"## {module}",
            _summary(importlib.import_module(module)),
            Table(["Name", "What it is"], rows).markdown(),
        ]
        parts += [f"It also has {others}."] if others else []
    rows = [[f"`zoo {name}`", command.short_help] for name, command in _commands().items()]
    return "\n\n".join([*parts, "## Commands", Table(["Command", "What it does"], rows).markdown(), _TRAINING]) + "\n"


def _link_to_source(name: str, thing: Any) -> str:
    return f"[`{name}`](../../{thing.__module__.replace('.', '/')}.py)"


def _link_to_docstring(name: str, thing: Any) -> str:
    return f"[`{name}`][{source_name(thing)}]"


def _summary(thing: Any) -> str:
    return inspect.cleandoc(thing.__doc__).partition("\n")[0].replace("``", "`")


def _commands() -> dict[str, Any]:
    group: Any = typer.main.get_command(make_app())
    return {name: command for name, command in group.commands.items() if name not in LIGHTNING_COMMANDS}


def _help(name: str, command: Any) -> str:
    """Return what ``--help`` says of a command, with its flags as a table."""
    records = (each.get_help_record(typer.Context(command)) for each in command.params)
    rows = [
        [code_span(flag.replace("|", ", ")), html.escape(text, quote=False)] for flag, text in filter(None, records)
    ]
    paragraphs = [html.escape(" ".join(each.split()), quote=False) for each in command.help.split("\n\n")]
    example = code_block("sh", [command.epilog.removeprefix("Example: ")])
    return "\n\n".join([f"## zoo {name}", *paragraphs, example, Table(["Argument", "Meaning"], rows).markdown()])
