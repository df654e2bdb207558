"""The receiver of Wi-Fi samples on one core: ``python -m benchmarks.wifi_samples [RECORDING.sigmf-meta]``.

It runs ``zoo decode`` with its defaults on files of 16-bit samples, and writes a pcap file. The idle channel is noise.
The busy one is the recording over and over, or else frames of 14 to 138 bytes at all the rates of 802.11a. The failing
one has frames of 1,500 bytes at 6, 24 and 54 Mb/s with a wrong FCS, so that each goes through every stage.
"""

import contextlib
import os
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import torch

import zoo
from zoo.cli import main
from zoo.recordings.formats.samples import read_samples

LENGTHS = {"idle": 10_000_000, "busy": 10_000_000, "failing": 2_500_000}


def busy_channel(rng: np.random.Generator) -> np.ndarray:
    if len(sys.argv) > 1:
        return np.concatenate([piece for each in read_samples(Path(sys.argv[1]), None, None) for piece in each.pieces])
    rates, sizes = (6, 9, 12, 18, 24, 36, 48, 54), (14, 32, 94, 138)
    frames = [zoo.wifi.transmit(zoo.wifi.with_fcs(rng.bytes(size - 4)), mbps) for mbps in rates for size in sizes]
    samples = np.concatenate([np.pad(frame, 250) for frame in frames]) / 8
    return samples + noise(rng, len(samples))


def failing_channel(rng: np.random.Generator) -> np.ndarray:
    frames = [zoo.wifi.transmit(rng.bytes(1500), mbps) for mbps in (6, 24, 54)]
    samples = np.concatenate([np.pad(frame, 250) for frame in frames]) / 8
    return samples + 4 * noise(rng, len(samples))


def noise(rng: np.random.Generator, count: int) -> np.ndarray:
    return rng.standard_normal(2 * count, np.float32).view(np.complex64) / 400


def decode(path: Path) -> None:
    with (
        Path(os.devnull).open("w") as nowhere,
        contextlib.redirect_stdout(nowhere),
        contextlib.redirect_stderr(nowhere),
        contextlib.suppress(SystemExit),
    ):
        main(["decode", str(path), "--sample-rate", "20e6", "--pcap", str(path.with_suffix(".pcap"))])


def measure(path: Path, warm_up: Path) -> None:
    """Print the speed, once the kernels are loaded, and the peak memory of this process."""
    torch.set_num_threads(1)
    decode(warm_up)
    start = time.process_time()
    decode(path)
    seconds, count = time.process_time() - start, path.stat().st_size // 4
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)
    print(f"| {path.stem} | {round(count / 1e6, 1):g} | {count / seconds / 1e6:.3g} | {peak:.0f} |")


def run() -> None:
    rng = np.random.default_rng(0)
    pieces = {"idle": noise(rng, 2_000_000), "busy": busy_channel(rng), "failing": failing_channel(rng)}
    print("| Channel | Million samples | Million samples a second | Peak MiB |\n| --- | --- | --- | --- |", flush=True)
    with tempfile.TemporaryDirectory() as folder:
        for name, piece in pieces.items():
            values = np.rint(piece.view(np.float32) * 2**15).astype("<i2")
            values.tofile(warm_up := Path(folder, "warm-up.cs16"))
            for length in (LENGTHS[name], 10 * LENGTHS[name]):
                with (path := Path(folder, f"{name}.cs16")).open("wb") as file:
                    for _ in range(round(length / len(piece))):
                        values.tofile(file)
                subprocess.run([sys.executable, "-m", __spec__.name, "--measure", path, warm_up], check=True)


if __name__ == "__main__":
    measure(*map(Path, sys.argv[2:])) if sys.argv[1:2] == ["--measure"] else run()
