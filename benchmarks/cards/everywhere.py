"""The sections that the leaderboard is made of: decoders on every channel, with their speed."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from benchmarks.cards.builder import kilobits, measure
from zoo.codes import Code
from zoo.evaluation import Result
from zoo.evaluation.speed import cpu_name

TITLE = "On every channel"
BURSTS, STUDENT, MIMO = "Bursty", "StudentT", "MimoOfdm:csi=perfect,demapper=distance"
CHANNELS = {
    "AWGN": "Awgn",
    "Bursts": BURSTS,
    "Student-t": STUDENT,
    "16-QAM": "Awgn:modulation=16qam",
    "Rayleigh": "Rayleigh",
    "EVA, unweighted": "Multipath:profile=EVA,modulation=qpsk,demapper=distance",
    "MIMO, unweighted": MIMO,
}
CLIPS = (1, 1.5, 2, 3)


def fixed(decoders: Mapping[str, str], code: Code, level: float, channel: str, blocks: int) -> Result:
    """Measure one point on a set number of blocks, so that other calls meet the very same noise."""
    return measure(decoders, code, [level], channel, min_errors=blocks + 1, max_blocks=blocks)


def block_errors(result: Result) -> dict[str, int]:
    """Return those of a result that has one point."""
    (point,) = result.points.values()
    return {label: counts.block_errors for label, counts in point.items()}


def level_for(spec: str, code: Code, channel: str, bler: float, blocks: int, grid_db: float) -> float:
    """Return the level on a grid at which a decoder is nearest to a BLER."""

    def excess(step: int, count: int) -> float:
        errors = block_errors(fixed({spec: spec}, code, round(step * grid_db, 2), channel, count))[spec]
        return math.log((errors + 0.1) / (bler * count))

    low, high = round(-4 / grid_db), round(28 / grid_db)
    while high - low > 1:
        middle = (low + high) // 2
        # Few blocks tell on which side a far level lies.
        rough = excess(middle, max(blocks // 8, 16))
        low, high = (middle, high) if (rough if abs(rough) > 1.2 else excess(middle, blocks)) > 0 else (low, middle)
    return round(min(low, high, key=lambda step: abs(excess(step, blocks))) * grid_db, 2)


def with_clips(spec: str) -> dict[str, str]:
    """Return a classical decoder at each clipping level, and without one."""
    return {"no clip": spec} | {f"clip {x:g}": f"{spec}{',' if ':' in spec else ':'}clip={x:g}" for x in CLIPS}


def everywhere(
    code: Code, specs: Sequence[str], clipped: str | None = None, blocks: int = 2000, guide: str | None = None
) -> dict[str, Any]:
    """Return a section. Each channel's level is where the ``guide``, by default the first decoder, has BLER 0.05."""
    levels = {
        name: level_for(guide or specs[0], code, channel, 0.05, blocks // 2, 0.25) for name, channel in CHANNELS.items()
    }
    results = [
        fixed(dict(zip(specs, specs, strict=True)), code, levels[name], CHANNELS[name], blocks) for name in levels
    ]
    rows = [
        [spec, *(str(block_errors(each)[spec]) for each in results), kilobits(spec, code, levels["AWGN"])]
        for spec in specs
    ]
    if clipped is not None:
        tried = [fixed(with_clips(clipped), code, levels[name], CHANNELS[name], blocks) for name in levels]
        best = [min(block_errors(each).items(), key=lambda item: item[1]) for each in tried]
        speed = kilobits(with_clips(clipped)["clip 2"], code, levels["AWGN"])
        rows.append([f"{clipped}, at its best clip", *(f"{errors} ({label})" for label, errors in best), speed])
        results += tried
    return section(f"`{code.to_spec()}`", levels, rows, results, blocks)


def section(
    what: str, levels: Mapping[str, float], rows: list[list[str]], results: list[Result], blocks: int
) -> dict[str, Any]:
    """Put rows of block errors, and then a speed, under their heading."""
    text = (
        f"Block errors in {blocks:,} blocks of {what}, on the same noise, at the Eb/N0 that heads each column. Speeds "
        f"are on AWGN, on one core of an {cpu_name()}."
    )
    columns = ["Decoder", *(f"{name}, {level:g} dB" for name, level in levels.items()), "kbit/s"]
    return {"text": text, "table": [columns, *rows], "results": results}
