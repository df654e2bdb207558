"""Writing checkpoints so that they survive a kill, and reading them back."""

import io
from pathlib import Path
from typing import Any

import torch
from lightning import Trainer
from lightning.pytorch.callbacks import ModelCheckpoint
from lightning.pytorch.plugins.io import TorchCheckpointIO

from zoo.core.files import check_version, write_atomically
from zoo.store.migrations import migrated_settings

CHECKPOINT_KEY, CHECKPOINT_VERSION = "fec_zoo", 3


class AtomicCheckpoints(TorchCheckpointIO):
    """Replace a local checkpoint in one step. Lightning's own write may be a copy from another file system."""

    def save_checkpoint(self, checkpoint: dict[str, Any], path: Any, storage_options: Any = None) -> None:
        if "://" in str(path) or storage_options is not None:
            super().save_checkpoint(checkpoint, path, storage_options)
            return
        content = io.BytesIO()
        torch.save(checkpoint, content)
        write_atomically(Path(path), content.getvalue())


class PeriodicCheckpoint(ModelCheckpoint):
    """Leaves the last step to ``ExportModel``, so that a checkpoint of that step always has its model beside it."""

    @property
    def state_key(self) -> str:
        # The key under which earlier checkpoints hold this callback's state.
        return super().state_key.replace(type(self).__name__, ModelCheckpoint.__name__)

    def on_train_batch_end(self, trainer: Trainer, *args: Any, **kwargs: Any) -> None:
        if trainer.global_step != trainer.max_steps:
            super().on_train_batch_end(trainer, *args, **kwargs)


def last_checkpoint_path(trainer: Trainer) -> Path:
    """Return where a run keeps its latest state."""
    return Path(trainer.default_root_dir) / "checkpoints" / "last.ckpt"


def newest_checkpoint(trainer: Trainer) -> Path | None:
    """Return the newest of the run's own, a configured ``ModelCheckpoint``'s last, and Lightning's for SLURM."""
    found = [last_checkpoint_path(trainer), *Path(trainer.default_root_dir).glob("hpc_ckpt_*.ckpt")]
    for callback in trainer.checkpoint_callbacks:
        if isinstance(callback, ModelCheckpoint):
            found += map(Path, callback._find_last_checkpoints(trainer))  # noqa: SLF001
    return max(filter(Path.is_file, found), key=lambda path: path.stat().st_mtime_ns, default=None)


def read_checkpoint(path: Any) -> dict[str, Any]:
    """Return a checkpoint's content, or say why the file is not one."""
    try:
        return dict(TorchCheckpointIO().load_checkpoint(path, weights_only=True))
    except (FileNotFoundError, PermissionError):
        raise
    except Exception as error:  # Torch has a different one for each place where a file can end.
        raise ValueError(f"{path} is cut short or is not a checkpoint ({type(error).__name__})") from error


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
    return saved
