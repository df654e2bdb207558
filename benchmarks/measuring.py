"""The simulations behind the cards and the leaderboard, which are described as data."""

import hashlib
import itertools
import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import zoo
from zoo.channels import Channel
from zoo.codes import Code
from zoo.evaluation import Counts, Result
from zoo.evaluation.labelling import labelled_decoders
from zoo.evaluation.result import Entry, Limits

SEED = 1000
"""The noise of all published figures. No training run or choice of recipe uses it."""

_CACHE = Path("runs/cards")
_HIGHEST_DB, _LONGEST_STRIDE = 40.0, 8


def measure(
    decoders: Mapping[str, Any], code: Code, ebn0_db: Iterable[float], channel: Any = "Awgn", **options: Any
) -> Result:
    """Run ``zoo.evaluate`` on ``SEED``, continuing from whatever an earlier call has counted."""
    levels = sorted(round(level, 5) for level in ebn0_db)
    entries = {label: entry for label, (_, entry) in labelled_decoders(decoders).items()}
    key = hashlib.sha256(repr((entries, code, Channel.of(channel), sorted(options.items()))).encode()).hexdigest()
    result = zoo.evaluate(decoders, code, levels, channel, seed=SEED, out=_CACHE / f"{key[:16]}.json", **options)
    result.points = {level: result.points[level] for level in levels}
    return result


@dataclass
class Run:
    """Decoders on the same noise, for each of some codes and channels.

    Attributes:
        decoders: Their labels and names, or names alone.
        codes: Each code's levels of Eb/N0.
        channels: Their labels and names.
        options: Further arguments of ``zoo.evaluate``.
        step: Measure each decoder alone, and add levels on a grid of this step until two enclose the target.
        case: The name of its row or column in a table. By default its code's, its channel's, or both.
    """

    decoders: Mapping[str, str] | Sequence[str]
    codes: Mapping[str, Sequence[float]]
    channels: Mapping[str, str] = field(default_factory=lambda: {"": "Awgn"})
    options: Mapping[str, Any] = field(default_factory=dict)
    step: float | None = None
    case: str | None = None

    def results(self, target: Mapping[str, float], stored: Sequence[Result]) -> Iterator[tuple[str, Result]]:
        """Yield each case's results. One of ``stored`` is taken where it has the same settings and weights."""
        given = self.decoders
        decoders = dict(given) if isinstance(given, Mapping) else {spec: spec for spec in given}
        for (spec, levels), (label, channel) in itertools.product(self.codes.items(), self.channels.items()):
            code = Code.of(spec)
            name = f"K = {code.k}, rate {getattr(code, 'nominal_rate', None) or code.rate.limit_denominator(6)}"
            case = self.case or (label if label and len(self.codes) == 1 else f"{name}, {label}".strip(", "))
            for some in [dict([each]) for each in decoders.items()] if self.step else [decoders]:
                yield case, self._result(some, code, Channel.of(channel), levels, target, stored)

    def _result(
        self,
        decoders: dict[str, str],
        code: Code,
        channel: Channel,
        levels: Sequence[float],
        target: Mapping[str, float],
        stored: Sequence[Result],
    ) -> Result:
        def missing(result: Result) -> list[float]:
            if (absent := [level for level in levels if level not in result.points]) or self.step is None:
                return absent
            curve = {level: next(iter(point.values())) for level, point in sorted(result.points.items())}
            return _next_levels(curve, self.step, *next(iter(target.items())))

        for result in self._alike(decoders, code, channel, stored):
            if not missing(result):
                return result if self.step else replace(result, points={x: result.points[x] for x in levels})
        result = measure(decoders, code, levels, channel, **self.options)
        while more := missing(result):
            result = measure(decoders, code, [*result.points, *more], channel, **self.options)
        return result

    def _alike(
        self, decoders: dict[str, str], code: Code, channel: Channel, stored: Sequence[Result]
    ) -> Iterator[Result]:
        def identity(entry: Entry) -> Any:  # An ablation's run is not shipped, so its weights cannot be checked.
            return entry.spec if entry.spec.startswith("./") else (entry.spec, entry.weights_sha256)

        wanted = [x if x.startswith("./") else identity(labelled_decoders(x)[x][1]) for x in decoders.values()]
        defaults = {"min_errors": 100, "max_blocks": 100_000, "stop_on": "all"}
        limits = Limits(**{name: self.options.get(name, value) for name, value in defaults.items()})
        settings = code, channel, limits, "crc" in self.options, self.options.get("ml_bound", False), wanted
        for each in (each for each in stored if each.count == self.options.get("count", "message")):
            entries = list(each.decoders.values())
            if (
                each.code,
                each.channel,
                each.limits,
                bool(each.crc),
                each.ml_bound,
                [*map(identity, entries)],
            ) == settings:
                points = {x: dict(zip(decoders, at.values(), strict=True)) for x, at in each.points.items()}
                yield replace(each, decoders=dict(zip(decoders, entries, strict=True)), points=points)


def _next_levels(curve: Mapping[float, Counts], step: float, metric: str, target: float) -> list[float]:
    """Return the level to measure next, or none if the target is enclosed or out of reach."""
    rates = {level: getattr(counts, metric) for level, counts in curve.items()}
    above = [level for level in rates if rates[level] >= target]
    if not above:
        return [min(rates) - 2 * step]
    last, beyond = above[-1], [level for level in rates if level > above[-1]]
    if beyond:
        gap = round((beyond[0] - last) / step)
        if not rates[beyond[0]]:
            return [(last + beyond[0]) / 2] if beyond[0] - last > step / 8 else []
        return [last + gap // 2 * step] if gap > 2 else []
    # The points near the target cost the most, so aim just past it along the slope so far.
    slope = math.log(rates[above[-2]] / rates[last]) / (last - above[-2]) if above[1:] else 1 / step
    stride = math.ceil(math.log(rates[last] / target) / max(slope * step, 1e-9))
    return [last + min(max(stride, 1), _LONGEST_STRIDE) * step] if last < _HIGHEST_DB else []
