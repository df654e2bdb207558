"""Autoencoders that were trained from random weights with several seeds, side by side."""

from collections.abc import Mapping, Sequence
from statistics import geometric_mean
from typing import Any

import zoo
from benchmarks.measuring import measure
from zoo.models.autoencoder.base import Autoencoder
from zoo.reports.charts import Chart
from zoo.reports.tables import scientific

_LEVEL_DB = 4.0


def section(runs: Mapping[str, Sequence[str]]) -> dict[str, Any]:
    """Return a card's section, given each encoder's model folders, one for each seed."""
    table = [["Encoder", "Its weights", "BER at 4 dB", "BLER at 4 dB", "Block errors"]]
    learning = Chart("While training: the geometric mean of the seeds", "Steps", "Validation BER at 4 dB")
    for label, folders in runs.items():
        counts, curves = [], []
        for model in map(zoo.load, folders):
            assert isinstance(model, Autoencoder)
            counts.append(measure({label: model}, model.code, [_LEVEL_DB], min_errors=300).points[_LEVEL_DB][label])
            curves.append(model.history[0]["curve"])
            weights = sum(weight.numel() for weight in model.encoder.parameters())
        cells = [(scientific(each.ber, 2), scientific(each.bler, 2), str(each.block_errors)) for each in counts]
        table.append([label, f"{weights:,}", *map(" / ".join, zip(*cells, strict=True))])
        learning.series[label] = [
            [points[0]["step"], geometric_mean(point["ber"] for point in points)]
            for points in zip(*curves, strict=True)
        ]
    return {"table": table, "charts": [[learning.rounded()]]}
