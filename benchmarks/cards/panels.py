"""A card's section whose picture is the one that ``zoo plot --panels`` draws of a folder of results."""

from pathlib import Path
from typing import Any

from zoo.evaluation import Result
from zoo.reports.merging import merged
from zoo.reports.panels import Panels, panel_charts


def section(folder: str, panels: Panels) -> dict[str, Any]:
    """Return the results, and their BER without intervals."""
    results = [Result.load(file) for file in sorted(Path(folder).glob("*.json"))]
    charts = [ber.without_intervals().rounded() for _, (ber, *_) in panel_charts(merged(results), panels, False)]
    return {"table": [], "charts": [charts], "results": results}
