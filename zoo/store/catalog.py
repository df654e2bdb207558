"""The shipped models by job and by code, as cards/catalog.yaml describes them."""

from collections.abc import Iterable
from dataclasses import dataclass
from enum import Enum
from functools import cache
from typing import Any, Literal

import yaml

from zoo.codes import Code
from zoo.decoders.base import Decoder
from zoo.store.loading import load
from zoo.store.registry import CLASSICAL
from zoo.store.shipped import shipped_folder

SET_APART = "Set apart: constructed, fitted, copied or published weights, and a network that adds nothing"


class Weights(Enum):
    """Where a checkpoint's weights came from. All but the first two kinds are listed apart."""

    RANDOM = "learned from random weights"
    TUNED = "learned from a classical start"
    CONSTRUCTED = "constructed"
    TABLE = "fitted to a table"
    COPY = "a copy of another code"
    PAPER = "the paper's own"
    IDLE = "learned, to no effect"


@dataclass(frozen=True)
class Entry:
    """One checkpoint. The catalog's own comments explain the fields."""

    name: str
    job: str
    codes: list[str]
    rival: str
    verdict: Literal["beats", "ties", "baseline"]
    weights: Weights
    note: str

    @property
    def standing(self) -> str:
        """Whether it beats its classical rival, in Markdown."""
        rival = f"`{self.rival}`"
        return {"beats": f"beats {rival}", "ties": f"ties with {rival}", "baseline": "research baseline"}[self.verdict]


def families() -> dict[str, str | None]:
    """Return the name of each family of codes, and a typical code if it has one."""
    return _catalog()["codes"]


def entries() -> list[Entry]:
    """Return every shipped model, in the catalog's order."""
    return [
        Entry(name, job, **fields | {"weights": Weights[fields["weights"].upper()]})
        for job, models in _catalog()["jobs"].items()
        for name, fields in models.items()
    ]


def by_job(models: Iterable[Entry]) -> dict[str, list[Entry]]:
    """Group models under their jobs, and last of all those that are ``SET_APART``. No group is empty."""
    groups: dict[str, list[Entry]] = {job: [] for job in (*_catalog()["jobs"], SET_APART)}
    for each in sorted(models, key=lambda each: list(Weights).index(each.weights)):
        groups[each.job if each.weights in (Weights.RANDOM, Weights.TUNED) else SET_APART].append(each)
    return {job: group for job, group in groups.items() if group}


def for_code(code: str) -> tuple[list[Entry], list[str]]:
    """Return the models and the classical decoders for a family, such as ``lte``, or for one code in its text form."""
    if (family := code.lower()) in families():
        models, typical = [each for each in entries() if family in each.codes], families()[family]
        return models, [name for name in CLASSICAL if typical and _decodes(name, Code.of(typical))]
    try:
        one = Code.of(code)
    except ValueError as error:
        raise ValueError(f"{code!r} is no family ({', '.join(families())}) and no code: {error}") from None
    return [each for each in entries() if _decodes(each.name, one)], [x for x in CLASSICAL if _decodes(x, one)]


def _decodes(name: str, code: Code) -> bool:
    if not isinstance(model := load(name), Decoder):
        return False
    try:
        model.check_code(code)
    except ValueError:
        return False
    return True


@cache
def _catalog() -> dict[str, Any]:
    return yaml.safe_load((shipped_folder("cards") / "catalog.yaml").read_bytes())
