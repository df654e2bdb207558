"""Splitting one ``zoo eval`` command into a simulation for each code."""

import re
import zlib
from collections.abc import Sequence
from pathlib import Path

from zoo.codes import Code
from zoo.decoders.base import Decoder
from zoo.evaluation.labelling import DecoderUnderTest, labelled_decoders


def with_labels(decoders: Sequence[str], labels: Sequence[str] | None) -> dict[str, DecoderUnderTest]:
    """Load the decoders under their labels, or else under their specifications."""
    if not labels:
        return labelled_decoders(decoders)
    if len(labels) != len(decoders):
        raise ValueError(f"give one --label for each decoder, in their order; got {len(labels)} for {len(decoders)}")
    if len(set(labels)) < len(labels) or not all(map(str.strip, labels)):
        raise ValueError(f"labels must differ and not be empty, got {list(labels)}")
    return labelled_decoders(dict(zip(labels, decoders, strict=True)))


def decoders_by_code(
    decoders: dict[str, DecoderUnderTest], specs: Sequence[str]
) -> dict[Code, dict[str, DecoderUnderTest]]:
    """Give each code the decoders that take it. A model for one code adds that. Neither may be left over."""
    own = {label: x for label, each in decoders.items() if isinstance(x := getattr(each.decoder, "code", None), Code)}
    if not specs and (first := next(iter(decoders))) not in own:
        raise ValueError(f"{first} has no code of its own; give one, such as --code LteTurbo:k=120,rate=1/2")
    shared = [*map(Code.of, specs)] or [*own.values()]
    own = {label: code for label, code in own.items() if all(_refusal(decoders[label].decoder, x) for x in shared)}
    runs: dict[Code, dict[str, DecoderUnderTest]] = {code: {} for code in (*shared, *own.values())}
    for label, each in decoders.items():
        offered = [*shared, own[label]] if label in own else shared
        refusals = {code: _refusal(each.decoder, code) for code in offered}
        if all(refusals.values()):
            raise ValueError(refusals[shared[0]])
        for code in (code for code, refusal in refusals.items() if refusal is None):
            runs[code][label] = each
    for code in (code for code, takers in runs.items() if not takers):
        raise ValueError(_refusal(next(iter(decoders.values())).decoder, code))
    return runs


def files_by_code(out: Path | None, codes: Sequence[Code], flag: str, suffix: str) -> list[Path | None]:
    """Return each code's file for a flag: ``out`` itself, or one that is named after the code in the folder ``out``."""
    out = out and out.expanduser()
    if out is None or (len(codes) == 1 and not out.is_dir()):
        return [out] * len(codes)
    if not out.is_dir() and (out.exists() or out.suffix == suffix):
        raise ValueError(f"a file holds one code, and this run has {len(codes)}; give {flag} a folder, not {out}")
    return [out / f"{_file_stem(code.to_spec())}{suffix}" for code in codes]


def _refusal(decoder: Decoder, code: Code) -> str | None:
    try:
        decoder.check_code(code)
    except ValueError as error:
        return str(error) or f"{type(decoder).__name__} cannot decode {code}"
    return None


def _file_stem(spec: str) -> str:
    words = re.sub(r"[^A-Za-z0-9]+", "-", spec)[:60].strip("-")
    return f"{words}-{zlib.crc32(ascii(spec).encode()):08x}"
