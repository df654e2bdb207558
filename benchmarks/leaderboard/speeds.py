"""Time every decoder of the leaderboard in one run on one core: python -m benchmarks.leaderboard.speeds"""

import json
from typing import Any

import torch

from benchmarks.leaderboard import DATA, FOLDER, code_of
from zoo.codes import Code
from zoo.evaluation.speed import cpu_name, measure_speed
from zoo.store.loading import load

FILE = FOLDER / "speeds.json"


def stored() -> dict[str, Any]:
    """Return the content of the file."""
    return json.loads(FILE.read_bytes())


def of(table: str, decoder: str) -> dict[str, float]:
    """Return a decoder's ``mbit_per_second`` in a batch, and its ``frame_ms`` alone."""
    return stored()["tables"][table][decoder]


def _measure(table: dict[str, Any], decoder: str) -> dict[str, float]:
    speed = measure_speed(load(decoder), Code.of(code_of(table, decoder)), table["ebn0_db"], 0.25)
    figures = {"mbit_per_second": speed.bits_per_second / 1e6, "frame_ms": speed.latency_seconds * 1e3}
    return {name: float(f"{value:.3g}") for name, value in figures.items()}


if __name__ == "__main__":
    torch.set_num_threads(1)
    tables = {title: {x: _measure(table, x) for x in table["decoders"]} for title, table in DATA["tables"].items()}
    FILE.write_text(json.dumps({"cpu": cpu_name(), "tables": tables}, indent=1) + "\n")
