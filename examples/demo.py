"""What the zoo is for, in a minute: python examples/demo.py

It simulates all that it decodes, and writes a plot and a recording to runs/demo.
"""

from pathlib import Path

import numpy as np
from tabulate import tabulate

import zoo
from zoo.wifi.faults import Link

FOLDER = Path("runs/demo")


def compare_decoders(blocks: int = 1000) -> None:
    """Give a pretrained network and the classical decoders the same noisy blocks."""
    print(f"1. LTE's turbo code: {blocks:,} blocks of 120 bits at rate 1/2, with 3 iterations for every decoder\n")
    decoders = ["cne-turbo-lte", "log-map:iterations=3", "max-log-map:iterations=3"]
    levels = [1.0, 1.5, 2.0, 2.5]
    result = zoo.evaluate(decoders, "LteTurbo:k=120,rate=1/2", levels, min_errors=blocks, max_blocks=blocks)
    rows = [[name, *(result.points[level][name].block_errors for level in levels)] for name in decoders]
    print(tabulate(rows, ["Blocks lost at Eb/N0", *(f"{level} dB" for level in levels)]))
    result.plot(FOLDER / "curves.png")
    print(f"\nThe network has no trellis inside, and is far slower than the other two. See {FOLDER / 'curves.png'}.\n")


def recover_frames(frames: int = 80) -> None:
    """Give the plain, the classical and the learned receiver the same samples."""
    print(f"2. Wi-Fi: {frames} frames at 54 Mb/s and an SNR of 16.5 dB, with Bluetooth 6 dB below them\n")
    rng, link = np.random.default_rng(0), Link(bluetooth_db=-6)
    sent = [zoo.wifi.with_fcs(rng.bytes(596)) for _ in range(frames)]
    samples = np.concatenate([link.send(zoo.wifi.transmit(psdu, mbps=54), 16.5, rng) for psdu in sent])
    receivers = {
        "plain: a textbook receiver": ["plain"],
        "em: our best classical one": ["plain", "em"],
        "neural-receiver-wifi: em with two networks inside": ["plain", "neural-receiver-wifi"],
    }
    rows = []
    for name, stages in receivers.items():
        passed = {frame.psdu for frame in zoo.wifi.receive(samples, "viterbi", receiver=stages) if frame.ok}
        rows.append([name, len(passed.intersection(sent))])
    print(tabulate(rows, ["Receiver", "Frames recovered"]))
    samples.tofile(recording := FOLDER / "interference.cf32")
    print("\nThis case was chosen to show the gain. Many other faults leave em and the learned receiver level.")
    print("The command adds list decoding, which recovers more frames behind either.")
    print(f"To run it on these samples yourself: zoo decode {recording} --sample-rate 20e6")


if __name__ == "__main__":
    FOLDER.mkdir(parents=True, exist_ok=True)
    compare_decoders()
    recover_frames()
