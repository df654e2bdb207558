"""Uploading model folders, with their cards, to a Hugging Face hub."""

import json
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

from huggingface_hub import CommitOperationAdd, CommitOperationDelete, HfApi, RepoCard, errors
from huggingface_hub.utils import validate_repo_id

from zoo.core.files import json_bytes
from zoo.core.model import Model
from zoo.reports.card import CARD, is_generated, is_generated_card, model_name, write_card
from zoo.reports.local_paths import PathRemover, spellings
from zoo.reports.report import RESULTS, Report
from zoo.reports.usage import load_call
from zoo.store.folder import CONFIG, WEIGHTS, current_weights, weights_sha256, write_model
from zoo.store.loading import load, local_folder
from zoo.store.remote import hub_errors

# What git does not allow in the name of a tag.
_BAD_TAG = re.compile(r"^@?$|^[-./]|[./]$|\.\.|/[./]|@\{|\.lock(/|$)|[\x00-\x20\x7f~^:?*\[\\]")


class Upload(NamedTuple):
    """A repository, and the content of each of its files."""

    repository: str
    files: dict[str, bytes]


def prepare(source: str | Path, target: str, name: str | None = None) -> Upload:
    """Gather a shipped model or a folder for a ``namespace`` or a ``namespace/name``. It must load."""
    folder = local_folder(source)
    if folder is None:
        raise ValueError(f"{source} is a hub repository; publish a shipped name or a folder, such as ./{source}")
    model, name = load(folder), name or model_name(folder)
    repository = target if "/" in target else f"{target}/{name}"
    try:
        validate_repo_id(repository)
    except errors.HFValidationError:
        raise ValueError(f"{repository!r} is not a hub repository name, which is NAMESPACE/NAME") from None
    report, digest = Report.load(folder), weights_sha256(model)
    files = {CONFIG: (folder / CONFIG).read_bytes(), WEIGHTS: current_weights(folder).read_bytes()}
    if len(current := report.sections_of(digest)) == len(report.sections) and (folder / RESULTS).exists():
        files[RESULTS] = (folder / RESULTS).read_bytes()
    elif current:  # The others are of weights from before a retraining.
        files[RESULTS] = replace(report, sections=current).to_bytes()
    cleaned = _without_local_paths(files, folder, repository)
    shown = {path.name: path for path in folder.iterdir()}
    with TemporaryDirectory() as scratch:
        if cleaned or CARD not in shown:  # The card and the legends of its plots repeat those paths.
            for file, content in (files := files | cleaned).items():
                Path(scratch, file).write_bytes(content)
            write_card(load(Path(scratch)), Path(scratch), name, repository)
            shown |= {path.name: path for path in Path(scratch).iterdir() if path.name != CARD or is_generated(folder)}
        card = shown[CARD].read_bytes()
        files |= {plot: shown[plot].read_bytes() for plot in _plots(card, shown)}
    # The example loads the folder from wherever the card was written.
    ends = "|".join(re.escape(load_call(local).removeprefix('zoo.load("')) for local in {folder.resolve().name, name})
    loading = load_call(repository).encode()
    card = re.sub(rf'zoo\.load\("\./(.*/)?({ends})'.encode(), lambda _: loading, card)
    return Upload(repository, files | {CARD: card})


def publish(
    uploads: Sequence[Upload],
    private: bool,
    tag: str | None,
    token: str | bool | None = None,
    message: str | None = None,
) -> Iterator[str]:
    """Send each upload as one commit, and yield its hash. Nothing is sent until every repository has been checked."""
    if tag is not None and _BAD_TAG.search(tag):
        raise ValueError(f"{tag!r} cannot be a tag; use letters, digits, dots and hyphens, as in v1.2")
    hub = HfApi(token=token)
    earlier = [_inspect(hub, upload.repository, private, tag) for upload in uploads]
    for (repository, files), (names, card) in zip(uploads, earlier, strict=True):
        changes = _changes(files, names, card)
        with hub_errors(repository):
            hub.create_repo(repository, private=private or None, exist_ok=True)
            commit = hub.create_commit(repository, changes, commit_message=message or "Publish with fec-zoo").oid
            if tag is not None:
                hub.create_tag(repository, tag=tag, revision=commit)
        yield commit


def push(
    model: Model, repository: str, private: bool, tag: str | None, token: str | bool | None, message: str | None
) -> str:
    """Publish a model that is in memory, and return the commit's hash. A bare name goes to the user's namespace."""
    namespace, _, name = repository.rpartition("/")
    with hub_errors(repository):
        namespace = namespace or HfApi(token=token).whoami()["name"]
    with TemporaryDirectory() as folder:
        write_model(model, Path(folder))
        upload = prepare(Path(folder), f"{namespace}/{name}", name)
    return next(publish([upload], private, tag, token, message))


def _without_local_paths(files: dict[str, bytes], folder: Path, repository: str) -> dict[str, bytes]:
    """Return those JSON files that name a local path, rewritten. In results, the folder becomes the repository."""
    remove, cleaned = PathRemover(), {}
    for name in (name for name in (CONFIG, RESULTS) if name in files):
        content = json.loads(files[name])
        if name == CONFIG:  # The constructor's arguments must stay as they are, or the model would be another.
            public = content | {"history": remove(content.get("history", []))}
            if remove(content["config"]) != content["config"]:
                raise ValueError(f"an argument of the model in {folder} is a local path, so it would load nowhere else")
        else:
            public = remove(content, dict.fromkeys(spellings(folder), repository))
        if public != content:
            cleaned[name] = json_bytes(public.pop("format"), public.pop("format_version"), public)
    return cleaned


def _changes(
    files: dict[str, bytes], names: list[str], card: bytes
) -> list[CommitOperationAdd | CommitOperationDelete]:
    """Return what a commit does to a repository that has files of these names, and this card.

    A generated card replaces neither one that the owner wrote, nor a licence that they chose.
    """
    replaced = [name for name in names if name == RESULTS]
    if card and not is_generated_card(card) and is_generated_card(files[CARD]):
        files = {name: content for name, content in files.items() if name not in (CARD, *_plots(card, names))}
    else:
        replaced += _plots(card, names)
        files = files | {CARD: _with_licence(files[CARD], card)}
    added = [CommitOperationAdd(*file) for file in files.items()]
    return [*added, *(CommitOperationDelete(name) for name in replaced if name not in files)]


def _with_licence(card: bytes, earlier: bytes) -> bytes:
    """Give a generated card that names no licence that of the earlier card."""
    if not earlier or not is_generated_card(card):
        return card
    new, old = (RepoCard(each.decode(errors="replace"), ignore_metadata_errors=True) for each in (card, earlier))
    licence = {key: value for key, value in old.data.to_dict().items() if key.startswith("license")}
    if new.data.get("license") or not licence:
        return card
    for key, value in licence.items():
        new.data[key] = value
    return new.content.encode()


def _inspect(hub: HfApi, repository: str, private: bool, tag: str | None) -> tuple[list[str], bytes]:
    """Check that a repository can take the upload. Return the names of its files, and its card."""
    with hub_errors(repository):
        try:
            info = hub.model_info(repository)
        except errors.RepositoryNotFoundError:
            return [], b""
        if private and not info.private:
            raise ValueError(f"{repository} is already public; leave out --private, or choose another name")
        if tag is not None:
            refs = hub.list_repo_refs(repository)
            if tag in {ref.name for ref in (*refs.tags, *refs.branches)}:
                raise ValueError(f"the tag {tag} exists in {repository}, so nothing was sent; choose another")
        names, card = [file.rfilename for file in info.siblings or []], b""
        if CARD in names:
            with TemporaryDirectory() as cache:
                card = Path(hub.hf_hub_download(repository, CARD, revision=info.sha, cache_dir=cache)).read_bytes()
    return names, card


def _plots(card: bytes, names: Iterable[str]) -> list[str]:
    """Return the file names that are images which the card shows."""
    text = card.decode(errors="replace")
    images = (name for name in sorted(names) if name.endswith(".png") and "/" not in name)
    return [name for name in images if re.search(rf"""[\s("'<=](\./)?{re.escape(name)}""", text)]
