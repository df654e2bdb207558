"""The Eb/N0 that every decoder needs on every channel. Only missing rows and new weights are measured."""

import json
from collections.abc import Mapping
from functools import cache
from operator import itemgetter
from typing import Any, TypeAlias

import zoo
from benchmarks.leaderboard import DATA, FOLDER, code_of
from benchmarks.measuring import Run
from zoo.channels import Channel
from zoo.codes import Code
from zoo.core.specs import parse_spec
from zoo.evaluation import Counts, Result
from zoo.evaluation.required import required_ebn0
from zoo.evaluation.result import Entry
from zoo.reports.report import Report
from zoo.store.folder import weights_sha256
from zoo.store.loading import load
from zoo.store.shipped import shipped_folder

Curve: TypeAlias = Mapping[float, Counts]

FILE, BLER = FOLDER / "thresholds.json", 1e-2
_CARD_TABLE, _MORE_BLOCKS = "dB for BLER 1e-2", 20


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


def on_the_cards(table: dict[str, Any], decoder: str, channel_name: str) -> Curve | None:
    """Return the curve on which a card gives this cell, so that one quantity has one figure.

    A model's own card comes first. Among others, it is the one with the most errors.
    """
    wanted = Code.of(code_of(table, decoder)), Channel.of(DATA["channels"][channel_name][0]), None, "message", "cpu"
    found = []
    for card, result in _card_results():
        if (result.code, result.channel, result.crc, result.count, result.device) == wanted:
            alike = [x for x, entry in result.decoders.items() if _is_of(entry, decoder)]
            for curve in map(result.curve, alike):
                if (needed := required_ebn0(curve, None, BLER)) and not needed.few_errors:
                    found.append(((card == decoder, needed.errors), curve))
    return max(found, key=itemgetter(0))[1] if found else None


def _is_of(entry: Entry, decoder: str) -> bool:
    """Compare the names, and the options in any order."""
    return not entry.offset_db and parse_spec(entry.spec) == parse_spec(decoder)


@cache
def _card_results() -> list[tuple[str, Result]]:
    """Return those behind the cards' tables of the Eb/N0 for BLER 1e-2."""
    sections = [(name, x) for name in zoo.list_models() for x in Report.load(shipped_folder("cards") / name).sections]
    return [(name, result) for name, x in sections if x.table and x.table[0][0] == _CARD_TABLE for result in x.results]


def _row(table: dict[str, Any], decoder: str) -> dict[str, Any]:
    """Return the mean iterations on AWGN, and for each channel the level, its interval and its block errors."""
    row: dict[str, Any] = {"channels": {}}
    for name, start in zip(DATA["channels"], table["starts"], strict=False):
        curve = on_the_cards(table, decoder, name) or _measured(table, decoder, name, start)
        row["channels"][name] = cell(curve)
        first_below = min((level for level in curve if curve[level].bler < BLER), default=max(curve))
        row.setdefault("iterations", round(curve[first_below].mean_iterations, 1))
    return row


def cell(curve: Curve) -> list[float] | None:
    """Return a curve's level, its interval and its block errors, as they are stored."""
    needed = required_ebn0(curve, None, BLER)
    return needed and [*(round(min(max(x, -99), 99), 2) for x in needed[:3]), needed.errors]


def _measured(table: dict[str, Any], decoder: str, channel_name: str, start: float) -> Curve:
    """Simulate within the table's limits, and again with more blocks if that leaves too few errors."""
    channel, step = DATA["channels"][channel_name]
    options = table.get("options", DATA["slow_options" if decoder.startswith("cne-") else "options"])
    for limits in (options, options | {"max_blocks": _MORE_BLOCKS * options["max_blocks"]}):
        run = Run([decoder], {code_of(table, decoder): [start]}, {"": channel}, limits, table.get("step", step))
        ((_, result),) = run.results({"bler": BLER}, [])
        needed = required_ebn0(curve := result.curve(decoder), None, BLER)
        if needed is None or not needed.few_errors:
            break
    return curve
