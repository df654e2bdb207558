"""Tune the constants of ``em``, and rewrite the file that holds them: ``python -m benchmarks.em_tuning [STEPS]``.

They follow the gradient of the loss that trains ``neural-receiver-wifi``, on the same simulated faults.
"""

import sys

import torch
import yaml

from datamodules import WifiFaultsDataModule
from lightning_modules.optimization import lr_factor
from lightning_modules.recipes.receiver import receiver_loss
from zoo.core.allocator import keep_freed_memory
from zoo.models.receiver.em import TUNING, TUNING_FILE, Em

_RATE, _VALIDATIONS = 0.06, 4


def tune(steps: int) -> None:
    receiver, data = Em(rounds=2), WifiFaultsDataModule(batch_symbols=250, eval_blocks=40, seed=7)
    optimizer = torch.optim.Adam([receiver.constants.requires_grad_()], betas=(0.9, 0.98))
    validation = list(data.validation_batches(0))
    for step in range(steps + 1):
        if step % (steps // _VALIDATIONS) == 0:
            with torch.no_grad():
                losses = [receiver_loss(receiver, batch, torch.Generator().manual_seed(0)) for batch in validation]
            print(f"Step {step}: validation loss {torch.stack(losses).mean():.4f}", flush=True)
        optimizer.param_groups[0]["lr"] = _RATE * lr_factor("linear", 5, steps, step)
        optimizer.zero_grad()
        receiver_loss(receiver, data.train_batch(step), torch.Generator().manual_seed(step)).backward()
        torch.nn.utils.clip_grad_norm_([receiver.constants], 0.5, error_if_nonfinite=True)
        optimizer.step()
    tuned = {name: float(f"{value:.3g}") for name, value in zip(TUNING, receiver.constants.exp().tolist(), strict=True)}
    TUNING_FILE.write_text(f"# Tuned by python -m {__spec__.name}\n{yaml.safe_dump(tuned, sort_keys=False)}")


if __name__ == "__main__":
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    keep_freed_memory()
    tune(int(sys.argv[1]) if sys.argv[1:] else 800)
