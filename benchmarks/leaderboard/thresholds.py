"""The Eb/N0 that every decoder needs on every channel. Only missing rows and new weights are measured."""

import json
from typing import Any

import zoo
from benchmarks.leaderboard import DATA, FOLDER, code_of
from benchmarks.measuring import Run
from zoo.evaluation.required import required_ebn0
from zoo.reports.report import Report
from zoo.store.folder import weights_sha256
from zoo.store.loading import load
from zoo.store.shipped import shipped_folder

FILE, BLER = FOLDER / "thresholds.json", 1e-2


def stored() -> dict[str, dict[str, Any]]:
    """Return the rows, by table and decoder."""
    return json.loads(FILE.read_bytes()) if FILE.exists() else {}


def update() -> None:
    """Bring the file up to date."""
    rows = stored()
    for title, table in DATA["tables"].items():
        rows[title] = {decoder: row for decoder, row in rows.get(title, {}).items() if decoder in table["decoders"]}
        for decoder in table["decoders"]:
            digest = weights_sha256(load(decoder))
            if rows[title].get(decoder, {"weights_sha256": ""})["weights_sha256"] != digest:
                rows[title][decoder] = {"weights_sha256": digest} | _row(table, decoder)
                FILE.write_text(json.dumps(rows, indent=1).replace("\n     ", " ") + "\n")


def _row(table: dict[str, Any], decoder: str) -> dict[str, Any]:
    """Return the mean iterations on AWGN, and for each channel the level, its interval and its block errors."""
    card = Report.load(shipped_folder("cards") / decoder) if decoder in zoo.list_models() else Report()
    options = table.get("options", DATA["slow_options" if decoder.startswith("cne-") else "options"])
    row: dict[str, Any] = {"channels": {}}
    for name, start in zip(DATA["channels"], table["starts"], strict=False):
        channel, step = DATA["channels"][name]
        run = Run([decoder], {code_of(table, decoder): [start]}, {name: channel}, options, table.get("step", step))
        ((_, result),) = run.results({"bler": BLER}, [each for section in card.sections for each in section.results])
        curve = result.curve(decoder)
        needed = required_ebn0(curve, None, BLER)
        row["channels"][name] = needed and [round(min(max(x, -99), 99), 2) for x in needed[:4]]
        first_below = min((level for level in curve if curve[level].bler < BLER), default=max(curve))
        row.setdefault("iterations", round(curve[first_below].mean_iterations, 1))
    return row
