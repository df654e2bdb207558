"""LTE's K = 6144 beside AFF3CT's published curve, and the cost of integers: python -m benchmarks.reference_curve

It reads ../shared/vectors/reference_curves.csv, which is not distributed.
"""

import csv
from pathlib import Path

import zoo
from benchmarks.measuring import measure
from zoo.codes import LteTurbo, Wifi
from zoo.evaluation import Counts
from zoo.models.tinyturbo import TinyTurbo
from zoo.reports.tables import Table, scientific

_CURVES, _NAME = Path("../shared/vectors/reference_curves.csv"), "Turbo_N18432_K6144_BCJR_i6_p32_LTE"
_PLAIN, _DEEPEST_DB = "max-log-map:scale=0.75", 0.9


def aff3ct_schedule() -> TinyTurbo:
    """Return max-log-MAP scaled as AFF3CT's LTE_VEC: 0.75, but 1 on the second constituent's last two outputs."""
    decoder = TinyTurbo(iterations=6, initial=0.75).requires_grad_(False)
    decoder.weights[[-3, -1]] = 1
    return decoder


def _rate(counts: Counts) -> str:
    low, high = (scientific(end, 2) for end in counts.bler_interval)
    return f"{scientific(counts.bler)} [{low}, {high}]"


def curve() -> Table:
    """Compare frame error rates, from 100 errors or 300,000 frames."""
    rows = []
    for point in csv.DictReader(_CURVES.read_text().splitlines()):
        if point["curve"] == _NAME and (level := float(point["ebn0_db"])) <= _DEEPEST_DB:
            theirs = Counts(int(point["frames"]), block_errors=int(point["frame_errors"]))
            decoders = {"ours": aff3ct_schedule(), "plain": _PLAIN}
            ours, plain = measure(decoders, LteTurbo(6144), [level], max_blocks=300_000).points[level].values()
            ends = zip(ours.bler_interval, theirs.bler_interval, strict=True)
            overlap = max(next(ends)) <= min(next(ends))
            figures = _rate(ours), _rate(theirs), "yes" if overlap else "no", str(plain.block_errors)
            rows.append([f"{level:g}", f"{ours.block_errors} of {ours.blocks:,}", *figures])
    columns = ["Eb/N0 (dB)", "Frame errors", "Ours [95%]", "Published [95%]", "They overlap", "With 0.75 throughout"]
    return Table(columns, rows)


def int16_cost() -> Table:
    """Give int16 0.05 dB more than float32, and the same."""
    cases = [
        ("max-log-map:scale=0.75", LteTurbo(6144), "Awgn", 0.6),
        ("max-log-map:scale=0.75", LteTurbo(120, "3/4"), "Awgn", 4.5),
        ("max-log-map:scale=0.75", LteTurbo(960, "1/2"), "Rayleigh:modulation=16qam", 6.5),
        ("tinyturbo-lte-6", LteTurbo(960), "Awgn", 0.9),
        ("log-map", LteTurbo(960), "Awgn", 0.8),
        ("viterbi", Wifi(1000, "3/4"), "Awgn", 4.2),
    ]
    rows = []
    for spec, code, channel, level in cases:
        quantized = f"{spec}{',' if ':' in spec else ':'}precision=int16"
        counts = measure({"a": spec, "b": quantized, "c": f"{spec}@-0.05"}, code, [level], channel, min_errors=200)
        errors = (str(each.block_errors) for each in counts.points[level].values())
        rows.append([spec, code.to_spec(), zoo.channels.Channel.of(channel).to_spec(), f"{level:g}", *errors])
    columns = ["Decoder", "Code", "Channel", "Eb/N0 (dB)", "Block errors, float32", "int16", "float32 at 0.05 dB less"]
    return Table(columns, rows)


def int8_cost() -> Table:
    """Give int8 0.1 dB more than float32, and the same. The second row is at the foot of the waterfall."""
    cases = [
        (LteTurbo(6144), "Awgn", 0.6),
        (LteTurbo(6144), "Awgn", 0.75),
        (LteTurbo(120, "3/4"), "Awgn", 4.5),
        (LteTurbo(960, "1/2"), "Rayleigh:modulation=16qam", 6.5),
        (LteTurbo(2048, "3/4"), "Rayleigh:modulation=64qam", 12.7),
    ]
    rows, decoders = [], {"a": _PLAIN, "b": f"{_PLAIN},precision=int8", "c": f"{_PLAIN}@-0.1"}
    for code, channel, level in cases:
        counts = measure(decoders, code, [level], channel, min_errors=200, max_blocks=20_000).points[level]
        figures = f"{counts['a'].blocks:,}", *(str(each.block_errors) for each in counts.values())
        rows.append([code.to_spec(), zoo.channels.Channel.of(channel).to_spec(), f"{level:g}", *figures])
    return Table(["Code", "Channel", "Eb/N0 (dB)", "Blocks", "Errors, float32", "int8", "float32 at 0.1 dB less"], rows)


if __name__ == "__main__":
    print(f"{int16_cost().markdown()}\n\n{int8_cost().markdown()}", flush=True)
    print(f"\n{curve().markdown()}")
