"""The cards and configs that come with the package."""

from pathlib import Path

_PACKAGE = Path(__file__).resolve().parents[1]


def shipped_folder(name: str) -> Path:
    """Return ``cards`` or ``configs``: inside the package in a wheel, beside it in a checkout."""
    inside = _PACKAGE / name
    return inside if inside.is_dir() else _PACKAGE.parent / name


def list_models() -> list[str]:
    """Return the names of the shipped checkpoints.

    Examples:
        >>> import zoo
        >>> "cne-turbo-lte" in zoo.list_models()
        True
    """
    return sorted(path.parent.name for path in shipped_folder("cards").glob("*/config.json"))
