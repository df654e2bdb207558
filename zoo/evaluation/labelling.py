"""Loading and labelling the decoders that a simulation compares, however the caller names them."""

import inspect
import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

from zoo.channels.base import MAX_EBN0_DB
from zoo.core.inputs import as_float
from zoo.core.specs import format_spec
from zoo.decoders.base import Decoder
from zoo.evaluation.result import Entry
from zoo.store.folder import check_finite, json_config, weights_sha256
from zoo.store.loading import decoder_and_crc_option
from zoo.store.registry import architecture_name

_WITH_OFFSET = re.compile(r"(.+)@([+-]?(?:\d*\.)?\d+)")


class DecoderUnderTest(NamedTuple):
    """A loaded decoder, and what a result records of it."""

    decoder: Decoder
    entry: Entry


DecoderSpec: TypeAlias = Decoder | str | Path | tuple[Decoder | str | Path, float]
Decoders: TypeAlias = DecoderSpec | Iterable[DecoderSpec] | Mapping[str, DecoderSpec | DecoderUnderTest]


def labelled_decoders(decoders: Decoders) -> dict[str, DecoderUnderTest]:
    """Load and label the decoders. Unless a mapping labels them, each is labelled by its specification."""
    if isinstance(decoders, Mapping):
        labelled = {str(label): _under_test(named) for label, named in decoders.items()}
    else:
        single = not isinstance(decoders, Iterable) or isinstance(decoders, str) or _is_pair(decoders)
        labelled = {}
        for named in [decoders] if single else decoders:  # type: ignore[union-attr]
            tested = _under_test(named)
            if labelled.setdefault(tested.entry.spec, tested) is not tested:
                raise ValueError(f"two decoders are both {tested.entry.spec}; drop one, or give them labels")
    if not labelled:
        raise ValueError("give at least one decoder")
    return labelled


def changed_settings(entry: Entry, decoder: Decoder) -> dict[str, Any]:
    """Return an entry's settings that are not the defaults, so that a file from before an option existed matches."""
    parameters = inspect.signature(type(decoder).__init__).parameters
    defaults = {name: list(p.default) if isinstance(p.default, tuple) else p.default for name, p in parameters.items()}
    return {name: value for name, value in entry.config.items() if name not in defaults or value != defaults[name]}


def _is_pair(named: Any) -> bool:
    return isinstance(named, tuple) and len(named) == 2 and isinstance(named[1], int | float)


def _under_test(named: Any) -> DecoderUnderTest:
    if isinstance(named, DecoderUnderTest):
        return named
    offset_db = 0.0
    if _is_pair(named):
        named, offset_db = named[0], as_float(named[1], "the offset in dB")
    elif isinstance(named, str) and (match := _WITH_OFFSET.fullmatch(named)):
        named, offset_db = match[1], float(match[2])
    if abs(offset_db) > MAX_EBN0_DB:
        raise ValueError(f"a decoder's offset must be from -{MAX_EBN0_DB} to {MAX_EBN0_DB} dB, got {offset_db:+g}")
    decoder, with_crc = decoder_and_crc_option(named)
    check_finite(decoder, decoder.loaded_from or type(decoder).__name__)
    try:
        architecture, config = architecture_name(decoder), json_config(decoder)
    except ValueError:  # A network need not be savable to be measured.
        architecture, config = type(decoder).__name__, {name: repr(value) for name, value in decoder.config.items()}
    options = {name: config[name] for name in decoder.options if config[name] is not None}
    spec = named if isinstance(named, str) else format_spec(decoder.loaded_from or architecture, options)
    spec += f"@{offset_db:+g}" if offset_db else ""
    return DecoderUnderTest(decoder, Entry(architecture, config, weights_sha256(decoder), offset_db, spec, with_crc))
