"""Fetching a model from a Hugging Face hub, and what the hub's errors mean."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

from huggingface_hub import errors, hf_hub_download

from zoo.store.folder import CONFIG, WEIGHTS

_LOG_IN = "log in with `hf auth login`, or give a token"


def download(
    repository: str, revision: str | None, token: str | bool | None, cache_dir: str | Path | None, cached_only: bool
) -> tuple[Path, Path]:
    """Return the cached config and weights of one commit of a repository, fetching them if need be."""
    as_folder, cache = f"for a folder, write ./{repository}", cache_dir and Path(cache_dir).expanduser()
    with hub_errors(repository):
        try:
            options: dict[str, Any] = {"token": token, "cache_dir": cache, "local_files_only": cached_only}
            fetch: Any = partial(hf_hub_download, repository, **options)
            commit = fetch(CONFIG, revision=revision, dry_run=True).commit_hash
            config, weights = (Path(fetch(name, revision=commit)) for name in (CONFIG, WEIGHTS))
            # The cache lets a branch stand for the commit last fetched under its name, so that has to come last.
            fetch(CONFIG, revision=revision)
            return config, weights
        except errors.HFValidationError:
            raise ValueError(f"{repository!r} is not a hub repository name (namespace/name); {as_folder}") from None
        except errors.GatedRepoError:
            raise ValueError(f"{repository!r} is gated: ask for access on its page of the hub, and {_LOG_IN}") from None
        except errors.RepositoryNotFoundError:
            advice = f"if it is private, {_LOG_IN}; {as_folder}"
            raise ValueError(f"the hub has no repository {repository!r} that you may read; {advice}") from None
        except errors.RevisionNotFoundError:
            raise ValueError(f"the hub repository {repository!r} has no revision {revision!r}") from None
        except errors.LocalEntryNotFoundError as error:
            if isinstance(error.__cause__, errors.HfHubHTTPError):  # The client takes a 403 or a 500 for no answer.
                raise error.__cause__ from None
            why = "local_files_only is set" if cached_only else "cannot reach the hub"
            raise ConnectionError(f"{why}, and {repository!r} is not in the cache; {as_folder}") from None
        except errors.EntryNotFoundError:
            raise ValueError(f"the hub repository {repository!r} lacks {CONFIG} or {WEIGHTS}") from None


@contextmanager
def hub_errors(repository: str) -> Iterator[None]:
    """Turn the hub's refusal, or a fault of the network, into a ``ConnectionError`` of one line."""
    try:
        yield
    except errors.HfHubHTTPError as error:
        status = error.response.status_code
        reason = {401: _LOG_IN, 403: "your token lacks the permission"}.get(status, error.server_message)
        raise ConnectionError(f"the hub answered {status} for {repository}: {reason or 'it gave no reason'}") from None
    except Exception as error:
        if _is_unreachable(error) and type(error) is not ConnectionError:  # The plain kind is ours, and has its line.
            raise ConnectionError(f"cannot reach the hub for {repository}: {error}") from None
        raise


def _is_unreachable(error: Exception) -> bool:
    """Say whether an error is the network's. Releases of the hub client differ in their HTTP library."""
    return isinstance(error, ConnectionError) or any(kind.__name__ == "TransportError" for kind in type(error).__mro__)
