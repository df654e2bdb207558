"""Write cards from the YAML files beside this one: python -m benchmarks.cards [MODEL ...]

A measurement that the card already holds is kept, if its settings and weights are the same. All text comes from the
YAML files.
"""

import argparse
import json
import pkgutil
import shlex
import subprocess
import sys
from pathlib import Path
from typing import Any

import jinja2
import torch
import yaml

import zoo
from benchmarks.cards.figures import Figures
from benchmarks.cards.recipe import recipe
from benchmarks.measuring import Run
from zoo.core.allocator import keep_freed_memory
from zoo.evaluation import Result
from zoo.reports.card import write_card
from zoo.reports.ln_ber import FEW_ERRORS
from zoo.reports.report import Report, Section
from zoo.reports.tables import scientific
from zoo.store.folder import weights_sha256
from zoo.store.shipped import shipped_folder

DATA = {
    name: card
    for file in Path(__file__).parent.glob("*.yaml")
    for name, card in yaml.safe_load(file.read_bytes()).items()
}
VERDICTS = ("reproduced", "not reproduced", "inconclusive", "not tested")

_LEGENDS = {
    "thresholds": (
        "Each cell has half the width of its 95% interval, and in brackets the block errors that it rests on."
    ),
    "ln_ber": FEW_ERRORS,
}


def report(name: str, again: tuple[str, ...] = ()) -> Report:
    """Return a model's report. The sections that are named in ``again`` are measured afresh."""
    card, model = json.loads(json.dumps(DATA[name]).replace("$model", name)), zoo.load(name)
    digest, command = weights_sha256(model), f"python -m benchmarks.cards {name}"
    old = {section.title: section for section in Report.load(shipped_folder("cards") / name).sections_of(digest)}
    stored = [result for section in old.values() for result in section.results]
    sections, figures = {}, {}
    for key, data in card["sections"].items():
        fresh = key in again
        sections[key], figures[key] = _section(
            data, digest, [] if fresh else stored, None if fresh else old.get(data["title"])
        )
        sections[key].commands.append(f"{command} --again {key}")

    def filled(text: str) -> str:
        return jinja2.Template(text, undefined=jinja2.StrictUndefined).render(
            figures, scientific=scientific, **DATA["_shared"], **card.get("words", {})
        )

    for key, data in card["sections"].items():
        legend = _LEGENDS.get(data.get("show"), "")
        sections[key].text = f"{filled(data.get('text', ''))} {legend}".strip()
    claims = [
        [claim, f"*{VERDICTS[VERDICTS.index(verdict)]}*", filled(ours)]
        for claim, verdict, ours in card.get("claims", [])
    ]
    if claims:
        table = [["Claim", "Verdict", "Here"], *claims]
        sections["claims"] = Section("The paper's claims", digest, view="stored", table=table, commands=[command])
    about = {key: filled(card[key]) for key in ("summary", "limits", "usage", "training")}
    about |= {
        "recipe": "\n".join(recipe(model.history)),
        "papers": "\n".join(DATA["_papers"][x] for x in card.get("papers", [])),
    }
    return Report(about, card["tags"], "mit", list(sections.values()))


def _section(
    data: dict[str, Any], digest: str | None, stored: list[Result], old: Section | None
) -> tuple[Section, Figures]:
    section = Section(data["title"], digest, view="stored" if data.get("show") else "hidden")
    for folder, flags in data.get("train", {}).items():
        section.commands.append(f"lightning fit {flags} --trainer.default_root_dir=runs/{folder}")
    section.commands += data.get("prepare", [])
    for program, *arguments in map(shlex.split, () if old else section.commands):
        subprocess.run([Path(sys.executable).with_name(program), *arguments], check=True)
    if "script" in data:
        found = vars(old) if old else pkgutil.resolve_name(data["script"])(**data.get("arguments", {}))
        section.table, section.charts = found["table"], found.get("charts", [])
        section.results = found.get("results", [])
    target = data.get("target", {"bler": 1e-2})
    results = [each for run in data.get("runs", []) for each in Run(**run).results(target, stored)]
    figures = Figures(results, target, data.get("omit", []), section.table)
    section.results = [result for _, result in results] or section.results
    if data.get("show") in ("thresholds", "errors", "rates", "seeds", "ln_ber", "costs"):
        section.table = getattr(figures, data["show"])()
    section.charts = [[figures.chart(data["plot"])]] if "plot" in data else section.charts
    return section, figures


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("models", nargs="*", metavar="MODEL", help="by default all")
    parser.add_argument("--again", nargs="+", default=[], metavar="SECTION", help="ignore what the card holds of these")
    arguments = parser.parse_args()
    torch.set_num_threads(1)
    keep_freed_memory()
    for name in arguments.models or zoo.list_models():
        if name not in DATA or not DATA[name]["sections"].keys() >= set(arguments.again):
            parser.error(f"there are no data for {' '.join([name, *arguments.again])} in {Path(__file__).parent}")
        folder = shipped_folder("cards") / name
        report(name, tuple(arguments.again)).save(folder)
        for picture in folder.glob("*.png"):
            picture.unlink()
        write_card(zoo.load(name), folder)
        print(folder / "README.md", flush=True)


if __name__ == "__main__":
    main()
