"""A model folder's results.json: everything on its card that is not in the model itself."""

from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any, Literal, Self

from zoo.core.files import json_bytes, read_json, reporting_damage, write_atomically
from zoo.evaluation.result import Result
from zoo.reports.charts import Chart

RESULTS = "results.json"
_FORMAT, _VERSION = "fec-zoo card", 2


@dataclass
class Section:
    """One measurement.

    Attributes:
        weights_sha256: The weights that it describes. A card leaves out the sections of other weights.
        text: The method and the findings, in Markdown.
        view: How to show the results: as a plot, as ratios to the first decoder, or by their counts alone.
            With ``stored`` the card has only the text, table and charts. With ``hidden`` it has nothing of the section.
        table: Column names, then rows, for figures that are derived from the results or are no simulation.
        commands: What produced the table, beyond the commands of the results.
        charts: Rows of plots, in place of the results' own curves.
    """

    title: str
    weights_sha256: str | None
    text: str = ""
    results: list[Result] = field(default_factory=list)
    view: Literal["curves", "ratios", "counts", "stored", "hidden"] = "counts"
    table: list[list[str]] = field(default_factory=list)
    commands: list[str] = field(default_factory=list)
    charts: list[list[Chart]] = field(default_factory=list)

    def to_dict(self) -> dict[str, Any]:
        """Return the section in JSON types."""
        charts = [[chart.to_dict() for chart in row] for row in self.charts]
        return vars(self) | {"results": [result.to_dict() for result in self.results], "charts": charts}

    @classmethod
    def from_dict(cls, content: dict[str, Any]) -> Self:
        """Undo ``to_dict``."""
        charts = [[Chart(**chart) for chart in row] for row in content.get("charts", [])]
        parts: dict[str, Any] = {"results": [Result.from_dict(each) for each in content["results"]], "charts": charts}
        return cls(**content | parts)


@dataclass
class Report:
    """The prose and measurements of a card.

    Attributes:
        about: Markdown under the keys ``summary``, ``limits``, ``usage`` and ``training``, the commands that
            train the model from nothing under ``recipe``, and BibTeX under ``papers``. Each is optional.
        tags: Hub tags.
    """

    about: dict[str, str] = field(default_factory=dict)
    tags: list[str] = field(default_factory=list)
    license: str | None = None
    sections: list[Section] = field(default_factory=list)

    @classmethod
    def load(cls, folder: Path) -> Self:
        """Read a folder's report. A folder without one has an empty report."""
        if not (folder / RESULTS).exists():
            return cls()
        content = read_json(folder / RESULTS, _FORMAT, _VERSION)
        with reporting_damage(folder / RESULTS):
            del content["format_version"]
            sections = [Section.from_dict(section) for section in content.pop("sections")]
            return cls(sections=sections, **content)

    def to_bytes(self) -> bytes:
        """Return the content of results.json."""
        content: dict[str, Any] = asdict(Report(self.about, self.tags, self.license))
        return json_bytes(_FORMAT, _VERSION, content | {"sections": [each.to_dict() for each in self.sections]})

    def save(self, folder: Path) -> None:
        """Write the folder's report."""
        write_atomically(folder / RESULTS, self.to_bytes())

    def sections_of(self, weights_sha256: str | None) -> list[Section]:
        """Return the sections that were measured on these weights."""
        return [section for section in self.sections if section.weights_sha256 == weights_sha256]

    def put(self, section: Section) -> None:
        """Add a section, in place of any with the same title and weights."""
        for position, old in enumerate(self.sections):
            if (old.title, old.weights_sha256) == (section.title, section.weights_sha256):
                self.sections[position] = section
                return
        self.sections.append(section)
