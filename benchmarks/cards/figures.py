"""A section's results as tables, a plot, and the figures that a card's text quotes."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

from zoo.evaluation import Counts, Result
from zoo.evaluation.counts import ber_ratio
from zoo.evaluation.required import ENOUGH_ERRORS, RequiredEbn0, required_ebn0
from zoo.reports.charts import Chart, rate_charts
from zoo.reports.ln_ber import ln_ber_cell
from zoo.reports.tables import scientific

_BOUND = "ML bound"
_FEW = f"in part from fewer than {ENOUGH_ERRORS} block errors"


@dataclass
class Figures:
    """Results with the names of their cases, and a target such as ``{"bler": 0.01}``. A script gives a table."""

    results: list[tuple[str, Result]]
    target: Mapping[str, float]
    omit: Sequence[str]
    table: list[list[str]]

    @property
    def curves(self) -> dict[tuple[str, str], dict[float, Counts]]:
        """The counts of each case and decoder. A level is the run's own, whatever offset a decoder has."""
        curves = {
            (case, label): {level: point[label] for level, point in sorted(result.points.items())}
            for case, result in self.results
            for label in result.decoders
            if label not in self.omit
        }
        (case, _), first = next(iter(curves.items()))
        if self.results[0][1].ml_bound:
            curves[case, _BOUND] = {x: replace(each, block_errors=each.ml_errors or 0) for x, each in first.items()}
        return curves

    @property
    def points(self) -> list[dict[str, Counts]]:
        """Those of all results."""
        return [point for _, result in self.results for _, point in sorted(result.points.items())]

    def needed(self, **target: float) -> dict[tuple[str, str], RequiredEbn0 | None]:
        """Return the Eb/N0 of each case and decoder."""
        rates = target or self.target
        return {key: required_ebn0(curve, rates.get("ber"), rates.get("bler")) for key, curve in self.curves.items()}

    def gain(self, label: str, over: str, case: str = "", **target: float) -> str:
        """Say how much less Eb/N0 one decoder needs than another, in the cases whose names contain ``case``."""
        needed = self.needed(**target)
        pairs = [(ours, needed[name, over]) for (name, own), ours in needed.items() if own == label and case in name]
        found = [(ours, theirs) for ours, theirs in pairs if ours and theirs]
        caveat = f" ({_FEW})" if any(each.few_errors for pair in found for each in pair) else ""
        return f"{span(theirs.ebn0_db - ours.ebn0_db for ours, theirs in found)} dB{caveat}"

    def ber(self, label: str, point: int) -> str:
        """Write a decoder's BER at one of the ``points``, with the block errors that it rests on."""
        counts = self.points[point][label]
        return f"{scientific(counts.ber, 2)} (block errors: {_errors(counts.block_errors)})"

    def total(self, label: str) -> int:
        """Count a decoder's block errors."""
        return sum(point[label].block_errors for point in self.points)

    def wins(self, *labels: str, errors: str = "bit_errors") -> str:
        """Say at how many points the first decoder has no more errors than any of the others."""
        counts = [[getattr(each, errors) for each in (_first(at), *map(at.get, labels))] for at in self.points]
        return f"{sum(ours <= min(others) for ours, *others in counts)} of {len(counts)}"

    def tally(self, label: str) -> str:
        """Say at how many points the first decoder is better than another in BER, equal within chance, or worse."""
        ratios = [ber_ratio(_first(point), point[label]) or (1, 1, 1) for point in self.points]
        words = ["better" if high < 1 else "worse" if low > 1 else "equal" for _, low, high in ratios]
        first, *others = sorted(dict.fromkeys(words), key=words.count, reverse=True)
        if not others:
            return f"{first} at all {len(words)} points"
        rest = " and ".join(f"{word} at {words.count(word)}" for word in others)
        return f"{first} at {words.count(first)} of {len(words)} points{',' if others[1:] else ' and'} {rest}"

    def thresholds(self) -> list[list[str]]:
        """Return a table of the Eb/N0 for the target, with its longer side downwards."""
        needed = self.needed()
        cases, labels = (list(dict.fromkeys(names)) for names in zip(*needed, strict=True))
        table = [["", *cases]]
        table += [[x, *(threshold(needed[case, x]) if (case, x) in needed else "" for case in cases)] for x in labels]
        table = table if len(labels) >= len(cases) else [list(row) for row in zip(*table, strict=True)]
        ((metric, rate),) = self.target.items()
        table[0][0] = f"dB for {metric.upper()} {scientific(rate, 1)}"
        return table

    def losses(self, variant: str, case: str = "") -> list[float]:
        """Return the dB that each seed of a variant needs beyond the first decoder. Labels are as ``variant, 1``."""
        needed, first = self.needed(), next(iter(self.results[0][1].decoders))
        own = [key for key in needed if key[1].rpartition(", ")[0] == variant and case in key[0]]
        pairs = [(needed[key], needed[key[0], first]) for key in own]
        return [ours.ebn0_db - theirs.ebn0_db for ours, theirs in pairs if ours and theirs]

    def seeds(self) -> list[list[str]]:
        """Return a table of each variant's ``losses``."""
        cases, (first, *labels) = (list(dict.fromkeys(names)) for names in zip(*self.curves, strict=True))
        ((metric, rate),) = self.target.items()
        table = [[f"dB behind {first} at {metric.upper()} {scientific(rate, 1)}", *cases]]
        for variant in dict.fromkeys(label.rpartition(", ")[0] for label in labels):
            table.append([variant, *(" / ".join(f"{x:z.2f}" for x in self.losses(variant, case)) for case in cases)])
        return table

    def errors(self) -> list[list[str]]:
        """Return a table of the block errors at each point."""
        labels = [label for label in self.results[0][1].decoders if label not in self.omit]
        bound = self.results[0][1].ml_bound
        table = [["Block errors", "Eb/N0 (dB)", "Blocks", *labels, *([_BOUND] if bound else [])]]
        for case, result in self.results:
            for level, point in sorted(result.points.items()):
                counts = [_first(point).blocks, *(each.block_errors for x, each in point.items() if x not in self.omit)]
                counts += [max(each.ml_errors or 0 for each in point.values())] if bound else []
                table.append([case, f"{level:g}", *(f"{count:,}" for count in counts)])
        return table

    def rates(self) -> list[list[str]]:
        """Return a table of each decoder's BLER at each level, with its block errors."""
        return self._by_level("BLER", lambda x: f"{scientific(x.bler, 2)} ({_errors(x.block_errors)})")

    def ln_ber(self) -> list[list[str]]:
        """Return a table of each decoder's −ln BER at each level, with its block errors."""
        return self._by_level("−ln BER", lambda counts: f"{ln_ber_cell(counts)} ({counts.block_errors:,})")

    def costs(self, level: float = 4.0) -> list[list[str]]:
        """Return the ``rates``, with each decoder's passes and time for a block at one level."""
        at_level = [curve[level] for curve in self.curves.values()]
        costs = [[f"{each.mean_iterations:.2f}", f"{1e6 * each.seconds / each.blocks:.0f}"] for each in at_level]
        return [row + more for row, more in zip(self.rates(), [["Passes", "µs a block"], *costs], strict=True)]

    def _by_level(self, name: str, written: Callable[[Counts], str]) -> list[list[str]]:
        curves = self.curves
        levels = sorted({level for curve in curves.values() for level in curve})
        rows = [[label, *(written(at[x]) if x in at else "" for x in levels)] for (_, label), at in curves.items()]
        return [[f"{name} (block errors)", *(f"{level:g} dB" for level in levels)], *rows]

    def chart(self, case: str) -> Chart:
        """Return the target's rate against Eb/N0 for one case."""
        curves = {label: curve for (name, label), curve in self.curves.items() if name == case}
        # A curve that never reaches the target would stretch the axis over tens of dB.
        ends = [max(curves[label]) for (name, label), needed in self.needed().items() if needed and name == case]
        end = max(ends, default=math.inf)
        curves = {label: {x: counts for x, counts in curve.items() if x <= end + 2} for label, curve in curves.items()}
        specs = {label: entry.spec for _, result in self.results for label, entry in result.decoders.items()}
        return replace(rate_charts(case, curves)["bler" in self.target], decoders=specs).rounded()


def threshold(needed: RequiredEbn0 | None) -> str:
    """Write an Eb/N0, half the width of its 95% interval, and the block errors that it rests on."""
    if needed is None:
        return "not reached"
    margin, errors = (needed.high - needed.low) / 2, _errors(needed.errors)
    return f"{needed.ebn0_db:z.2f} ± {f'{margin:.2f}' if margin < 10 else '?'} ({errors})"


def span(values: Iterable[float], digits: int = 2) -> str:
    """Write the least and the greatest of some numbers."""
    ordered = sorted(values)
    return " to ".join(dict.fromkeys(f"{value:z.{digits}f}".replace("-", "−") for value in (ordered[0], ordered[-1])))


def _errors(count: int) -> str:
    return f"{count}, too few" if count < ENOUGH_ERRORS else str(count)


def _first(point: Mapping[str, Counts]) -> Counts:
    return next(iter(point.values()))
