"""Writing checkpoints so that they survive a kill, and reading them back."""

import io
import os
import zipfile
from pathlib import Path
from typing import Any

import fsspec
import torch
from lightning import Trainer
from lightning.pytorch.callbacks import ModelCheckpoint
from lightning.pytorch.plugins.io import TorchCheckpointIO

from lightning_modules.run_folder import RunFolder
from zoo.core.files import check_version, write_atomically
from zoo.store.migrations import migrated_settings

CHECKPOINT_KEY, CHECKPOINT_VERSION = "fec_zoo", 3
_LAST = "checkpoints/last.ckpt"


class AtomicCheckpoints(TorchCheckpointIO):
    """Replace a local checkpoint in one step. Lightning's own write may be a copy from another file system."""

    def save_checkpoint(self, checkpoint: dict[str, Any], path: Any, storage_options: Any = None) -> None:
        if "://" in str(path) or storage_options is not None:
            super().save_checkpoint(checkpoint, path, storage_options)
            return
        content = io.BytesIO()
        torch.save(checkpoint, content)
        write_atomically(Path(path), content.getvalue())


def save_last_checkpoint(trainer: Trainer) -> None:
    """Write the run's latest state. Every rank must call this."""
    trainer.save_checkpoint(RunFolder(trainer.default_root_dir).path(_LAST), weights_only=False)


def keep_earlier_checkpoint(trainer: Trainer) -> None:
    """Move the latest state of another run out of the way, before this one can write over it."""
    folder = RunFolder(trainer.default_root_dir)
    goes_on = trainer.ckpt_path is not None and folder.holds(trainer.ckpt_path, _LAST)
    if trainer.is_global_zero and not goes_on and not trainer.fast_dev_run:  # type: ignore[attr-defined]
        folder.set_aside(_LAST)


def newest_checkpoint(trainer: Trainer) -> str | None:
    """Return the newest of the run's own, a configured ``ModelCheckpoint``'s last, and Lightning's for SLURM."""
    folder = RunFolder(trainer.default_root_dir)
    found = [
        folder.path(_LAST),
        *(folder.path(Path(x).name) for x in folder.files.glob(folder.path("hpc_ckpt_*.ckpt"))),
    ]
    for callback in trainer.checkpoint_callbacks if folder.local else []:
        if isinstance(callback, ModelCheckpoint) and callback.save_last:
            found += callback._find_last_checkpoints(trainer)  # noqa: SLF001
    return max(filter(folder.files.isfile, found), key=folder.files.modified, default=None)


def read_checkpoint(path: Any, load: bool = True) -> dict[str, Any]:
    """Return a checkpoint's content, or say why the file is not one. Without ``load``, it is only checked."""
    if isinstance(path, str | os.PathLike):
        with fsspec.open(str(path), expand=False) as file:
            content = io.BytesIO(file.read())
    else:
        content = io.BytesIO(path.read())
        path.seek(0)
    try:
        damaged = zipfile.ZipFile(content).testzip()  # Torch writes checksums, and does not read them.
        content.seek(0)
        checkpoint = dict(torch.load(content, "cpu", weights_only=True)) if load and not damaged else {}
    except Exception as error:  # There is a different one for each place where a file can end.
        raise ValueError(f"{path} is cut short or is not a checkpoint ({type(error).__name__})") from error
    if damaged:
        raise ValueError(f"{path} is damaged: the checksum of its part {damaged} is wrong")
    return checkpoint


def own_part(checkpoint: dict[str, Any]) -> dict[str, Any]:
    """Return what the zoo added to Lightning's checkpoint, in the newest format."""
    saved = checkpoint.get(CHECKPOINT_KEY, {})
    check_version(saved.get("format_version"), CHECKPOINT_VERSION, "the checkpoint")
    if saved["format_version"] == 1:
        recipe = {name: value for name, value in saved["arguments"].items() if name != "architecture"}
        saved = saved | {"stage": {"recipe": recipe, "cpu_seconds": saved["cpu_seconds"], "curve": saved["curve"]}}
    if saved["format_version"] <= 2:
        arguments, stage = saved["arguments"], saved["stage"]
        architecture, options = migrated_settings(arguments["architecture"], arguments["options"], is_complete=True)
        saved = saved | {
            "arguments": arguments | {"architecture": architecture, "options": options},
            "stage": stage | {"recipe": stage["recipe"] | {"options": options}},
        }
    return saved | {"stage": {"last_step": checkpoint["global_step"], "device": saved.get("device")} | saved["stage"]}
