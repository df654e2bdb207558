"""Time decoders through their public calls, on one core: python -m benchmarks.speed [SUITE ...]

peers        our decoders beside other libraries'; with --device cuda, beside Sionna on a GPU
frames       the time and memory that one 802.11 frame takes
leaderboard  every decoder of the leaderboard, whose stored speeds are replaced
"""

import argparse
import json
import math
import multiprocessing
import sys
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

import zoo
from benchmarks import leaderboard, peers
from benchmarks.encoder_step import peak_mib
from zoo.backends.dispatch import backends_used
from zoo.channels import Awgn
from zoo.codes import CRC11, Code, Crc, LteTurbo, NrLdpc, NrPolar, Wifi
from zoo.core.devices import CPU, as_device, device_name
from zoo.evaluation.source import Source, batch_blocks
from zoo.evaluation.speed import cpu_name, least_seconds, measure_speed
from zoo.reports.tables import Table, scientific


class Case(NamedTuple):
    """Decoders that are timed on the same LLRs.

    Attributes:
        peers: Other libraries, and the blocks that each is given. Ours are held against the first. A case with none
            is held against the first case's.
    """

    code: Code
    ebn0_db: float
    decoders: Sequence[str]
    peers: Mapping[str, int] = {}
    crc: Crc | None = None


_TURBO = (
    *("max-log-map:precision=int8", "max-log-map:precision=int16", "max-log-map"),
    *("tinyturbo-lte-6:precision=int16", "tinyturbo-lte-6", "log-map"),
)
_VITERBI = ("viterbi:precision=int16", "viterbi")
_LDPC = ("min-sum:precision=int8", "min-sum", "neural-min-sum-nr:precision=int8", "neural-min-sum-nr", "sum-product")
CASES = (
    Case(LteTurbo(6144), 0.9, _TURBO, {"itpp": 16, "sionna": 64}),
    Case(LteTurbo(120), 0.9, _TURBO, {"itpp": 512, "sionna": 1024}),
    Case(Wifi(12_000), 2.5, _VITERBI, {"volk": 128, "sionna": 32}),
    Case(Wifi(120), 2.5, _VITERBI, {"volk": 4096, "sionna": 256}),
    Case(NrLdpc(8448, 25344), 1.0, _LDPC),
    Case(NrLdpc(8448, 12672), 2.2, _LDPC),
    Case(NrLdpc(256, 512), 2.5, _LDPC),
    Case(NrPolar(139, 256), 2.15, ["scl"]),
    Case(NrPolar(139, 256), 2.15, ["scl"], crc=CRC11),
)
_LONGEST = ("viterbi", "viterbi:traceback=120", "log-map", "max-log-map", "adaptive-conv-wifi", "cne-conv-wifi")
# A decoder, the bytes and Eb/N0. At 4 dB the adaptive model runs its feedback, and at 3 dB a list is searched through.
FRAMES = (
    *((f"{name}:paths={paths}", 1500, 7.0) for name in ("viterbi", "adaptive-conv-wifi") for paths in (1, 256)),
    *((name, 65_535, 7.0) for name in _LONGEST),
    ("adaptive-conv-wifi", 65_535, 4.0),
    *((f"{name}:paths=256", 65_535, 3.0) for name in ("viterbi", "adaptive-conv-wifi")),
)
_CPU_TURNS, _CPU_BATCHES, _GPU_TURNS, _GPU_BITS = 12, 8, 3, 1 << 26
_LONGEST_FOR_SIONNA = 1000
"""It launches several kernels for each step of a trellis, so on a GPU a long block takes it minutes."""


class _Contender(NamedTuple):
    """What decodes a batch, what decodes one frame if that is timed too, and what the batch's first call showed."""

    batch: peers.Prepared
    single: peers.Prepared | None
    decided: Tensor
    backends: str


def beside_peers(device: torch.device) -> Table:
    """Time each case. List decoding has no GPU kernel, and is left out there."""
    rows, yardstick = [], math.nan
    for case in CASES if device == CPU else [case for case in CASES if "scl" not in case.decoders]:
        batches = _CPU_BATCHES if device == CPU else _GPU_BITS // (batch_blocks(case.code, device) * case.code.k)
        bits, llr = Source(case.code, Awgn(), 0, case.crc, device).draw(case.ebn0_db, range(max(batches, 1)))
        contenders = _contenders(case, llr, device == CPU)
        rates, single_rates = _rates(contenders, case.code.k, device)
        peer = next(iter(case.peers), None) if device == CPU else "sionna"
        base = yardstick if peer is None else rates.get(peer, math.nan)
        yardstick = base if case is CASES[0] else yardstick
        for name, each in contenders.items():
            speeds = [rates[name] / 1e6, rates[name] / base]
            speeds += [single_rates[name] / 1e6, single_rates[name] / base]
            ber = scientific((each.decided != bits[: len(each.decided)]).float().mean().item(), 2)
            label = f"{name}, with the CRC" if case.crc else name
            on_gpu = [] if device == CPU else [each.backends, f"{len(each.decided):,}"]
            rows.append(
                [case.code.to_spec(), label, *("" if math.isnan(x) else f"{x:.3g}" for x in speeds), ber, *on_gpu]
            )
    columns = ["Code", "Decoder", "Batch, Mbit/s", "× peer", "One frame, Mbit/s", "× peer", "BER"]
    return Table(columns if device == CPU else [*columns, "Back end", "Blocks"], rows)


def _contenders(case: Case, llr: Tensor, on_cpu: bool) -> dict[str, _Contender]:
    def ours(spec: str, llr: Tensor, code: Code) -> peers.Prepared:
        decoder = zoo.load(spec).to(llr.device)
        if case.crc is None:
            return partial(decoder, llr, code)
        return lambda: decoder.decode(llr, code, crc=case.crc).logits

    found = {}
    is_short = case.code.k <= _LONGEST_FOR_SIONNA
    others = case.peers if on_cpu else {name: len(llr) for name in case.peers if name == "sionna" and is_short}
    for name in [*others, *(spec for spec in case.decoders if on_cpu or "precision" not in spec)]:
        prepare = getattr(peers, name) if name in others else partial(ours, name)
        try:
            with backends_used() as used:
                batch, decided = _largest_batch(prepare, llr[: others.get(name)], case.code)
        except peers.MissingPeerError as error:
            print(f"{name} is left out: {error}", file=sys.stderr)
            continue
        # IT++ sets itself up in each call, and Sionna is not made for single frames.
        single = None if name in ("itpp", "sionna") else prepare(llr[:1], case.code)
        found[name] = _Contender(batch, single, decided, " and ".join(sorted(used)))
    return found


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


def _rates(
    contenders: Mapping[str, _Contender], k: int, device: torch.device
) -> tuple[dict[str, float], dict[str, float]]:
    """Return the bits a second in a batch and alone. They take turns, so that a busy spell meets everyone."""
    batches, singles = dict.fromkeys(contenders, math.nan), dict.fromkeys(contenders, math.nan)
    for turn in range(_CPU_TURNS if device == CPU else _GPU_TURNS):
        for name, each in contenders.items():
            if not turn or name != "sionna":  # It takes too long to be run again.
                batches[name] = np.fmax(batches[name], each.decided.numel() / least_seconds(each.batch, 0.1, device))
            if each.single is not None:
                singles[name] = np.fmax(singles[name], k / least_seconds(each.single, 0.05, device))
    return batches, singles


def wifi_frames() -> Table:
    """Time each frame in a process of its own, which has its own peak of memory."""
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        rows = pool.starmap(_frame_row, FRAMES, chunksize=1)
    return Table(["Decoder", "Bytes", "Eb/N0 (dB)", "Recovered", "ms", "Further peak memory (MiB)"], rows)


def _frame_row(spec: str, length: int, ebn0_db: float) -> list[str]:
    torch.set_num_threads(1)
    decoder, psdu = zoo.Cascade([spec]), zoo.wifi.with_fcs(np.random.default_rng(0).bytes(length - 4))
    llr = Awgn()(zoo.wifi.encode(psdu), ebn0_db=ebn0_db, rate="1/2", generator=torch.manual_seed(0))
    zoo.wifi.decode(llr[:20_000], "1/2", 1001, decoder=decoder)  # Loads the kernels.
    decode = partial(zoo.wifi.decode, llr, "1/2", length, decoder=decoder)
    before = peak_mib()
    recovered = decode().psdu == psdu
    memory, seconds = peak_mib() - before, least_seconds(decode, 1.0)
    return [spec, f"{length:,}", f"{ebn0_db:g}", "yes" if recovered else "no", f"{1e3 * seconds:,.1f}", f"{memory:.0f}"]


def time_leaderboard() -> Table:
    """Replace the leaderboard's speeds."""
    tables: dict[str, dict[str, float]] = {}
    for title, table in leaderboard.DATA["tables"].items():
        for name in table["decoders"]:
            speed = measure_speed(zoo.load(name), Code.of(leaderboard.code_of(table, name)), table["ebn0_db"], 0.25)
            tables.setdefault(title, {})[name] = float(f"{speed.bits_per_second / 1e6:.3g}")
    leaderboard.SPEEDS.write_text(json.dumps({"cpu": cpu_name(), "mbit_per_second": tables}, indent=1) + "\n")
    rows = [[title, name, f"{speed:g}"] for title, speeds in tables.items() for name, speed in speeds.items()]
    return Table(["Table", "Decoder", "Mbit/s"], rows)


def main(args: list[str] | None = None) -> None:
    """Print a table for each suite."""
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("suites", nargs="*", default=["peers"], metavar="SUITE")
    parser.add_argument("--device", default="cpu", help="for the suite peers")
    arguments = parser.parse_args(args)
    try:
        device = as_device(arguments.device)
    except ValueError as error:
        parser.error(str(error))
    suites: dict[str, Callable[[], Table]] = {
        "peers": partial(beside_peers, device),
        "frames": wifi_frames,
        "leaderboard": time_leaderboard,
    }
    if unknown := set(arguments.suites) - suites.keys():
        parser.error(f"there is no suite {min(unknown)}")
    torch.set_num_threads(1)
    print(cpu_name() if device == CPU else device_name(device))
    for name in arguments.suites:
        print(f"\n{suites[name]().markdown()}", flush=True)


if __name__ == "__main__":
    main()
