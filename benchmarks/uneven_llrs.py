"""Decoders that estimate a scale, on blocks whose true LLRs differ in level by up to 40 dB from part to part.

Each meets the same noise as its classical baseline, which works in float32 on the true LLRs. The adaptive
models are measured for their cards, and the others by this command.
"""

import argparse
from collections.abc import Iterator, Mapping, Sequence
from functools import cache
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import Tensor

from benchmarks.measuring import SEED
from zoo.codes import Code, LteHarq, LteTurbo, NrHarq, NrLdpc, Wifi
from zoo.reports.tables import Table
from zoo.store.loading import load

TURBO = {
    "adaptive-turbo-lte": "log-map:iterations=12",
    "log-map:normalize=true": "log-map",
    "cne-turbo-lte": "log-map:iterations=3",
    "max-log-map:scale=0.7,precision=int16": "max-log-map:scale=0.7",
    "tinyturbo-lte:precision=int16": "tinyturbo-lte",
}
WIFI = {
    "adaptive-conv-wifi": "viterbi",
    "log-map:normalize=true": "log-map",
    "cne-conv-wifi": "viterbi",
    "viterbi:precision=int16": "viterbi",
    "max-log-map:precision=int16": "max-log-map",
}
NR = {
    "adaptive-ldpc-nr": "sum-product:iterations=40,stop=syndrome",
    "sum-product:stop=syndrome,normalize=true": "sum-product:stop=syndrome",
    "min-sum:stop=syndrome,normalize=true": "min-sum:stop=syndrome",
}
DECODERS = {"lte": TURBO, "wifi": WIFI, "nr": NR}
"""For each family of codes, each decoder's baseline."""

BLER, MARGIN_DB, BITS = 0.1, 0.2, 120_000
_ERASED_DB = -126.0  # Leaves LLRs of about 1e-6.
_OFFSETS_DB = (0.4, 0.2, 0.0, -0.2, -0.4, -0.8, -1.6, -3.2)


class Case(NamedTuple):
    """A code, and the Es/N0 of each of its bits, in dB relative to the strongest."""

    kind: str
    name: str
    code: Code
    profile_db: Tensor

    def received(self, esn0_db: float, blocks: int, seed: int) -> tuple[Tensor, Tensor]:
        """Return messages, and the true LLRs of BPSK on AWGN. The noise does not depend on the level."""
        generator = torch.Generator().manual_seed(seed)
        bits = self.code.random_bits(blocks, generator)
        mean = 4 * 10 ** ((esn0_db + self.profile_db) / 10)
        noise = torch.randn(blocks, self.code.n, generator=generator)
        return bits, mean * (2.0 * self.code.encode(bits) - 1) + (2 * mean).sqrt() * noise

    def errors(self, spec: str, esn0_db: float, blocks: int, seed: int) -> int:
        """Count a decoder's block errors."""
        bits, llr = self.received(esn0_db, blocks, seed)
        return int(((_load(spec)(llr, self.code) > 0) != bits).any(1).sum())

    def level(self, spec: str, blocks: int, seed: int) -> float:
        """Return the Es/N0 of the strongest part at which a decoder has ``BLER``."""
        level = 20.0
        for step in 20 / 2 ** np.arange(9):
            count = blocks if step < 2 else blocks // 4
            level += step if self.errors(spec, level, count, seed) > BLER * count else -step
        return round(level, 1)


_load = cache(load)


def harq(k: int, n: int, versions: Sequence[int], levels_db: Sequence[float], nr: bool = False) -> Case:
    """Return transmissions of ``n`` bits each, in LTE or NR."""
    name = f"K = {k}, {n} bits in rv {'/'.join(map(str, versions))} at {_as_text(levels_db)} dB"
    code = (
        NrHarq([NrLdpc(k, n, rv) for rv in versions]) if nr else LteHarq([LteTurbo(k, n=n, rv=rv) for rv in versions])
    )
    return Case("HARQ", name, code, torch.tensor(levels_db).repeat_interleave(n))


def fading(code: Code, levels_db: Sequence[float], order: Tensor | None = None) -> Case:
    """Return a block in equal parts, which an interleaver may scatter."""
    profile = torch.tensor(levels_db)[torch.arange(code.n) * len(levels_db) // code.n]
    kind = "Block fading" if order is None else "Interleaved fading"
    name = f"K = {code.k}, rate {float(code.rate):.2f}, parts at {_as_text(levels_db)} dB"
    return Case(kind, name, code, profile if order is None else profile[order])


def erasures(code: Code, share: float, order: Tensor) -> Case:
    """Return a block of which a scattered share is next to zero."""
    name = f"K = {code.k}, rate {float(code.rate):.2f}, {share:.0%} erased"
    return Case("Near-zero erasures", name, code, (order < share * code.n) * _ERASED_DB)


def _as_text(levels_db: Sequence[float]) -> str:
    return "/".join(f"{level:z.0f}" for level in levels_db)


def cases(family: str, seed: int) -> Iterator[Case]:
    """Yield the sweep of a family of codes."""
    dice, nr = np.random.default_rng(seed), family == "nr"
    for depth in () if family == "wifi" else (10.0, 20.0, 40.0):
        yield harq(120, 240, (0, 2, 3), (-depth, -depth, 0.0), nr)
        yield harq(504, 700, (0, 2), (-depth, 0.0), nr)
        yield harq(240, 400, (0, 2, 3, 1, 0), (-depth,) * 4 + (0.0,), nr)
    codes: list[Code]
    erased: list[tuple[Code, float]]
    if family == "lte":
        codes = [LteTurbo(40), LteTurbo(120, "1/2"), LteTurbo(960, "1/3")]
        erased = [(LteTurbo(120), 0.2), (LteTurbo(120), 0.53), (LteTurbo(504, "1/2"), 0.3), (LteTurbo(200, "1/5"), 0.7)]
    elif nr:
        codes = [NrLdpc(128, 256), NrLdpc(960, 2880)]
        erased = [(NrLdpc(128, 384), 0.2), (NrLdpc(128, 384), 0.4), (NrLdpc(504, 1008), 0.3), (NrLdpc(200, 1000), 0.6)]
    else:
        codes = [Wifi(120), Wifi(400, "3/4"), Wifi(960)]
        erased = [(Wifi(120), 0.1), (Wifi(120), 0.25), (Wifi(960), 0.15), (Wifi(400, "2/3"), 0.05)]
    for code in codes:
        for scattered in (False, True):
            shapes = [(0, -20), (-40, 0, 0, 0), (-40, 0, -40), dice.uniform(-40, 0, 6)]
            for levels in (np.array(shape, np.float32) for shape in shapes):
                order = torch.from_numpy(dice.permutation(code.n)) if scattered else None
                yield fading(code, (levels - levels.max()).tolist(), order)
    for code, share in erased:
        yield erasures(code, share, torch.from_numpy(dice.permutation(code.n)))


class Outcome(NamedTuple):
    """Block errors on one case, and how many dB less the baseline needs for as many as the decoder has."""

    case: Case
    esn0_db: float
    blocks: int
    errors: int
    baseline: int
    at_margin: int
    loss_db: float

    @property
    def is_behind(self) -> bool:
        """Whether it has more errors than the baseline with ``MARGIN_DB`` less, by two standard errors."""
        return self.errors > self.at_margin + 2 * self.at_margin**0.5


def sweep(decoders: Mapping[str, str], chosen: Sequence[Case], bits: int, seed: int) -> dict[str, list[Outcome]]:
    """Measure each decoder where its baseline has ``BLER``, on about so many message bits a case."""
    found: dict[str, list[Outcome]] = {spec: [] for spec in decoders}
    for case in chosen:
        blocks, curves = min(max(bits // case.code.k, 100), bits // 120), {}
        for other in set(decoders.values()):
            level = case.level(other, blocks // 2, seed)
            curves[other] = level, [case.errors(other, level + offset, blocks, seed) for offset in _OFFSETS_DB]
        for spec, other in decoders.items():
            level, curve = curves[other]
            errors, at = case.errors(spec, level, blocks, seed), dict(zip(_OFFSETS_DB, curve, strict=True))
            loss = -np.interp(np.log1p(errors), np.log1p(np.maximum.accumulate(curve)), _OFFSETS_DB)
            found[spec].append(Outcome(case, level, blocks, errors, at[0.0], at[-MARGIN_DB], float(loss)))
    return found


def summary(decoders: Mapping[str, str], found: Mapping[str, Sequence[Outcome]]) -> list[list[str]]:
    """Return a table, headings first, with a row for each decoder and kind of case."""
    errors = ["Block errors", "Baseline", f"Baseline, {MARGIN_DB} dB less"]
    table = [["Decoder", "Baseline", "Input", "Blocks", *errors, "Worst loss (dB)", "Cases behind"]]
    for spec, outcomes in found.items():
        for kind in dict.fromkeys(each.case.kind for each in outcomes):
            some = [each for each in outcomes if each.case.kind == kind]
            counts = np.sum([(each.blocks, each.errors, each.baseline, each.at_margin) for each in some], 0)
            worst, behind = max(each.loss_db for each in some), sum(each.is_behind for each in some)
            row = [spec, decoders[spec], kind, *(f"{count:,}" for count in counts), f"{worst:z.2f}"]
            table.append([*row, f"{behind} of {len(some)}"])
    return table


def section(family: str, name: str) -> dict[str, Any]:
    """Run a family's sweep for a model, and return it as a card's section."""
    decoders = {spec: other for spec, other in DECODERS[family].items() if spec == name}
    found = sweep(decoders, list(cases(family, SEED)), BITS, SEED)
    return {"table": [row[2:] for row in summary(decoders, found)]}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--family", choices=list(DECODERS), action="append", help="by default all")
    parser.add_argument("--bits", type=int, default=BITS, help="message bits in each case")
    parser.add_argument("--seed", type=int, default=SEED)
    arguments = parser.parse_args()
    torch.set_num_threads(1)
    for family in arguments.family or DECODERS:
        decoders = {spec: other for spec, other in DECODERS[family].items() if not spec.startswith("adaptive")}
        found = sweep(decoders, list(cases(family, arguments.seed)), arguments.bits, arguments.seed)
        columns, *rows = summary(decoders, found)
        print(Table(columns, rows).markdown(), end="\n\n", flush=True)
        for spec, outcomes in found.items():
            for each in outcomes:
                if each.is_behind:
                    print(f"{spec} loses {each.loss_db:.2f} dB: {each.case.kind}, {each.case.name}")
        print()


if __name__ == "__main__":
    main()
