"""The model that a module starts from."""

from pathlib import Path
from typing import Any

from zoo.core.model import Model
from zoo.core.value import build
from zoo.decoders.base import Decoder
from zoo.store.folder import json_config
from zoo.store.loading import as_decoder, load
from zoo.store.migrations import migrated_settings
from zoo.store.registry import architecture_class, architecture_name


def starting_model(
    model: Any, architecture: str | None, options: dict[str, Any] | None, start_from: Any, kind: type[Model] = Decoder
) -> Any:
    """Return the model of a ``kind`` that these arguments of ``ZooModule`` stand for, open to gradients."""
    # The parser turns a null inside a dictionary, as in --model.options.stop=null, into text.
    options = {name: None if value == "None" else value for name, value in (options or {}).items()}
    if model is not None and start_from is not None:
        raise ValueError("give a model or start_from, not both")
    if (source := start_from if model is None else model) is None:
        if architecture is None:
            raise ValueError("give an architecture to train from fresh weights, a model, or a name to start_from")
        architecture, options = migrated_settings(architecture, options, is_complete=False)
        decoder = build(architecture_class(architecture), options, architecture)
    elif isinstance(source, str | Path):
        decoder = load(str(source.absolute()) if isinstance(source, Path) else source, trainable=True, **options)
    else:
        decoder = source if isinstance(source, kind) else as_decoder(source)
        if options and not options.items() <= json_config(decoder).items():
            raise ValueError(f"options {options} cannot be applied to a decoder that is already built")
        if not any(weight.requires_grad for weight in decoder.parameters()):
            decoder.requires_grad_(True)
    name = model_arguments(decoder).get("architecture", type(decoder).__name__)
    if not isinstance(decoder, kind):
        raise ValueError(f"this module trains a {kind.__name__}, which {name} is not")
    if source is not None and architecture is not None and not isinstance(decoder, architecture_class(architecture)):
        raise ValueError(f"{source!r:.80} is a {name} model, but architecture is {architecture!r}")
    if next(decoder.parameters(), None) is None:
        raise ValueError(f"{name} has no weights to train")
    return decoder


def model_arguments(decoder: Model) -> dict[str, Any]:
    """Return the ``architecture`` and ``options`` that rebuild a decoder, or nothing if it cannot be rebuilt."""
    try:
        return {"architecture": architecture_name(decoder), "options": json_config(decoder)}
    except ValueError:
        return {}
