"""The leaderboard: its data, its measurements and its page."""

from pathlib import Path

import yaml

FOLDER = Path(__file__).parent
SPEEDS = FOLDER.parent / "speeds.json"
DATA = yaml.safe_load((FOLDER / "data.yaml").read_bytes())


def code_of(table: dict[str, str], decoder: str) -> str:
    """Return the code that a decoder has in one of ``DATA["tables"]``."""
    return table["code"].replace("$model", decoder)


def speed_name(title: str, decoder: str) -> str:
    """Return the name under which a row's speed is stored."""
    return f"{decoder}, {title}"
