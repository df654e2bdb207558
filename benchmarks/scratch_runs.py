"""Autoencoders that were trained from random weights, side by side: how they learned, and how they end."""

from collections.abc import Mapping
from typing import Any

import zoo
from benchmarks.measuring import measure
from zoo.evaluation import Counts
from zoo.models.autoencoder.base import Autoencoder
from zoo.reports.charts import Chart, rate_charts
from zoo.reports.tables import scientific

_LEVELS = (0.0, 1.0, 2.0, 3.0, 4.0, 5.0)
_TABLED_LEVEL = 4.0


def section(runs: Mapping[str, str]) -> dict[str, Any]:
    """Return a card's section on some model folders, each of which one run has trained."""
    table = [["Encoder", "Its weights", "Steps", "Core-minutes", "BER at 4 dB", "BLER at 4 dB", "Block errors"]]
    learning: dict[str, list[dict[str, float]]] = {}
    rates: dict[str, dict[float, Counts]] = {}
    for label, folder in runs.items():
        model = zoo.load(folder)
        assert isinstance(model, Autoencoder)
        (stage,) = model.history
        result = measure({label: model}, model.code, _LEVELS, min_errors=300, max_blocks=60_000)
        learning[label], rates[label] = stage["curve"], result.curve(label)
        counts = rates[label][_TABLED_LEVEL]
        weights = sum(weight.numel() for weight in model.encoder.parameters())
        effort = f"{weights:,}", f"{stage['steps']:,}", f"{60 * stage['core_hours']:.0f}"
        table.append([label, *effort, scientific(counts.ber, 2), scientific(counts.bler, 2), str(counts.block_errors)])
    charts = [[_learning_chart(learning, x) for x in ("Steps", "Core-minutes")], rate_charts("At the end", rates)]
    return {"table": table, "charts": [[chart.rounded() for chart in row] for row in charts]}


def _learning_chart(curves: Mapping[str, list[dict[str, float]]], effort: str) -> Chart:
    series = {
        label: [[point["step"] if effort == "Steps" else point["seconds"] / 60, point["ber"]] for point in curve]
        for label, curve in curves.items()
    }
    return Chart("While training", effort, "Validation BER at 4 dB", series)
