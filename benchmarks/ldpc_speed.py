"""The LDPC decoders beside IT++'s turbo decoder, in one run on one core: python -m benchmarks.ldpc_speed"""

import math
from collections import defaultdict
from collections.abc import Callable
from functools import partial

import torch
from torch import Tensor

from benchmarks import peers
from zoo.channels import Awgn
from zoo.codes import Code, LteTurbo, NrLdpc
from zoo.evaluation.source import Source
from zoo.evaluation.speed import cpu_name, least_seconds
from zoo.reports.tables import Table
from zoo.store.loading import load

_CODES = {NrLdpc(8448, 25344): 1.0, NrLdpc(8448, 12672): 2.2, NrLdpc(256, 512): 2.5}
_DECODERS = [
    *(f"{name}:precision={each}" for name in ("min-sum", "neural-min-sum-nr") for each in ("int8", "int16", "float32")),
    "sum-product",
]
_TURNS = 8


def _llrs(code: Code, ebn0_db: float) -> Tensor:
    return Source(code, Awgn(), 0).draw(ebn0_db, range(4))[1]


def main() -> None:
    turbo = LteTurbo(6144)
    runs: dict[tuple[str, str], Callable[[], Tensor]] = {("IT++", ""): peers.itpp(_llrs(turbo, 0.9)[:8], turbo)}
    for code, level in _CODES.items():
        llr, name = _llrs(code, level), f"({code.n}, {code.k})"
        for spec in _DECODERS:
            decode = partial(load(spec), code=code)
            runs |= {(spec, name): partial(decode, llr), (spec, f"{name}, one frame"): partial(decode, llr[0])}
    rates, bits = defaultdict[tuple[str, str], float](float), {key: run().numel() for key, run in runs.items()}
    for key in list(runs) * _TURNS:  # In turns, so that a busy spell of the machine meets everyone.
        rates[key] = max(rates[key], bits[key] / least_seconds(runs[key], 0.03))
    base = rates.pop(("IT++", ""), math.nan)
    columns = list(dict.fromkeys(name for _, name in rates))
    rows = [
        [spec, *(f"{rates[spec, name] / 1e6:.3g} ({rates[spec, name] / base:.3g}×)" for name in columns)]
        for spec in _DECODERS
    ]
    print(f"{cpu_name()}; IT++ {base / 1e6:.3g} Mbit/s\n\n{Table(['Decoder', *columns], rows).markdown()}")


if __name__ == "__main__":
    torch.set_num_threads(1)
    main()
