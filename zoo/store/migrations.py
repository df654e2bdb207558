"""Bringing what an earlier release has stored of a model to today's form."""

from typing import Any

from zoo.llr import calibration


def migrated_folder(description: dict[str, Any]) -> dict[str, Any]:
    """Return the content of a config.json in version 2, which has added the calibration."""
    if description["format_version"] >= 2:
        return description
    name, config = description.get("architecture"), description.get("config")
    if isinstance(name, str) and isinstance(config, dict):
        name, config = migrated_settings(name, config, is_complete=True)
    return description | {"architecture": name, "config": config, "calibration": 1}


def migrated_settings(architecture: str, config: dict[str, Any], is_complete: bool) -> tuple[str, dict[str, Any]]:
    """Return the architecture and the arguments that stored ones stand for.

    Args:
        is_complete: They are all the arguments that an earlier release had, as in a folder or a checkpoint, and not
            only those that a config chose to name.
    """
    if architecture != "adaptive":
        return architecture, config
    sees_levels = config.get("uneven", not is_complete)
    return architecture if sees_levels else "adaptive-v1", {key: x for key, x in config.items() if key != "uneven"}


def check_calibration(found: object, what: object) -> None:
    """Refuse weights that were trained behind a calibration that this release does not have."""
    if found != calibration.VERSION:
        raise ValueError(f"{what} needs calibration {found!r}, and this is {calibration.VERSION}; upgrade fec-zoo")
