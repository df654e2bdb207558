"""The base of codes and channels: small immutable objects that round-trip through JSON."""

import inspect
import json
from collections.abc import Callable, Mapping
from fractions import Fraction
from functools import cached_property, partial
from pathlib import PurePath
from typing import TYPE_CHECKING, Any, ClassVar, Self

from zoo.core.files import parse_json
from zoo.core.specs import format_spec, parse_spec, text_parameters

if TYPE_CHECKING:
    default_property = property
else:

    class default_property:
        """A property that gives way to an attribute of the same name, which a user's subclass may set."""

        def __init__(self, getter: Callable[[Any], Any]) -> None:
            self.getter, self.__doc__ = getter, getter.__doc__

        def __get__(self, instance: Any, owner: type | None = None) -> Any:
            return self if instance is None else self.getter(instance)


class Value:
    """An object defined wholly by its class and its JSON settings, which by default are its constructor's arguments.

    The package's own subclasses end ``__init__`` with ``self._freeze(**settings)``. That makes them immutable, and
    gives equal settings to two ways of writing the same thing.
    """

    _kinds: ClassVar[dict[str, type[Any]]]
    _call: tuple[tuple[Any, ...], dict[str, Any]]
    _frozen = False

    def __init_subclass__(cls) -> None:
        if Value in cls.__bases__:
            cls._kinds = {}
            return
        concrete = "__init__" in vars(cls) or not cls.__module__.startswith("zoo.")
        # The same class defined again, as when a notebook cell is rerun, replaces its earlier self.
        if concrete and cls._kinds.get(cls.__name__, cls).__module__ == cls.__module__:
            cls._kinds[cls.__name__] = cls

    def __new__(cls, *args: Any, **kwargs: Any) -> Self:
        value = super().__new__(cls)
        vars(value)["_call"] = args, kwargs
        return value

    def __init__(self) -> None:
        pass

    @cached_property
    def json_settings(self) -> dict[str, Any]:
        return json.loads(json.dumps(named_arguments(type(self), *self._call), default=_as_json))

    def _freeze(self, **settings: Any) -> None:
        vars(self).update(json_settings=settings, _frozen=True, _call=((), {}))

    def __setattr__(self, name: str, value: Any) -> None:
        if self._frozen:
            raise AttributeError(f"{type(self).__name__} is immutable; build a new one to change {name}")
        super().__setattr__(name, value)

    def __delattr__(self, name: str) -> None:
        raise AttributeError(f"{type(self).__name__} is immutable")

    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and other.json_settings == self.json_settings

    def __hash__(self) -> int:
        return hash(self._json)

    @cached_property
    def _json(self) -> str:
        return json.dumps(self.to_dict())

    def __repr__(self) -> str:
        shown = (f"{name}={value!r}" for name, value in self._given().items())
        return f"{type(self).__name__}({', '.join(shown)})"

    def with_settings(self, **changes: Any) -> Self:
        """Return a copy with some settings changed."""
        return type(self)(**self.json_settings | changes)

    def _given(self) -> dict[str, Any]:
        """Return the settings that differ from their defaults."""
        defaults = {name: each.default for name, each in inspect.signature(type(self).__init__).parameters.items()}
        return {
            name: value for name, value in self.json_settings.items() if name not in defaults or value != defaults[name]
        }

    def to_dict(self) -> dict[str, Any]:
        """Return ``{"type": class name, **settings}``, in JSON types, without the settings left at their defaults."""
        return json.loads(json.dumps({"type": type(self).__name__, **self._given()}, default=_as_json))

    def to_json(self) -> str:
        """Return ``to_dict()`` as JSON text."""
        return self._json

    @classmethod
    def from_dict(cls, description: Mapping[str, Any]) -> Self:
        """Build the object that ``to_dict`` described."""
        kinds = {name: kind for name, kind in cls._kinds.items() if issubclass(kind, cls)}
        if not isinstance(description, Mapping) or description.get("type") not in list(kinds):
            raise ValueError(f"a {cls.__name__} needs a 'type' among {', '.join(sorted(kinds))}, got {description!r}")
        settings = dict(description)
        name = settings.pop("type")
        return build(kinds[name], settings, name)

    @classmethod
    def from_json(cls, text: str) -> Self:
        """Build the object that ``to_json`` described."""
        return cls.from_dict(parse_json(text, f"the {cls.__name__}"))

    def to_spec(self) -> str:
        """Return the command line's notation, such as ``LteTurbo:k=120,n=240``."""
        settings = self.to_dict()
        return format_spec(settings.pop("type"), settings)

    @classmethod
    def of(cls, given: "Self | str | Mapping[str, Any]") -> Self:
        """Accept an instance, its dictionary, or its specification with the type in any letter case."""
        if isinstance(given, str):
            name, spellings = parse_spec(given)[0], {known.lower(): known for known in cls._kinds}
            name = spellings.get(name.lower().replace("-", ""), name)
            return cls.from_dict({"type": name, **parse_spec(given, text_parameters(cls._kinds.get(name, cls)))[1]})
        return given if isinstance(given, cls) else cls.from_dict(given)  # type: ignore[arg-type]


def build(factory: Callable[..., Any], settings: Mapping[str, Any], name: str) -> Any:
    """Call ``factory(**settings)``, turning an unknown or missing setting into a ``ValueError``."""
    # A class's own signature may be that of a __new__ that takes anything.
    signature = inspect.signature(partial(factory.__init__, None) if isinstance(factory, type) else factory)  # type: ignore[misc]
    try:
        signature.bind(**settings)
    except TypeError as error:
        raise ValueError(f"{name}: {error}; it takes {', '.join(signature.parameters) or 'no options'}") from None
    return factory(**settings)


def named_arguments(cls: type[Any], args: tuple[Any, ...], kwargs: dict[str, Any]) -> dict[str, Any]:
    """Return a constructor call's arguments by name, defaults included."""
    signature = inspect.signature(cls.__init__)
    bound = signature.bind_partial(None, *args, **kwargs)
    bound.apply_defaults()
    named: dict[str, Any] = {}
    for name, value in list(bound.arguments.items())[1:]:
        kind = signature.parameters[name].kind
        if kind is inspect.Parameter.VAR_KEYWORD:
            named |= value
        elif kind is not inspect.Parameter.VAR_POSITIONAL or value:
            named[name] = value
    return named


def given_names(cls: type[Any], args: tuple[Any, ...], kwargs: dict[str, Any]) -> frozenset[str]:
    """Return the names of the arguments that a constructor call does not leave to their defaults."""
    positional = list(inspect.signature(cls.__init__).parameters)[1 : 1 + len(args)] if args else []
    return frozenset([*positional, *kwargs])


def _as_json(setting: Any) -> Any:
    """Return a JSON type for a setting that has none: a value, an array, a fraction or a path."""
    if isinstance(setting, Value):
        return setting.to_dict()
    if hasattr(setting, "tolist"):
        return setting.tolist()
    if isinstance(setting, Fraction | PurePath):
        return str(setting)
    raise ValueError(f"a code or channel takes numbers, text, lists and arrays as arguments, got {setting!r:.80}")
