"""The public signatures.

After a deliberate change: python -m tests.support.public_api > tests/project/public_api.txt
"""

import inspect

import typer

from website.public_api import MODULES, members, public_names
from zoo.cli.app import make_app


def call(name, thing):
    """Write a name with its parameters and their defaults."""
    if not callable(thing) or (not inspect.isroutine(thing) and not inspect.isclass(thing)):
        return name
    signature = inspect.signature(thing.__init__ if inspect.isclass(thing) and not issubclass(thing, tuple) else thing)
    parameters = [p.replace(annotation=p.empty) for p in signature.parameters.values() if p.name != "self"]
    if thing.__name__ in ("Code", "Channel", "Harq"):  # Users are handed these, and do not build them.
        return name
    return name + str(inspect.Signature(parameters))


def section(module_name):
    lines = [f"# {module_name}"]
    for name, thing in public_names(module_name).items():
        lines += [call(name, thing), *(call(f"    .{member}", getattr(thing, member)) for member in members(thing))]
    return "\n".join(lines) + "\n"


def commands():
    lines = []
    for name, command in typer.main.get_command(make_app()).commands.items():
        words = [
            p.name.upper() if p.param_type_name == "argument" else "/".join(p.opts + p.secondary_opts)
            for p in command.params
        ]
        lines.append(" ".join(["zoo", name, *words]))
    return "# Commands\n" + "\n".join(lines) + "\n"


def listing():
    return "\n".join([*map(section, MODULES), commands()])


if __name__ == "__main__":
    print(listing(), end="")
