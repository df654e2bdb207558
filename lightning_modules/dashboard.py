"""A ready W&B dashboard for the zoo's runs: python -m lightning_modules.dashboard ENTITY [PROJECT]"""

import argparse
from typing import Any

from lightning_modules.callbacks.logger import default_project
from zoo.cli.support import one_line_errors
from zoo.core.extras import require

STEP, CURVES = "trainer/global_step", "val/ber_curves_table"
SECTIONS = {
    "Training": {
        "Loss": "train/loss",
        "Learning rate": "train/(encoder_)?lr",
        "Blocks a second": "train/blocks_per_second",
    },
    "Validation": {
        "BER": "val/(hard_|uncoded_)?ber",
        "BLER": "val/bler",
        "dB behind the classical decoder": "val/gap_db",
    },
    "By rate": {"BER": "val/(hard_)?ber/.+", "BLER": "val/bler/.+", "dB behind the classical decoder": "val/gap_db/.+"},
}
"""Each panel's title, and a regular expression for the keys that it plots."""


def workspace(entity: str, project: str) -> Any:
    """Return the layout. Nothing is sent until it is saved."""
    require("wandb_workspaces", "dashboard")
    from wandb_workspaces import workspaces
    from wandb_workspaces.reports import v2 as panels

    def plot(title: str, keys: str) -> Any:
        return panels.LinePlot(title=title, x=STEP, metric_regex=f"^{keys}$", log_y=title in ("Loss", "BER", "BLER"))

    plots = {name: [plot(*panel) for panel in section.items()] for name, section in SECTIONS.items()}
    plots["BER curves"] = [
        panels.CustomChart(
            query={"summaryTable": {"tableKey": CURVES}},
            chart_name="wandb/lineseries/v0",
            chart_fields={"step": "step", "lineKey": "lineKey", "lineVal": "lineVal"},
            chart_strings={"title": "BER", "xname": "Eb/N0 (dB)"},
        )
    ]
    sections = [workspaces.Section(name=name, panels=each, is_open=True) for name, each in plots.items()]
    return workspaces.Workspace(entity=entity, project=project, name="fec-zoo", sections=sections)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="Save the zoo's dashboard as a view of a W&B project.")
    parser.add_argument("entity")
    parser.add_argument("project", nargs="?", default=default_project())
    arguments = parser.parse_args()
    with one_line_errors("dashboard"):
        print(workspace(arguments.entity, arguments.project).save().url)
