"""Passes on recorded frames. The recordings are not distributed: they go in ../shared/captures."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

import zoo
from zoo.store.loading import load

CAPTURES = Path("../shared/captures")

Frame = dict[str, Any]
Outcome = tuple[bool, bool]
"""Whether the check passed, and whether the payload is the one that was sent."""


def frames(folder: str) -> dict[str, Frame]:
    """Read a folder of recordings."""
    found = {path.stem: dict(np.load(path)) for path in sorted((CAPTURES / folder).glob("*.npz"))}
    if not found:
        raise SystemExit(f"there are no recordings in {CAPTURES / folder}")
    return found


def lte_outcome(transmissions: Sequence[Frame], decoder: zoo.Decoder, factor: float) -> Outcome:
    """Decode one transport block from its transmissions."""
    harq = None
    for frame in transmissions:
        result = zoo.lte.decode(
            frame["llr"] * factor, frame["tbs"], frame["qm"], frame["rv"], decoder=decoder, harq=harq
        )
        harq = result.harq
    return bool(result.ok), np.array_equal(result.payload, frame["payload"])


def nr_outcome(transmissions: Sequence[Frame], decoder: zoo.Decoder, factor: float) -> Outcome:
    """Decode one transport block."""
    (frame,) = transmissions
    result = zoo.nr.decode(frame["llr"] * factor, frame["tbs"], frame["qm"], frame["rate"], frame["rv"], decoder)
    return bool(result.ok), np.array_equal(result.payload, frame["payload"])


def wifi_outcome(transmissions: Sequence[Frame], decoder: zoo.Decoder, factor: float) -> Outcome:
    """Decode one DATA field."""
    (frame,) = transmissions
    result = zoo.wifi.decode(frame["llr"] * factor, frame["rate"], frame["length"], decoder=decoder)
    return bool(result.ok), result.psdu == frame["psdu"].tobytes()


def passes_table(
    decoders: Mapping[str, str],
    sets: Mapping[str, Sequence[Sequence[Frame]]],
    outcome: Callable[[Sequence[Frame], zoo.Decoder, float], Outcome],
) -> list[list[str]]:
    """Count the passes in each set, with the LLRs multiplied by 1, 0.01 and 100."""
    table = [["Decoder", *(f"{name} (of {len(blocks)})" for name, blocks in sets.items()), "Wrong payloads passed"]]
    for label, spec in decoders.items():
        decoder, row, wrong = load(spec), [label], 0
        for blocks in sets.values():
            outcomes = [[outcome(block, decoder, factor) for block in blocks] for factor in (1, 0.01, 100)]
            row.append(" / ".join(str(sum(ok for ok, _ in each)) for each in outcomes))
            wrong += sum(ok and not right for each in outcomes for ok, right in each)
        table.append([*row, str(wrong)])
    return table


def lte_section(decoders: Mapping[str, str]) -> dict[str, Any]:
    """Return a card's section on the LTE recordings."""
    clean = frames("lte")
    sets = {
        "Decodable": [[frame] for frame in clean.values() if frame["reference_ok"]],
        "Undecodable alone": [[frame] for frame in clean.values() if not frame["reference_ok"]],
        "HARQ pair": [[clean["harq_a"], clean["harq_b"]]],
        "Noisy": [[frame] for frame in frames("lte_noisy").values()],
    }
    return {"table": passes_table(decoders, sets, lte_outcome)}


def nr_section(decoders: Mapping[str, str]) -> dict[str, Any]:
    """Return a card's section on the NR recordings."""
    sets = {
        name: [[frame] for frame in frames(folder).values()]
        for name, folder in (("Clean", "nr_sch"), ("Noisy", "nr_sch_noisy"))
    }
    return {"table": passes_table(decoders, sets, nr_outcome)}


def wifi_section(decoders: Mapping[str, str]) -> dict[str, Any]:
    """Return a card's section on the Wi-Fi recordings."""
    sets = {
        name: [[frame] for frame in frames(folder).values()]
        for name, folder in (("Clean", "wifi"), ("Noisy", "wifi_noisy"))
    }
    return {"table": passes_table(decoders, sets, wifi_outcome)}
