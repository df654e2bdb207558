"""Sorting the curves of several codes into the panels of one figure."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Literal, TypeAlias, get_args

from zoo.core.inputs import as_choice
from zoo.evaluation.result import Result
from zoo.reports.charts import Chart, curve_charts
from zoo.reports.merging import SettingParts, label_of, setting_parts

Panels: TypeAlias = Literal["k", "rate", "code", "channel"]

_PARTS = {"k": {"k"}, "rate": {"rate"}, "code": {"family", "k", "rate"}, "channel": {"channel"}}


def panel_charts(
    curves: Sequence[Result], panels: Panels | None, iterations: bool
) -> list[tuple[list[Result], list[Chart]]]:
    """Return the curves and the ``curve_charts`` of each panel, by ascending size and rate.

    A panel's title has what its curves share. Whatever else tells curves apart is their ``case``, the same in all.
    """
    own = set[str]() if panels is None else _PARTS[as_choice(panels, "panels", get_args(Panels))]
    groups: dict[tuple[str, ...], list[Result]] = {}
    for curve in sorted(curves, key=lambda curve: _place(curve, own)):
        groups.setdefault(_words(setting_parts(curve), own), []).append(curve)
    varying = {part for group in groups.values() for part in SettingParts._fields if _varies(group, part)}

    def parts_of(curve: Result) -> list[str]:
        return [label_of(curve), ", ".join(_words(setting_parts(curve), varying))]

    def name_of(curve: Result) -> str:
        return ", ".join(filter(None, parts_of(curve)))

    cases = {name_of(x): parts_of(x) for x in sorted(curves, key=lambda x: _place(x, varying)) if varying}
    found = []
    for group in groups.values():
        shared = _words(setting_parts(group[0]), set(SettingParts._fields) - varying)
        title = ", ".join(word for word in shared if word != "Awgn" or panels == "channel")
        sources = {name_of(curve): (curve, label_of(curve)) for curve in group}
        found.append((group, [replace(x, cases=cases) for x in curve_charts(title, sources, iterations)]))
    return found


def _place(curve: Result, chosen: set[str]) -> list[Any]:
    places = {"family": setting_parts(curve).family, "k": curve.code.k, "rate": curve.code.rate}
    return [place for name, place in places.items() if name in chosen]


def _words(parts: SettingParts, chosen: set[str]) -> tuple[str, ...]:
    return tuple(word for name, word in parts._asdict().items() if word and name in chosen)


def _varies(curves: Sequence[Result], part: str) -> bool:
    return len({getattr(setting_parts(curve), part) for curve in curves}) > 1
