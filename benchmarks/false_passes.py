"""How often each receiver's default passes pure noise: python -m benchmarks.false_passes"""

import argparse
from collections.abc import Callable
from functools import partial
from typing import Any

import torch

from zoo import Cascade, lte, nr, wifi
from zoo.receivers.cascade import FALSE_PASS
from zoo.reports.tables import Table
from zoo.wifi.field import data_code
from zoo.wifi.stream import DEFAULT_DECODERS

_BATCH, _SEED, _BYTES = 2000, 0, 5
_WIFI, _WIFI_LLRS = partial(wifi.decode, rate="1/2", length=_BYTES), data_code("1/2", _BYTES).n

# Each receiver with its shortest frame, that frame's LLRs, and the share of noise that may pass.
CASES: dict[str, tuple[Callable[..., Any], int, float]] = {
    "wifi": (_WIFI, _WIFI_LLRS, FALSE_PASS),
    # Noise seldom gets past the preamble and the header. Here it always does, and meets each decoder once.
    "wifi-iq": (partial(_WIFI, decoder=Cascade(DEFAULT_DECODERS)), _WIFI_LLRS, FALSE_PASS),
    "lte": (partial(lte.decode, tbs=16, qm=2), 120, FALSE_PASS),
    "lte-control": (partial(lte.decode_control, size=8, mask=0x1234), 72, 2**-16),
    "nr": (partial(nr.decode, tbs=24, qm=2, rate=0.3), 120, 2**-16),
    "nr-dci": (partial(nr.decode_dci, size=12, rnti=0x1234), 108, FALSE_PASS),
    "nr-pbch": (nr.decode_pbch, 864, FALSE_PASS),
    "nr-uci-20": (partial(nr.decode_uci, size=20), 64, 2**-8),
    "nr-uci-12": (partial(nr.decode_uci, size=12), 64, 2**-3),
}


def passes(name: str, frames: int) -> int:
    """Count the frames of Gaussian LLRs that pass."""
    (decode, n, _), generator = CASES[name], torch.Generator().manual_seed(_SEED)
    sizes = (min(_BATCH, frames - first) for first in range(0, frames, _BATCH))
    return sum(int(decode(2 * torch.randn(size, n, generator=generator)).ok.sum()) for size in sizes)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("receivers", nargs="*", help=f"any of {', '.join(CASES)}; by default all")
    parser.add_argument("--frames", type=int, default=1_000_000)
    arguments = parser.parse_args()
    if unknown := set(arguments.receivers) - set(CASES):
        parser.error(f"no receiver named {', '.join(sorted(unknown))}")
    rows = [
        [name, f"{CASES[name][2] * arguments.frames:,.1f}", f"{passes(name, arguments.frames):,}"]
        for name in arguments.receivers or CASES
    ]
    print(Table(["Receiver", "Allowed on average", f"Passed of {arguments.frames:,}"], rows).markdown())
