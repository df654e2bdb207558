"""Our decoders beside Sionna's on one GPU. `python -m benchmarks.speed --device cuda` prints these rows."""

import sys
from collections.abc import Callable
from functools import partial

import torch
from torch import Tensor

from benchmarks import peers
from zoo.backends.dispatch import backends_used
from zoo.channels import Awgn
from zoo.codes import Code
from zoo.evaluation.source import Source, batch_blocks
from zoo.evaluation.speed import least_seconds
from zoo.reports.tables import scientific
from zoo.store.loading import load

COLUMNS = ["Code", "Decoder", "Back end", "Blocks", "Mbit/s", "× Sionna", "BER"]
_BITS = 1 << 27


def rows(code: Code, ebn0_db: float, specs: list[str], device: torch.device, seconds: float = 1.0) -> list[list[str]]:
    """Time everyone on the same LLRs, which are on the device already."""
    batches = max(_BITS // (batch_blocks(code, device) * code.k), 1)
    bits, llr = Source(code, Awgn(), 0, device=device).draw(ebn0_db, range(batches))
    contenders = {"sionna": peers.sionna} | {spec: partial(_ours, spec) for spec in specs}
    found, rates = [], dict[str, float]()
    for name, prepare in contenders.items():
        try:
            with backends_used() as used:
                decode, decided = _largest_batch(prepare, llr, code)
        except peers.MissingPeerError as error:
            print(f"{name} is left out: {error}", file=sys.stderr)
            continue
        rates[name] = decided.numel() / least_seconds(decode, seconds, device)
        ratio = f"{rates[name] / rates['sionna']:.3g}" if "sionna" in rates else ""
        ber = scientific((decided != bits[: len(decided)]).float().mean().item(), 2)
        cells = " and ".join(sorted(used)), f"{len(decided):,}", f"{rates[name] / 1e6:,.1f}", ratio, ber
        found.append([f"{type(code).__name__}({code.k})", name, *cells])
    return found


def _ours(spec: str, llr: Tensor, code: Code) -> peers.Prepared:
    return partial(load(spec).to(llr.device), llr, code)


def _largest_batch(
    prepare: Callable[[Tensor, Code], peers.Prepared], llr: Tensor, code: Code
) -> tuple[peers.Prepared, Tensor]:
    """Halve the batch until it fits. Return the call and its decisions."""
    while True:
        try:
            decode = prepare(llr, code)
            return decode, decode() > 0
        except torch.OutOfMemoryError:
            if not len(llr := llr[: len(llr) // 2]):
                raise
