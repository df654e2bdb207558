"""From a name to a model."""

import os
from pathlib import Path
from typing import Any

from zoo.core.inputs import as_flag
from zoo.core.model import Model
from zoo.core.specs import parse_spec
from zoo.core.value import build
from zoo.decoders.base import Decoder
from zoo.models.receiver.base import Receiver
from zoo.store.folder import CONFIG, WEIGHTS, current_weights, read_model
from zoo.store.registry import CLASSICAL, architecture_class
from zoo.store.shipped import list_models, shipped_folder


class UnknownModelError(ValueError):
    """A name is none of the zoo's."""


def load(
    source: str | Path,
    *,
    revision: str | None = None,
    trainable: bool = False,
    token: str | bool | None = None,
    cache_dir: str | Path | None = None,
    local_files_only: bool = False,
    **options: Any,
) -> Any:
    """Return a decoder, or any other ``Model``, in eval mode.

    Args:
        source: A built-in name; a folder, as a ``Path`` or as text that starts with ``.``, ``/`` or ``~``;
            or a hub repository, ``namespace/name``. Text may end in options, as in ``viterbi:paths=256``.
        revision: A branch, tag or commit of a hub repository.
        trainable: Leave the weights open to gradients.
        token: For the hub, in place of the token of ``hf auth login``. False sends none.
        cache_dir: Where downloads are kept, in place of the hub client's cache.
        local_files_only: Use that cache alone. A built-in name or a folder needs none of these three.
        options: Settings of the decoder, such as ``iterations``.

    Examples:
        >>> load("viterbi", traceback=120).config
        {'traceback': 120, 'precision': 'float32', 'paths': 1}
    """
    if not isinstance(source, str | os.PathLike):
        raise ValueError(f"source must be a name, a folder or a hub repository, got {source!r}")
    if isinstance(source, str) and (written := parse_decoder_spec(source))[1]:
        named = {
            "revision": revision,
            "trainable": trainable,
            "cache_dir": cache_dir,
            "local_files_only": local_files_only,
        }
        given: dict[str, Any] = {name: value for name, value in named.items() if value} | options
        return load(written[0], token=token, **written[1] | given)
    if not isinstance(revision, str | None):
        raise ValueError(f"revision must be text, such as '1.10'; got {revision!r}")
    if revision is not None and not _is_repository(source):
        raise ValueError(f"revision={revision!r} is for a hub repository (namespace/name), which {source} is not")
    if isinstance(source, str) and source in CLASSICAL:
        if trainable:
            raise ValueError(f"{source} has no weights, so it cannot be trainable")
        model: Model = build(architecture_class(source), options, source)
    elif (folder := local_folder(source)) is not None:
        model = read_model(*_files(folder), options)
    else:
        from zoo.store.remote import download  # The hub client is slow to import.

        cached_only = as_flag(local_files_only, "local_files_only")
        model = read_model(*download(str(source), revision, token, cache_dir, cached_only), options)
    model.chosen_options = frozenset(options)
    model.loaded_from = f"./{source}" if not isinstance(source, str) and not _is_folder(str(source)) else str(source)
    return model.eval() if trainable else model.eval().requires_grad_(False)


def parse_decoder_spec(text: str) -> tuple[str, dict[str, Any]]:
    """Split ``name:option=value`` into the arguments of ``load``."""
    if _is_folder(text) and Path(text).expanduser().is_dir():
        return text, {}
    name, options = parse_spec(text, verbatim=("revision", "cache_dir"))
    if "token" in options:
        raise ValueError(f"a token in the options of {name} would be printed and saved with results; set HF_TOKEN")
    return name, options


def as_decoder(given: Decoder | str | Path) -> Decoder:
    """Accept a decoder, or whatever ``load`` does."""
    if callable(given) and not isinstance(given, Model):
        raise ValueError(
            f"a decoder is a name, a folder or a zoo.Decoder, got {given!r:.60}; to use a network or a function of "
            "your own, subclass zoo.Decoder and call it in estimate(self, llr, code)"
        )
    decoder = given if isinstance(given, Model) else load(given)
    if isinstance(decoder, Receiver):
        name = decoder.loaded_from or type(decoder).__name__
        raise ValueError(f"{name} is a receiver, and no zoo.Decoder; give it to zoo decode as --receiver")
    if not isinstance(decoder, Decoder):
        raise ValueError(f"{decoder.loaded_from or type(decoder).__name__} is a model, but no zoo.Decoder")
    return decoder


def decoder_and_crc_option(given: Decoder | str | Path) -> tuple[Decoder, bool]:
    """Do as ``as_decoder``, and say whether it is to be given a CRC. The option ``crc=false`` is for its caller."""
    if not isinstance(given, str):
        return as_decoder(given), True
    name, options = parse_decoder_spec(given)
    with_crc = as_flag(options.pop("crc", True), "crc")
    return as_decoder(load(name, **options)), with_crc


def stored_version(source: str | Path) -> object:
    """Return what changes whenever ``load`` would find another model in a folder, or None for any other source."""
    if not _is_folder(source):
        return None
    name = parse_decoder_spec(source)[0] if isinstance(source, str) else source
    config = Path(name).expanduser() / CONFIG  # It holds the SHA-256 of the weights.
    return config.read_bytes() if config.is_file() else None


def local_folder(source: str | Path) -> Path | None:
    """Return the folder of a shipped name or a path, or None for a hub repository."""
    if _is_repository(source):
        return None
    if _is_folder(source):
        return Path(source).expanduser()
    if source not in list_models():
        hint = f"; for the folder of that name, write ./{source}" if source and Path(source).is_dir() else ""
        raise UnknownModelError(
            f"no model named {source!r}; choose from {', '.join([*list_models(), *CLASSICAL])}{hint}"
        )
    return shipped_folder("cards") / source


def _files(folder: Path) -> tuple[Path, Path]:
    if not folder.is_dir():
        raise ValueError(f"there is no folder {folder}; give the one that holds {CONFIG} and {WEIGHTS}")
    files = folder / CONFIG, current_weights(folder)
    for file in files:
        if not file.is_file():
            raise ValueError(f"{folder} is not a model folder: it lacks {file.name}")
    return files


def _is_folder(source: str | Path) -> bool:
    # A receiver asks for every frame, and a Path takes long to make.
    return not isinstance(source, str) or source.startswith((".", "/", "~")) or os.path.isabs(source)  # noqa: PTH117


def _is_repository(source: str | Path) -> bool:
    return not _is_folder(source) and "/" in str(source)
