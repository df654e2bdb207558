"""The card of cne-turbo-lte."""

import shlex
import subprocess
import sys
from pathlib import Path
from typing import Any

import torch

import zoo
from benchmarks.cards.builder import SEED, CardBuilder, measure, speed, tally, wins
from benchmarks.cards.fading import fading_section
from benchmarks.cards.recordings import lte_section
from zoo.codes import LTE_SIZES, LteTurbo
from zoo.evaluation.tables import scientific

NAME = "cne-turbo-lte"
HANDICAPPED = "log-map 3, handicapped"
BASELINES = {
    "log-map 3": "log-map:iterations=3",
    "max-log-map 3": "max-log-map:iterations=3",
    "max-log-map 6": "max-log-map",
    "log-map 6": "log-map",
}
# Where 3 iterations of log-map have BER 1e-3, at K = 120, 240, 480 and 960, by calibration, to the nearest 0.05 dB.
LEVELS = {
    "1/3": [2.1, 1.5, 1.2, 1.05],
    "1/2": [2.7, 2.2, 1.85, 1.65],
    "2/3": [3.6, 3.05, 2.7, 2.5],
    "3/4": [4.15, 3.55, 3.15, 2.95],
    "5/6": [4.85, 4.2, 3.85, 3.65],
}

card = CardBuilder(
    NAME,
    "cne_turbo_lte",
    ["lte", "turbo-code"],
    summary="A neural decoder for the LTE turbo code, at every size and rate. It is the convolutional neural engine "
    "(CNE) of [arXiv 2502.15475](https://arxiv.org/abs/2502.15475): a puncture-gated embedding, batch norm and a "
    "bidirectional LSTM, with one set of weights for both constituent decoders.",
    limits="It decodes `zoo.codes.LteTurbo` and its HARQ combinations from LLRs at any scale, in 3 iterations unless "
    "`iterations=` says otherwise. Its logits are approximate log-odds, as if the signal lay in the waterfall of its "
    "rate. It takes no `coded`, and decodes no other turbo code, nor 5G's LDPC codes. It matches log-MAP iteration "
    "for iteration at far greater cost, so use `log-map` with `normalize=True` in a receiver.",
    usage="""
import torch
import zoo

payload = torch.randint(2, (2600,))
sent = zoo.lte.encode(payload, g=8640, qm=2, rv=0)
llr = zoo.channels.Awgn()(sent, ebn0_db=2.0, rate="2600/8640")
result = zoo.lte.decode(llr, tbs=2600, qm=2, rv=0, decoder=zoo.load("cne-turbo-lte"))
assert result.ok and (result.payload == payload).all()
""",
    training="The weights start at random. The first two stages copy single half-iterations of `log-map`, and the "
    "last tunes the whole loop with cross-entropy while a second term holds each half-iteration near `log-map`'s. "
    "The paper instead trains a larger network with cross-entropy on the true bits and Adam throughout; "
    "`configs/paper` has that recipe, which we have not run to its end. The input normalisation and the calibration "
    "of the offsets are ours.",
)


@card.section("cells", "Every rate and size at BER 1e-3")
def cells() -> dict[str, Any]:
    results = [
        measure(
            {"CNE": NAME, HANDICAPPED: f"log-map:iterations=3@{-0.1 if rate == '5/6' else -0.05}"} | BASELINES,
            LteTurbo(k, rate),
            [level],
            min_errors=250,
            stop_on="first",
        )
        for rate, levels in LEVELS.items()
        for k, level in zip((120, 240, 480, 960), levels, strict=True)
    ]
    text = (
        "BPSK on AWGN. Only K = 120 and the rates up to 3/4 were trained on. The CNE runs 3 iterations, and the "
        "number after a baseline is its own. Each ratio is the CNE's BER over another decoder's on the same noise, "
        "with its paired 95% interval; below 1 the CNE is ahead. The handicap is 0.05 dB, or 0.1 dB at rate 5/6.\n\n"
        f"- It is within that margin of 3 iterations of `log-map` in **{wins(results, [HANDICAPPED])}** cells. At "
        f"equal Eb/N0 it is {tally(results, 'log-map 3')}.\n"
        f"- The paper claims to beat 3 iterations of `max-log-map`: the CNE is {tally(results, 'max-log-map 3')}.\n"
        f"- The paper claims to equal 6 iterations of `max-log-map`: the CNE is {tally(results, 'max-log-map 6')}. "
        "Where it is behind, that claim does not hold.\n"
        f"- Against 6 iterations of `log-map`, the best classical decoder here, it is {tally(results, 'log-map 6')}."
    )
    return {"text": text, "results": results, "view": "ratios"}


@card.section("curves", "Curves down to BER 1e-5")
def curves() -> dict[str, Any]:
    levels = [0.5, 1.0, 1.5, 2.0, 2.6, 3.2]
    result = measure({"CNE": NAME} | BASELINES, LteTurbo(120, "1/3"), levels, stop_on="first", max_blocks=300_000)
    last = result.points[levels[-1]]
    text = (
        f"Against 3 iterations of `log-map` the CNE is {tally([result], 'log-map 3')} of the points. At the last, its "
        f"BER is {scientific(last['CNE'].ber, 2)} and log-MAP's is {scientific(last['log-map 3'].ber, 2)}."
    )
    return {"text": text, "results": [result], "view": "curves"}


@card.section("noiseless", "Noiseless blocks")
def noiseless() -> dict[str, Any]:
    decoder, generator = zoo.load(NAME), torch.Generator().manual_seed(SEED)
    table = [["Rate", "Sizes", "Bits", "Bit errors"]]
    for rate in (None, "1/2", "5/6"):
        errors = 0
        for k in LTE_SIZES:
            code = LteTurbo(k, rate)
            bits = code.random_bits(2, generator)
            errors += int(((decoder(2 * code.encode(bits) - 1, code) > 0) != bits).sum())
        table.append([rate or "unpunctured", str(len(LTE_SIZES)), f"{2 * sum(LTE_SIZES):,}", str(errors)])
    return {"text": "Two random blocks of every LTE size.", "table": table}


@card.section("recordings", "Recorded frames")
def recordings() -> dict[str, Any]:
    return lte_section(
        {
            "CNE 3": NAME,
            "CNE 6": f"{NAME}:iterations=6",
            "max-log-map 6": "max-log-map",
            "max-log-map 6, scale 0.7": "max-log-map:scale=0.7",
            "log-map 6, normalised": "log-map:normalize=true",
        }
    )


def _ablation_runs() -> dict[str, str]:
    """Return the command of each short run, by the folder that it writes."""
    runs: dict[str, str] = {}
    for seed in (1, 2):
        start = f"--config {NAME}.pretrain --seed_everything={seed} --data.seed=1{seed}"
        mixed = f"--config ablation/{NAME} --data.seed=2{seed} --model.start_from=./runs/ablation"
        runs |= {
            f"start-{seed}": start,
            f"start-no-gate-{seed}": f"{start} --model.options.gate=false",
            f"full-{seed}": f"{mixed}/start-{seed}/model",
            f"no-gate-{seed}": f"{mixed}/start-no-gate-{seed}/model",
            f"no-offsets-{seed}": f"{mixed}/start-{seed}/model --data.offsets_db=null",
        }
    return {
        name: f"lightning fit {flags} --trainer.default_root_dir=runs/ablation/{name}" for name, flags in runs.items()
    }


@card.section("ablation", "Ablation: the puncture embedding and the balanced offsets")
def ablation() -> dict[str, Any]:
    runs = _ablation_runs()
    for name, command in runs.items():
        if not Path(f"runs/ablation/{name}/model").exists():
            subprocess.run([str(Path(sys.executable).with_name("lightning")), *shlex.split(command)[1:]], check=True)
    variants = {"full": "Both", "no-gate": "Without the embedding", "no-offsets": "Without the offsets"}
    decoders = {f"{name}-{seed}": f"./runs/ablation/{name}-{seed}/model" for name in variants for seed in (1, 2)}
    results = [
        measure(decoders, LteTurbo(120, rate), [round(levels[0] - 0.4, 2)], min_errors=150)
        for rate, levels in LEVELS.items()
    ]
    points = [counts for result in results for counts in result.points.values()]

    def relative(label: str, reference: str) -> float:
        """Return the geometric mean over the rates of the ratio of two runs' BER."""
        return float(torch.tensor([counts[label].ber / counts[reference].ber for counts in points]).log().mean().exp())

    table = [["Run", "Seed", *(f"BER at rate {rate}" for rate in LEVELS), "Mean ratio to both"]]
    for name, title in variants.items():
        for seed in (1, 2):
            rates = (scientific(counts[f"{name}-{seed}"].ber) for counts in points)
            table.append([title, str(seed), *rates, f"{relative(f'{name}-{seed}', f'full-{seed}'):.2f}"])

    def effect(name: str) -> str:
        return " and ".join(f"{relative(f'{name}-{seed}', f'full-{seed}') - 1:+.0%}" for seed in (1, 2))

    text = (
        "Short runs of equal length at K = 120: the first stage above, then the paper's mixed-rate stage with "
        "cross-entropy. Without the offsets, every rate trains at their mean Eb/N0. On the two seeds, dropping the "
        f"puncture embedding changes the BER by {effect('no-gate')}, and the offsets by {effect('no-offsets')}. "
        f"Changing only the seed changes it by {relative('full-2', 'full-1') - 1:+.0%}."
    )
    return {"text": text, "table": table, "results": results, "commands": list(runs.values())}


@card.section("fading", "Fading, with no retraining")
def fading() -> dict[str, Any]:
    return fading_section(NAME)


@card.section("speed", "Speed")
def timing() -> dict[str, Any]:
    return speed({"CNE 3": NAME} | BASELINES, [LteTurbo(120, "1/3"), LteTurbo(960, "1/3")])


if __name__ == "__main__":
    card.main()
