"""Our decoders beside other libraries', in one run on one core: python -m benchmarks.speed

With --device cuda, they are timed beside Sionna on a GPU.
"""

import argparse
import math
import sys
import time
from collections.abc import Callable
from functools import partial
from typing import Any

import torch
from torch import Tensor

from benchmarks import gpu_speed, peers
from zoo.channels import Awgn
from zoo.codes import Code, LteTurbo, Wifi
from zoo.core.devices import CPU, as_device, device_name
from zoo.evaluation.source import Source
from zoo.evaluation.speed import cpu_name, least_seconds
from zoo.reports.tables import Table, scientific
from zoo.store.loading import load

_TURBO = (
    *("max-log-map:precision=int8", "max-log-map:precision=int16", "max-log-map"),
    *("tinyturbo-lte-6:precision=int16", "tinyturbo-lte-6", "log-map"),
)
_TURNS = 12
_VITERBI = ("viterbi:precision=int16", "viterbi")
# The Eb/N0, our decoders, the peer that they are held against, and the blocks that it and Sionna are given.
CASES: dict[Code, tuple[Any, ...]] = {
    LteTurbo(6144): (0.9, _TURBO, peers.itpp, 16, 64),
    LteTurbo(120): (0.9, _TURBO, peers.itpp, 512, 1024),
    Wifi(12_000): (2.5, _VITERBI, peers.volk, 128, 32),
    Wifi(120): (2.5, _VITERBI, peers.volk, 4096, 256),
}


def rows(code: Code) -> list[list[str]]:
    """Time everyone on one code."""
    level, ours, peer, *peer_blocks = CASES[code]
    bits, llr = Source(code, Awgn(), 0).draw(level, range(8))
    runs: dict[str, tuple[Callable[[], Tensor], Callable[[], Tensor] | None]] = {}
    for other, blocks in zip((peer, peers.sionna), peer_blocks, strict=True):
        try:
            runs[other.__name__] = other(llr[:blocks], code), peer(llr[:1], code) if other is peer else None
        except peers.MissingPeerError as error:
            print(f"{other.__name__} is left out: {error}", file=sys.stderr)
    runs |= {spec: (partial(load(spec), llr, code), partial(load(spec), llr[0], code)) for spec in ours}
    decisions, seconds, single_seconds = {}, {}, dict[str, float]()
    for name, (batch, _) in runs.items():
        began = time.perf_counter()
        decisions[name], seconds[name] = batch() > 0, time.perf_counter() - began
    # In turns, so that a busy spell of the machine meets everyone. Sionna takes too long to be run again.
    for name in [name for name in runs if name != "sionna"] * _TURNS:
        batch, single = runs[name]
        seconds[name] = min(seconds[name], least_seconds(batch, 0.1))
        # IT++ sets itself up in each call, so a single frame is taken to cost it what a frame of a batch does.
        if single is not None and name != "itpp":
            single_seconds[name] = min(single_seconds.get(name, math.inf), least_seconds(single, 0.05))
    found, rates = [], {}
    for name, decided in decisions.items():
        rates[name] = rate = decided.numel() / seconds[name]
        alone = code.k / single_seconds[name] if name in single_seconds else None
        base = rates.get(peer.__name__)
        cells = [
            cell
            for x in (rate, alone)
            for cell in (f"{x / 1e6:.3g}" if x else "", f"{x / base:.3g}" if x and base else "")
        ]
        ber = scientific((decided != bits[: len(decided)]).float().mean().item(), 2)
        found.append([f"{type(code).__name__}({code.k})", name, *cells, ber])
    return found


def main(args: list[str] | None = None) -> None:
    """Print the table."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--device", default="cpu")
    try:
        device = as_device(parser.parse_args(args).device)
    except ValueError as error:
        parser.error(str(error))
    if device != CPU:
        found = []
        for code, (level, ours, *_) in CASES.items():
            found += gpu_speed.rows(code, level, [spec for spec in ours if "precision" not in spec], device)
        print(f"{device_name(device)}\n\n{Table(gpu_speed.COLUMNS, found).markdown()}")
        return
    torch.set_num_threads(1)
    columns = ["Code", "Decoder", "Batch, Mbit/s", "× peer", "One frame, Mbit/s", "× peer", "BER"]
    print(f"{cpu_name()}\n\n{Table(columns, [row for code in CASES for row in rows(code)]).markdown()}")


if __name__ == "__main__":
    main()
