"""What several test files share."""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import torch
import yaml

import zoo

ROOT = Path(__file__).resolve().parents[2]
SHARED = ROOT.parent / "shared"


def shared(name):
    """Return a path among the reference files, which are not distributed, or skip the test."""
    if not (SHARED / name).exists():
        pytest.skip(f"needs the reference data {name} in a folder `shared` beside the checkout")
    return SHARED / name


def vectors(name):
    return np.load(shared(f"vectors/{name}.npz"))


def captures(name):
    return {path.stem: dict(np.load(path)) for path in sorted(shared(f"captures/{name}").glob("*.npz"))}


def transmit(code, blocks, ebn0_db, seed=0):
    """Return random bits and their LLRs after BPSK on AWGN."""
    generator = torch.Generator().manual_seed(seed)
    bits = code.random_bits(blocks, generator)
    return bits, zoo.channels.Awgn().send(code, bits, ebn0_db, generator)


def all_words(k):
    return (torch.arange(1 << k)[:, None] >> torch.arange(k) & 1).float()


def config_settings(name):
    from lightning_modules.cli.configs import find_config  # Lightning is slow to import.

    return yaml.safe_load(find_config(name).read_text())


def shipped_decoders():
    """Return the names of the shipped models but the receivers, which take no LLRs."""
    return [name for name in zoo.list_models() if "-receiver-" not in name]


def recording(path):
    """Return the samples of a file of 16-bit pairs."""
    return np.fromfile(path, "<i2").astype(np.float32).view(np.complex64)


def short_run(config):
    """Return the flags for three small steps of a shipped config."""
    data = config_settings(config)["data"]["init_args"]
    phases = [phase | {"batch_size": 2} for phase in data.get("phases", [])]
    small = f"--data.batch_size={max(len(data['codes'] or ()), 2)}" if "codes" in data else "--data.batch_symbols=10"
    small = f"--data.phases={json.dumps(phases)}" if phases else small
    short = ["--trainer.max_steps=3", "--trainer.val_check_interval=3", "--data.eval_blocks=2"]
    return [f"--config={config}", *short, small, "--trainer.logger=false"]


def run(program, *args, check=True, **options):
    """Run an installed command, or python, in its own process."""
    command = [str(Path(sys.executable).with_name(program)), *map(str, args)]
    done = subprocess.run(command, capture_output=True, text=True, timeout=900, **options)
    assert not check or done.returncode == 0, done.stderr[-3000:]
    return done
