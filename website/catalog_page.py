"""docs/models/README.md, from cards/catalog.yaml."""

from pathlib import Path

from zoo.reports.tables import Table
from zoo.store import catalog
from zoo.store.catalog import Entry

PAGE = Path(__file__).parents[1] / "docs/models/README.md"
_OPENING = Path(__file__).parent / "openings/catalog.md"

_APART = """\
These checkpoints do not show what a network learns by itself, or what it adds. They are kept for those who use them,
and for comparisons with the papers."""


def page() -> str:
    """Return the Markdown."""
    parts, groups = [_OPENING.read_text(encoding="utf-8").strip()], catalog.by_job(catalog.entries())
    for job, group in groups.items():
        rows = [[_link(x), ", ".join(x.codes), x.standing, x.weights.value, x.note] for x in group]
        table = Table(["Model", "Code", "Standing", "Weights", "What it is"], rows)
        parts += [f"### {job}", *([_APART] if job == catalog.SET_APART else []), table.markdown()]
    models = [each for group in groups.values() for each in group]
    rows = [[family, ", ".join(_link(x) for x in models if family in x.codes)] for family in catalog.families()]
    return "\n\n".join([*parts, "## By code", Table(["Family", "Models"], rows).markdown()]) + "\n"


def _link(model: Entry) -> str:
    return f"[`{model.name}`](../../cards/{model.name}/README.md)"
