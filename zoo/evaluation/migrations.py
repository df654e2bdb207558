"""Bringing the content of an older result file to the newest version."""

from typing import Any

from zoo.codes.crc import Crc, MaskedCrc
from zoo.core.inputs import as_choice
from zoo.core.specs import with_option
from zoo.store.migrations import migrated_settings


def migrated(content: dict[str, Any]) -> dict[str, Any]:
    """Return a result's content in version 5.

    Up to version 4 the CRC was a polynomial, and the run said who was given it: in version 1 the decoders with
    ``stop="crc"``, in version 2 all, and later those that ``crc_for`` names. Version 3 added ``ml_bound`` and
    ``crc_mask``, and version 4 the device.
    """
    if (version := content.get("format_version", 1)) >= 5:
        return content
    crc, decoders = None, {label: _with_order(_in_todays_form(entry)) for label, entry in content["decoders"].items()}
    if polynomial := content.get("crc"):
        crc = (MaskedCrc(polynomial, content["crc_mask"]) if "crc_mask" in content else Crc(polynomial)).to_spec()
        crc_for = {1: "stop", 2: "all"}.get(version) or as_choice(content["crc_for"], "crc_for", ("all", "stop"))
        if crc_for == "stop":
            decoders = {label: _without_crc(entry) for label, entry in decoders.items()}
    added = {} if version > 3 else {"device": "cpu", "device_name": "cpu"}
    return content | added | ({} if version > 2 else {"ml_bound": False}) | {"crc": crc, "decoders": decoders}


def _in_todays_form(entry: dict[str, Any]) -> dict[str, Any]:
    architecture, config = migrated_settings(entry["architecture"], entry["config"], is_complete=True)
    return entry | {"architecture": architecture, "config": config}


def _without_crc(entry: dict[str, Any]) -> dict[str, Any]:
    return entry if entry["config"].get("stop") == "crc" else _with_option(entry, "crc=false") | {"with_crc": False}


def _with_order(entry: dict[str, Any]) -> dict[str, Any]:
    """Name the order of ``osd``, whose default was 2 for every code."""
    return _with_option(entry, "order=2") if entry["architecture"] == "osd" and "order" not in entry["spec"] else entry


def _with_option(entry: dict[str, Any], option: str) -> dict[str, Any]:
    name, at, offset = entry["spec"].rpartition("@") if entry["offset_db"] else (entry["spec"], "", "")
    return entry | {"spec": f"{with_option(name, option)}{at}{offset}"}
