"""The record that a training run leaves in its model's history."""

import json
import time
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import PurePath
from typing import Any

import numpy as np


@dataclass
class Stage:
    """Consecutive training steps under one recipe. A run that is resumed with another recipe has a further stage.

    Attributes:
        recipe: All that shapes the weights: the module, its settings, the data and the trainer's settings.
        command: The command that trains it, if there is one.
        first_step: The trainer's step at which it began.
        cpu_seconds: The processor time of one rank, up to the last call of ``add_time``.
        curve: The mean training loss, the BER and that of no decoding, at each validation.
        last_step: The trainer's step at the last update.
        device: The kind of device that it ran on.
        batch_size: The blocks of its first batch, for data that do not say.
    """

    recipe: dict[str, Any] = field(default_factory=dict)
    command: str | None = None
    first_step: int = 0
    cpu_seconds: float = 0.0
    curve: list[dict[str, Any]] = field(default_factory=list)
    last_step: int = 0
    device: str | None = None
    batch_size: int | None = None

    def __post_init__(self) -> None:
        self.last_step = max(self.last_step, self.first_step)
        self.start_clock()

    @property
    def steps(self) -> int:
        """How many steps it has had."""
        return self.last_step - self.first_step

    def goes_on_under(self, recipe: dict[str, Any]) -> bool:
        """Say whether a recipe has every setting of this one. It may have more, which later releases have added."""
        return _includes(recipe, json_values(self.recipe))

    def start_clock(self) -> None:
        """Count processor time from now."""
        self._clock = time.process_time()

    def add_time(self) -> None:
        """Bring ``cpu_seconds`` up to date."""
        self.cpu_seconds += time.process_time() - self._clock
        self.start_clock()

    def add_point(self, step: int, loss: float | None, ber: float, hard_ber: float | None) -> None:
        """Extend the curve. Before the first step there is no loss."""
        point = {"seconds": self.cpu_seconds, "loss": loss, "ber": ber, "hard_ber": hard_ber}
        self.curve.append({"step": step} | {key: x and float(f"{x:.4g}") for key, x in point.items()})

    def record(self) -> dict[str, Any]:
        """Return the entry for a model's history."""
        ranks = self.recipe.get("trainer", {}).get("ranks", 1)
        return {
            "command": self.command,
            **self.recipe,
            "data": {"batch_size": self.batch_size} | self.recipe.get("data", {}),
            "steps": self.steps,
            "core_hours": round(self.cpu_seconds * ranks / 3600, 4),
            "device": self.device,
            "curve": list(self.curve),
        }


def json_values(settings: Mapping[str, Any]) -> dict[str, Any]:
    """Return the settings that JSON can hold. A checkpoint with any other object would not load safely."""

    def plain(value: Any) -> Any:
        if isinstance(value, np.generic | PurePath):
            return value.item() if isinstance(value, np.generic) else str(value)
        raise TypeError

    kept = {}
    for name, value in settings.items():
        with suppress(TypeError, ValueError):
            kept[name] = json.loads(json.dumps(value, allow_nan=False, default=plain))
    return kept


def _includes(new: Any, old: Any) -> bool:
    if isinstance(new, dict) and isinstance(old, dict):
        return all(name in new and _includes(new[name], value) for name, value in old.items())
    return bool(new == old)
