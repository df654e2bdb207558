"""Time the public calls on one core, all in turns: python -m benchmarks.speed [--device cuda]

It prints the tables of docs/models/speed.md, and replaces the stored speeds, from which the leaderboard takes its own.
On a GPU it only prints our decoders beside Sionna's.
"""

import argparse
import json
import sys
from collections.abc import Callable, Mapping, Sequence
from datetime import date
from functools import partial
from typing import NamedTuple

import torch
from torch import Tensor

import zoo
from benchmarks import default_paths, leaderboard, peers
from benchmarks.turns import Rate, Timed, rates_in_turns
from zoo.backends.dispatch import backends_used
from zoo.channels import Awgn
from zoo.codes import CRC11, Code, Crc, LteTurbo, NrLdpc, NrPolar, Wifi
from zoo.core.devices import CPU, as_device, device_name
from zoo.evaluation.source import Source, batch_blocks
from zoo.evaluation.speed import cpu_name, timed_calls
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

    def name(self, contender: str, is_single: bool = False) -> str:
        """Return the name under which a speed is stored."""
        return f"{contender}, {self.code.to_spec()}{', CRC' if self.crc else ''}{', one frame' if is_single else ''}"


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
_CPU_TURNS, _CPU_BATCHES, _GPU_TURNS, _GPU_BITS = 9, 8, 3, 1 << 26
_LONGEST_FOR_SIONNA = 1000
"""It launches several kernels for each step of a trellis, so on a GPU a long block takes it minutes."""


class _Contender(NamedTuple):
    """What decodes a batch, what decodes one frame if that is timed too, and what the batch's first call showed."""

    batch: peers.Prepared
    single: peers.Prepared | None
    decided: Tensor
    backends: str


class Comparison:
    """Our decoders beside other libraries'. List decoding has no GPU kernel, and is left out there."""

    def __init__(self, device: torch.device) -> None:
        self.calls, self._on_cpu = dict[str, Timed](), device == CPU
        self._rows: list[tuple[Case, str, list[str]]] = []
        for case in CASES if device == CPU else [case for case in CASES if "scl" not in case.decoders]:
            k = case.code.k
            batches = _CPU_BATCHES if device == CPU else _GPU_BITS // (batch_blocks(case.code, device) * k)
            bits, llr = Source(case.code, Awgn(), 0, case.crc, device).draw(case.ebn0_db, range(max(batches, 1)))
            for name, each in _contenders(case, llr, device == CPU).items():
                self.calls[case.name(name)] = Timed(each.batch, each.decided.numel())
                if each.single is not None:
                    each.single()
                    self.calls[case.name(name, is_single=True)] = Timed(each.single, k)
                ber = scientific((each.decided != bits[: len(each.decided)]).float().mean().item(), 2)
                self._rows.append((case, name, [ber, each.backends, f"{len(each.decided):,}"]))

    def table(self, rates: Mapping[str, Rate], elsewhere: Sequence[tuple[str, Code]] = ()) -> Table:
        """Return the table. The batches of some decoders and codes have their speeds in the leaderboard."""
        rows = []
        for case, name, facts in self._rows:
            held_against = case if case.peers or not self._on_cpu else CASES[0]
            peer = rates.get(held_against.name(next(iter(held_against.peers)) if self._on_cpu else "sionna"))
            cells = []
            for rate in rates[case.name(name)], rates.get(case.name(name, is_single=True)):
                cells += [
                    str(rate or ""),
                    f"{rate.mbit_per_second / peer.mbit_per_second:.3g}" if rate and peer else "",
                ]
            cells[0] = "in the leaderboard" if (name, case.code) in elsewhere else cells[0]
            label = f"{name}, with the CRC" if case.crc else name
            rows.append([case.code.to_spec(), label, *cells, *(facts[:1] if self._on_cpu else facts)])
        columns = ["Code", "Decoder", "Batch, Mbit/s", "× peer", "One frame, Mbit/s", "× peer", "BER"]
        return Table(columns if self._on_cpu else [*columns, "Back end", "Blocks"], rows)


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


def time_the_cpu() -> None:
    """Print the tables, and how far the speeds are from the stored ones, which they then replace."""
    comparison, listed = Comparison(CPU), []
    paths = {name: make() for name, make in (default_paths.RECEIVERS | default_paths.SIMULATIONS).items()}
    calls = {name: Timed(call.run, call.bits) for name, call in paths.items()}
    for title, table in leaderboard.DATA["tables"].items():
        for name in table["decoders"]:
            listed.append((name, code := Code.of(leaderboard.code_of(table, name))))
            blocks, batch, _ = timed_calls(zoo.load(name), code, table["ebn0_db"])
            calls[leaderboard.speed_name(title, name)] = Timed(batch, blocks * code.k)
    rates_in_turns(calls, turns=1)  # Loads the kernels.
    rates = rates_in_turns(comparison.calls | calls, _CPU_TURNS)
    print(cpu_name(), comparison.table(rates, listed).markdown(), sep="\n\n")
    print(f"\n{Table(['Call', 'Mbit/s'], [[name, str(rates[name])] for name in paths]).markdown()}\n")
    stored = json.loads(leaderboard.SPEEDS.read_bytes())["rates"]
    if ratios := sorted((rates[name].mbit_per_second / stored[name][0], name) for name in rates.keys() & stored):
        print(
            "Times the stored speed:", *(f"{ratio:.2f} for {name}" for ratio, name in (ratios[0], ratios[-1])), sep="\n"
        )
    run = {"cpu": cpu_name(), "date": date.today().isoformat(), "rates": rates}
    leaderboard.SPEEDS.write_text(json.dumps(run, ensure_ascii=False).replace("], ", "],\n ") + "\n", encoding="utf-8")


def main(args: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--device", default="cpu")
    try:
        device = as_device(parser.parse_args(args).device)
    except ValueError as error:
        parser.error(str(error))
    torch.set_num_threads(1)
    if device == CPU:
        time_the_cpu()
    else:
        comparison = Comparison(device)
        table = comparison.table(rates_in_turns(comparison.calls, _GPU_TURNS, device))
        print(device_name(device), table.markdown(), sep="\n\n")


if __name__ == "__main__":
    main()
