"""Finding and parsing configs."""

import contextlib
import os
import re
from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NoReturn

import yaml
from jsonargparse import get_loader, set_dumper, set_loader
from lightning.pytorch.cli import LightningArgumentParser

from zoo.core.text import as_text
from zoo.store.shipped import shipped_folder

_MODE = "unambiguous_yaml"
# YAML 1.1 reads all of these as numbers in base 60 or 8: the range 1:3, the duration 1:00:00:00, and 010.
_RANGE = re.compile(r"[-+]?\d[\d_]*(:[0-5]?\d){1,2}(\.[\d_]*)?")
_DURATION_OR_LEADING_ZERO = re.compile(r"\d+(:\d+){3}|[-+]?0[\d_]+")
_LONGEST_MESSAGE = 300


def shipped_configs() -> dict[str, Path]:
    """Return each shipped config by its name: ``<model>`` for a folder's main.yaml, and ``<model>.<stage>``."""
    root, configs = shipped_folder("configs"), {}
    for file in root.rglob("*.yaml"):
        if file.with_name("main.yaml").is_file():
            configs[f"{file.parent.name}.{file.stem}".removesuffix(".main")] = file
        else:
            configs[file.relative_to(root).with_suffix("").as_posix()] = file
    return dict(sorted(configs.items()))


def find_config(name: str) -> Path:
    """Return the file of that name, or else the shipped config, with or without ``configs/`` and ``.yaml``."""
    bare, shipped = name.removeprefix("configs/").removesuffix(".yaml"), shipped_configs()
    for candidate in (Path(name).expanduser(), shipped.get(bare, shipped_folder("configs") / f"{bare}.yaml")):
        if candidate.is_file():
            return candidate
    raise ValueError(f"there is no config file {name}; the shipped configs are {', '.join(shipped)}")


def config_name(path: Path) -> str:
    """Return the name of a shipped config, or the stem of any other file."""
    return next((name for name, file in shipped_configs().items() if file.samefile(path)), path.stem)


class ConfigParser(LightningArgumentParser):
    """Reads a config in any encoding and locale, refuses ambiguous YAML, and raises short ``ValueError``s."""

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        kwargs["parser_mode"] = _MODE
        super().__init__(*args, **kwargs)

    def parse_path(self, path: Any, *args: Any, **kwargs: Any) -> Any:
        file = Path(os.fspath(path)).absolute()
        text = as_text(file.read_bytes())
        with contextlib.chdir(file.parent):  # A config names other files relative to itself.
            return self.parse_string(text, file.name, *args, **kwargs)

    def error(self, message: str, *args: Any, **kwargs: Any) -> NoReturn:
        raise ValueError(_short(message))


def own_error(error: ValueError) -> ValueError:
    """Return the error that a constructor raised, from under the parser's report of the types that it tried."""
    cause: BaseException | None = error
    while cause is not None:
        if isinstance(cause, ValueError) and "Union subtypes" not in str(cause):
            return cause
        cause = cause.__cause__ or cause.__context__
    return ValueError(_short(str(error)))


def _load(text: str) -> Any:
    """Load a config or an option's value. Nothing is read in another base than ten, and no key may occur twice."""
    try:
        for token in reversed(list(yaml.scan(text))):
            if not isinstance(token, yaml.ScalarToken):
                continue
            if _RANGE.fullmatch(token.value):
                raise ValueError(f"YAML would read {token.value} in base 60; give one number, or a list such as [1, 3]")
            if token.plain and _DURATION_OR_LEADING_ZERO.fullmatch(token.value):
                assert token.start_mark and token.end_mark
                text = f'{text[: token.start_mark.index]}"{token.value}"{text[token.end_mark.index :]}'
        tree = yaml.compose(text)  # First, since deep nesting would crash the loader.
        value = get_loader("yaml")(text)
        for key, count in Counter(_keys(tree, "")).items():
            if count > 1:
                raise yaml.YAMLError(f"{key[1:]} is given more than once")
    except RecursionError:
        raise yaml.YAMLError("it is nested too deeply") from None
    return value


def _keys(node: yaml.Node | None, prefix: str) -> Iterator[str]:
    """Yield the dotted name of every key in a YAML tree."""
    if isinstance(node, yaml.MappingNode):
        for key, value in node.value:
            yield f"{prefix}.{key.value}"
            yield from _keys(value, f"{prefix}.{key.value}")
    elif isinstance(node, yaml.SequenceNode):
        for number, value in enumerate(node.value):
            yield from _keys(value, f"{prefix}.{number}")


def _short(message: str) -> str:
    """Reduce the parser's report, which tries every member of each union type, to the key and what it expected."""
    keys = re.findall(r'Parser key "(.+?)"', message)
    if "Union subtypes" in message:
        causes = re.findall(r"^ *- (?!a (?:class path|dict) )(.+)", message, re.M)
        causes = [cause for cause in causes if not re.search("NoneType|Union sub|Expected a path|Parser key", cause)]
        given = re.findall(r"Given value: (.*)", message)
        message = "; or ".join(dict.fromkeys(causes))
        message = message if not given or "Got value" in message else f"{message[:200]}. Got value: {given[0]}"
    message = re.sub(r"<class '(?:\w+\.)*(\w+)'>", r"\1", re.sub(r'Parser key ".+?":', "", message))
    message = message.replace("a typing.Literal", "one of ").strip()
    return (f"{'.'.join(dict.fromkeys(keys))}: {message}" if keys else message)[:_LONGEST_MESSAGE]


set_loader(_MODE, _load, (yaml.YAMLError,))
set_dumper(_MODE, lambda value: yaml.safe_dump(value, sort_keys=False))
