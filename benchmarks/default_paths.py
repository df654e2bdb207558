"""The calls that users make most, beside another checkout: python -m benchmarks.default_paths CHECKOUT [WORD ...]

Each checkout runs this file in a process of its own, so it imports only the documented names of ``zoo``. The two take
turns on one core, with the same input. Words choose the calls whose names hold them.
"""

import json
import os
import statistics
import subprocess
import sys
import time
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from typing import Any, NamedTuple

import torch

import zoo

_TURNS, _TURN_SECONDS = 5, 0.08


class Call(NamedTuple):
    """What is timed, the message bits that it decodes, and how to count the failed blocks in what it returns."""

    run: Callable[[], Any]
    bits: int
    errors: Callable[[Any], int]


def transport_blocks(standard: str, tbs: int, qm: int, ebn0_db: float, frames: int) -> Call:
    """Receive frames at about rate 1/2 with the default decoders."""
    link, generator, coded = getattr(zoo, standard), torch.Generator().manual_seed(0), 2 * tbs // 12 * 12 + 48
    settings = {"qm": qm, "rate": 0.5} if standard == "nr" else {"qm": qm}
    payload = torch.randint(2, (frames, tbs), generator=generator, dtype=torch.uint8)
    channel = zoo.channels.Awgn("qpsk" if qm == 2 else "16qam")
    sent = link.encode(payload, coded, **settings)
    llr = channel(sent, ebn0_db=ebn0_db, rate=f"{tbs}/{coded}", generator=generator)
    run = partial(link.decode, llr.squeeze(0), tbs, **settings)
    return Call(run, frames * tbs, lambda result: int((result.payload != payload).any(-1).sum()))


def wifi_frames(length: int, frames: int) -> Call:
    """Receive DATA fields at rate 1/2 and 4.5 dB with the default decoder."""
    psdu, generator = zoo.wifi.with_fcs(bytes(length - 4)), torch.Generator().manual_seed(0)
    llr = zoo.channels.Awgn()(zoo.wifi.encode(psdu).expand(frames, -1), ebn0_db=4.5, rate="1/2", generator=generator)
    run = partial(zoo.wifi.decode, llr.squeeze(0), "1/2", length)
    return Call(run, frames * 8 * length, lambda result: frames - int(torch.as_tensor(result.ok).sum()))


def simulation(code: str, channel: str, ebn0_db: float) -> Call:
    """Simulate four million bits."""
    decoder, k = "min-sum:precision=int8", zoo.codes.Code.of(code).k
    run = partial(zoo.evaluate, decoder, code, ebn0_db, channel, min_errors=10**9, max_blocks=(1 << 22) // k)
    return Call(run, (1 << 22) // k * k, lambda result: result.points[ebn0_db][decoder].block_errors)


def decoding(
    name: str, code_spec: str | None, ebn0_db: float, blocks: int, channel: str = "Awgn", **options: Any
) -> Call:
    """Call a decoder. An autoencoder has a code of its own."""
    decoder, generator = zoo.load(name, **options), torch.Generator().manual_seed(0)
    code = decoder.code if code_spec is None else zoo.codes.Code.of(code_spec)
    bits = torch.randint(2, (blocks, code.k), generator=generator, dtype=torch.uint8)
    llr = zoo.channels.Channel.of(channel).send(code, bits, ebn0_db, generator).squeeze(0)
    return Call(partial(decoder, llr, code), bits.numel(), lambda logits: int(((logits > 0) != bits).any(-1).sum()))


_FADING = "Rayleigh:modulation=16qam"
_LONG_LDPC, _SHORT_LDPC = "NrLdpc:k=8448,n=12672", "NrLdpc:k=256,n=512"
RECEIVERS = {
    f"{standard}.decode, {count:,} × {tbs:,} bits": partial(transport_blocks, standard, tbs, qm, ebn0_db, count)
    for standard, tbs, qm, ebn0_db, frames in (
        ("lte", 75_376, 4, 3.68, 16),
        ("lte", 1000, 2, 1.6, 1024),
        ("nr", 50_184, 4, 3.35, 16),
        ("nr", 1032, 2, 1.35, 1024),
    )
    for count in (frames, 1)
} | {f"wifi.decode, {count} × 12,000 bits": partial(wifi_frames, 1500, count) for count in (64, 1)}
SIMULATIONS = {
    f"evaluate, {code}, {channel}": partial(simulation, code, channel, ebn0_db)
    for code, channel, ebn0_db in (
        (_LONG_LDPC, "Awgn:modulation=16qam", 5.2),
        (_LONG_LDPC, _FADING, 9.0),
        (_SHORT_LDPC, "Awgn:modulation=16qam", 4.5),
        (_SHORT_LDPC, _FADING, 7.0),
    )
}
CALIBRATIONS = {
    f"{name}{':normalize=true' * on}, {code}, {channel}": partial(
        decoding, name, code, ebn0_db, blocks, channel, normalize=on
    )
    for name, code, blocks, levels in (
        ("log-map", "LteTurbo:k=6144", 32, (0.6, 4.2)),
        ("log-map", "LteTurbo:k=120", 2048, (2.0, 5.5)),
        ("min-sum", _LONG_LDPC, 64, (2.2, 9.0)),
        ("min-sum", _SHORT_LDPC, 2048, (2.3, 7.0)),
    )
    for channel, ebn0_db in zip(("Awgn", _FADING), levels, strict=True)
    for on in (False, True)
}
SHORT_FRAMES = {
    f"{name}, one frame of {code}": partial(decoding, name, code, 2.5, 1)
    for name, code in (("max-log-map", "LteTurbo:k=120"), ("min-sum", _SHORT_LDPC), ("scl", "NrPolar:k=139,n=256"))
}
NETWORKS = {
    f"{name}, {count} of {code or 'its code'}": partial(decoding, name, code, ebn0_db, count)
    for name, code, ebn0_db, blocks in (
        ("cne-turbo-lte", "LteTurbo:k=120,n=240", 2.0, 128),
        ("adaptive-turbo-lte", "LteTurbo:k=960,n=1920", 1.4, 128),
        ("adaptive-conv-wifi", "Wifi:k=12000", 4.2, 12),
        ("adaptive-ldpc-nr", "NrLdpc:k=1024,n=2048", 1.3, 128),
        ("turboae-mingru", None, 2.5, 128),
        ("turboae-serial", None, 2.5, 128),
        ("productae", None, 4.0, 2048),
    )
    for count in (blocks, 1)
}
CALLS: dict[str, Callable[[], Call]] = {**RECEIVERS, **SIMULATIONS, **CALIBRATIONS, **SHORT_FRAMES, **NETWORKS}


def serve() -> None:
    """Answer each name on the standard input with its call's least processor time, its bits and its errors."""
    torch.set_num_threads(1)

    @cache
    def prepared(name: str) -> tuple[Call, int]:
        call = CALLS[name]()
        return call, call.errors(call.run())

    for line in sys.stdin:
        (call, errors), times, total = prepared(json.loads(line)), [], 0.0
        while total < _TURN_SECONDS:
            began = time.process_time()
            call.run()
            times.append(time.process_time() - began)
            total += times[-1]
        print(json.dumps([min(times), call.bits, errors]), flush=True)


def compare(other: Path, words: list[str]) -> None:
    """Print a table. Its ratios are the median and the range of those of the turns."""
    start = partial(subprocess.Popen, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True)
    ours, theirs = (
        start([sys.executable, "-P", __file__], env=os.environ | {"PYTHONPATH": str(checkout)})
        for checkout in (Path(__file__).parents[1], other)
    )
    print("| Call | µs | Mbit/s | Times the other's speed | Block errors | The other's |\n" + "| --- " * 6 + "|")
    with ours, theirs:
        for name in (name for name in CALLS if not words or any(word in name for word in words)):
            turns = [(_ask(ours, name), _ask(theirs, name)) for _ in range(_TURNS)]
            ratios = [their_turn[0] / our_turn[0] for our_turn, their_turn in turns]
            seconds, bits, errors = min(our_turn for our_turn, _ in turns)
            ratio = f"{statistics.median(ratios):.2f} ({min(ratios):.2f} to {max(ratios):.2f})"
            cells = name, f"{1e6 * seconds:,.1f}", f"{bits / seconds / 1e6:.3g}", ratio, errors, turns[0][1][2]
            print(f"| {' | '.join(map(str, cells))} |", flush=True)


def _ask(process: Any, name: str) -> list[float]:
    print(json.dumps(name), file=process.stdin, flush=True)
    return json.loads(process.stdout.readline() or sys.exit(f"a checkout could not run {name}"))


if __name__ == "__main__":
    if __spec__ is None:
        serve()
    elif sys.argv[1:] and Path(sys.argv[1], "zoo").is_dir():
        compare(Path(sys.argv[1]).resolve(), sys.argv[2:])
    else:
        sys.exit(__doc__)
