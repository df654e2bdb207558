"""Merging results into one curve for each decoder and setting, and naming those curves."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from zoo.channels import Awgn
from zoo.codes import Benchmark, LearnedCode
from zoo.evaluation.counts import Counts
from zoo.evaluation.result import Result

_LONGEST_SPEC = 80


def merged(results: Result | Iterable[Result], labels: Sequence[str] | None = None) -> list[Result]:
    """Return a result with one decoder for each curve. These are for showing: no one run gave their counts.

    Results share a curve if code, channel, CRC, counted bits, label, options and weights agree. At a point that
    several have, the counts of different seeds add up. Those of one seed are of the same blocks, so the longest run
    stands for all.

    Args:
        labels: New labels, one for each curve.
    """
    groups: list[tuple[Any, str, list[Result]]] = []
    for result in [results] if isinstance(results, Result) else results:
        for label, entry in result.decoders.items():
            key = result.code, result.channel, result.crc, result.count, label, entry
            if (runs := next((runs for other, _, runs in groups if other == key), None)) is None:
                groups.append((key, label, runs := []))
            runs.append(result)
    if not groups:
        raise ValueError("give at least one result")
    curves = [_one_curve(label, runs) for _, label, runs in groups]
    if labels is not None and len(labels) != len(curves):
        raise ValueError(f"give a label for each curve, in this order: {'; '.join(title_and_labels(curves)[1])}")
    return _told_apart(curves if labels is None else [*map(_relabelled, curves, labels)])


def label_of(curve: Result) -> str:
    """Return the label of a result's first decoder."""
    return next(iter(curve.decoders))


def title_and_labels(curves: Sequence[Result]) -> tuple[str, list[str]]:
    """Return what the curves' settings share, and their labels. Those that need it get the rest of their setting."""
    settings, labels = [*map(setting_parts, curves)], [*map(label_of, curves)]
    shared = [len(set(parts)) == 1 for parts in zip(*settings, strict=True)]
    title = [part for part, same in zip(settings[0], shared, strict=True) if same and part and part != "Awgn"]
    full = []
    for curve, label, parts in zip(curves, labels, settings, strict=True):
        is_users_own = label != curve.decoders[label].spec and labels.count(label) == 1
        own = [part for part, same in zip(parts, shared, strict=True) if part and not same and not is_users_own]
        full.append(", ".join([label, *own]))
    return ", ".join(title), full


class SettingParts(NamedTuple):
    """The words for each thing that a curve was measured on. Those that go without saying are empty."""

    family: str
    k: str
    rate: str
    channel: str
    crc: str
    counted: str


def setting_parts(curve: Result) -> SettingParts:
    """Name a result's setting."""
    code, channel = curve.code, "Awgn" if curve.channel == Awgn() else curve.channel.to_spec()
    family = (
        "" if isinstance(code, LearnedCode) else code.family if isinstance(code, Benchmark) else type(code).__name__
    )
    crc = curve.crc.label if curve.crc else ""
    counted = "all coded bits" if curve.count == "codeword" else ""
    return SettingParts(family, f"K = {code.k}", f"rate {code.label}", channel, crc, counted)


def _one_curve(label: str, runs: list[Result]) -> Result:
    points = {}
    for level in sorted({level for run in runs for level in run.points}):
        measured = [(run.seed, run.points[level][label]) for run in runs if level in run.points]
        longest = dict(sorted(measured, key=lambda each: each[1].blocks)).values()
        total = sum(longest, Counts())
        points[level] = {label: replace(total, ml_errors=None) if any(x.ml_errors is None for x in longest) else total}
    ml_bound = any(run.ml_bound for run in runs)
    return replace(runs[0], decoders={label: runs[0].decoders[label]}, points=points, ml_bound=ml_bound)


def _relabelled(curve: Result, label: str) -> Result:
    points = {level: {label: point[label_of(curve)]} for level, point in curve.points.items()}
    return replace(curve, decoders={label: curve.decoders[label_of(curve)]}, points=points)


def _told_apart(curves: list[Result]) -> list[Result]:
    """Where the label and the setting's short form are the same, add the code in full, or else a number."""
    names, seen, distinct = [(label_of(curve), setting_parts(curve)) for curve in curves], Counter[Any](), []
    for curve, name in zip(curves, names, strict=True):
        seen[name] += 1
        specs = [
            each.code.to_spec()[:_LONGEST_SPEC] for each, other in zip(curves, names, strict=True) if other == name
        ]
        mark = specs[seen[name] - 1] if len(set(specs)) == len(specs) else seen[name]
        distinct.append(curve if len(specs) == 1 else _relabelled(curve, f"{name[0]} ({mark})"))
    return distinct
