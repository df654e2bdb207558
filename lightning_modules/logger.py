"""Logging to Weights & Biases without ever waiting at a login prompt."""

import netrc
import os
from pathlib import Path
from typing import Any
from urllib.parse import urlparse

from lightning.pytorch.loggers import WandbLogger


class RunLogger(WandbLogger):
    """A ``WandbLogger`` that is online when someone is logged in, and offline otherwise.

    Args:
        project: The W&B project.
        offline: Force the choice. ``WANDB_MODE`` does too.
    """

    def __init__(self, project: str = "fec-zoo", offline: bool | None = None, **kwargs: Any) -> None:
        if offline is None:
            mode = os.environ.get("WANDB_MODE")
            offline = mode in ("offline", "dryrun") if mode else not logged_in()
        if offline:
            kwargs["mode"] = "offline"
        super().__init__(project=project, offline=offline, **kwargs)


def logged_in() -> bool:
    """Say whether W&B would find credentials, without asking any server."""
    if os.environ.get("WANDB_API_KEY") or os.environ.get("WANDB_IDENTITY_TOKEN_FILE"):
        return True
    host = urlparse(os.environ.get("WANDB_BASE_URL", "https://api.wandb.ai")).netloc
    for path in [os.environ["NETRC"]] if "NETRC" in os.environ else ["~/.netrc", "~/_netrc"]:
        try:
            if host in netrc.netrc(Path(path).expanduser()).hosts:
                return True
        except (OSError, netrc.NetrcParseError):
            continue
    return False
