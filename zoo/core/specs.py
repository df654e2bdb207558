"""The ``name:option=value,option=value`` notation of the command line and the configs."""

import inspect
import json
import re
from collections.abc import Collection, Mapping, Sequence
from typing import Any

from zoo.core.files import NestingError, parse_json

_WITH_OPTIONS = re.compile(r"(?P<name>.+?):(?P<options>\s*\w+\s*=.*)")


def parse_spec(text: str, verbatim: Collection[str] = ()) -> tuple[str, dict[str, Any]]:
    """Split a specification into its name and options. Values are JSON, or else text.

    The options in ``verbatim`` are text or lists of text even where they look like numbers, so that their digits
    stay as they were typed.

    Examples:
        >>> parse_spec("log-map:iterations=3,normalize=true")
        ('log-map', {'iterations': 3, 'normalize': True})
        >>> parse_spec("LteTurbo:k=120,rate=1/2")
        ('LteTurbo', {'k': 120, 'rate': '1/2'})
        >>> parse_spec("lab/model:revision=1.10", verbatim=["revision"])
        ('lab/model', {'revision': '1.10'})
    """
    match = _WITH_OPTIONS.fullmatch(text)
    if match is None:
        return text, {}
    options: dict[str, Any] = {}
    for item in _items(match["options"]):
        key, _, value = (part.strip() for part in item.partition("="))
        if not value or key in options:
            raise ValueError(f"in {text!r}, write each option once as name=value; got {item!r}")
        options[key] = _parse_text(value) if key in verbatim else _parse_value(value)
    return match["name"], options


def text_parameters(cls: type[Any]) -> list[str]:
    """Return the arguments of a class's constructor that are annotated as text, or as a sequence of texts."""
    parameters = inspect.signature(cls.__init__).parameters
    return [name for name, each in parameters.items() if each.annotation in (str, str | None, Sequence[str])]


def format_spec(name: str, options: Mapping[str, Any]) -> str:
    """Return the text that ``parse_spec`` reads back as ``name`` and ``options``."""
    items = (f"{key}={_format_value(value)}" for key, value in options.items())
    return f"{name}:{','.join(items)}" if options else name


def with_option(spec: str, option: str) -> str:
    """Add ``name=value`` to a specification."""
    return f"{spec}{',' if _WITH_OPTIONS.fullmatch(spec) else ':'}{option}"


def _items(text: str) -> list[str]:
    """Split at the commas that lie outside all brackets."""
    items, depth = [""], 0
    for character in text:
        depth += (character in "[(") - (character in "])")
        if character == "," and depth <= 0:
            items.append("")
        else:
            items[-1] += character
    return items


def _parse_value(text: str) -> Any:
    if text.lower() in ("true", "false"):
        return text.lower() == "true"
    try:
        return parse_json(text, "an option")
    except NestingError:
        raise
    except ValueError:
        return text


def _parse_text(text: str) -> str | list[str] | None:
    if text[0] + text[-1] in ("[]", "()"):
        return [item.strip(" '\"") for item in text[1:-1].split(",") if item.strip()]
    value = _parse_value(text)
    return value.strip("'") if isinstance(value, str) else None if value is None else text


def _format_value(value: Any) -> str:
    if isinstance(value, str) and _parse_value(value) == value:
        return value
    return json.dumps(value, separators=(",", ":"))
