"""The table of standards, and which of them a frame belongs to."""

from zoo.core.inputs import as_choice
from zoo.lte.standard import Lte
from zoo.nr.standard import Nr
from zoo.receivers.standard import Field, FrameFields, Standard
from zoo.wifi.standard import WifiDataField

STANDARDS: list[Standard] = [Nr(), Lte(), WifiDataField()]


def frame_fields() -> dict[str, Field]:
    """Return what may describe a frame of any standard. The help of a field that several have is joined."""
    names = ", ".join(standard.name for standard in STANDARDS)
    fields = {"standard": Field(str, f"The frames' standard, where their fields leave it open: {names}.")}
    for standard in STANDARDS:
        for name, field in standard.fields.items():
            known = fields.get(name, field)
            fields[name] = known if field.help in known.help else known._replace(help=f"{known.help} {field.help}")
    return fields


def file_fields() -> list[str]:
    """Return everything that a file may say beside its LLRs."""
    return [*frame_fields(), *(standard.payload_field for standard in STANDARDS), "source"]


def named(name: object) -> Standard:
    """Return the row of that name, in any letter case."""
    rows = {standard.name: standard for standard in STANDARDS}
    return rows[as_choice(str(name).strip().lower().replace("-", ""), "the standard", rows)]


def possible_standards(own: FrameFields, given: FrameFields) -> list[Standard]:
    """Return the standards that a frame may be of, the likeliest first, from a file's own fields and those given.

    There are several where one needs only some of another's fields: an LTE file may note its code rate, as NR's must.
    """
    if (name := (own | given).get("standard")) is not None:
        return [named(name)]
    takers = [standard for standard in STANDARDS if set(given) <= set(standard.fields)]
    possible = [standard for standard in STANDARDS if standard.may_have({*own, *(given if standard in takers else ())})]
    marked = [standard for standard in possible if set(standard.marks) & set(own)]
    described = [standard for standard in possible if given and standard in takers]
    if not marked + described:
        choices = (f"--{' and --'.join(standard.needed)} for {standard.title}" for standard in STANDARDS)
        raise ValueError(f"nothing describes its frame; give {', or '.join(choices)}, or --sample-rate for I/Q samples")
    first = (marked + described)[0]
    return [first, *(other for other in takers if set(other.needed) < set(first.needed))]


def check_given(given: FrameFields) -> None:
    """Refuse fields that are not all of one standard."""
    names = [name for name in given if name != "standard"]
    standards = [named(given["standard"])] if "standard" in given else STANDARDS
    if not any(set(names) <= set(standard.fields) for standard in standards):
        choices = (f"{', '.join(standard.fields)} for {standard.title}" for standard in standards)
        raise ValueError(f"give {', or '.join(choices)}; got {', '.join(names)}")
