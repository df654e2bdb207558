"""What the card scripts share."""

import argparse
import hashlib
import platform
import re
import time
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any

import torch

import zoo
from zoo.channels import Channel
from zoo.cli.support import keep_freed_memory
from zoo.codes import Code
from zoo.evaluation import Result
from zoo.evaluation.contenders import contenders
from zoo.evaluation.counts import ber_ratio
from zoo.evaluation.simulation import draw
from zoo.hub.card import write_card
from zoo.hub.folder import weights_sha256
from zoo.hub.loading import load_spec
from zoo.hub.report import Report, Section
from zoo.hub.shipped import shipped_folder

SEED = 1000
"""The cards' own noise. No training run or choice of recipe uses it."""

_CACHE = Path("runs/cards")


def measure(
    decoders: Mapping[str, Any], code: Code, ebn0_db: Sequence[float], channel: Any = "Awgn", **limits: Any
) -> Result:
    """Run ``zoo.evaluate`` on the cards' seed, continuing from whatever an earlier run has counted."""
    entries = {
        label: (c.entry.config, c.entry.weights_sha256, c.entry.offset_db) for label, c in contenders(decoders).items()
    }
    key = hashlib.sha256(repr((entries, code, Channel.of(channel), sorted(limits.items()))).encode()).hexdigest()
    result = zoo.evaluate(decoders, code, ebn0_db, channel, seed=SEED, out=_CACHE / f"{key[:16]}.json", **limits)
    result.points = {level: result.points[level] for level in sorted(round(level, 5) for level in ebn0_db)}
    return result


def tally(results: Sequence[Result], label: str) -> str:
    """Say at how many points the first decoder is ahead of another in BER, level with it, or behind it."""
    verdicts = []
    for result in results:
        for counts in result.points.values():
            first = next(iter(counts.values()))
            _, low, high = ber_ratio(first, counts[label]) or (1, 0 if first.bit_errors < 10 else 2, 2)
            verdicts.append("ahead" if high < 1 else "behind" if low > 1 else "level")
    return ", ".join(f"{word} at {verdicts.count(word)}" for word in ("ahead", "level", "behind") if word in verdicts)


def wins(results: Sequence[Result], labels: Sequence[str]) -> str:
    """Say at how many points the first decoder has no more bit errors than the one of ``labels`` that is there."""
    points = [counts for result in results for counts in result.points.values()]
    won = sum(
        next(iter(counts.values())).bit_errors <= min(counts[label].bit_errors for label in labels if label in counts)
        for counts in points
    )
    return f"{won} of {len(points)}"


def cpu_name() -> str:
    """Name the processor and the widest vectors that torch uses on it."""
    info = Path("/proc/cpuinfo")
    found = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    return f"{found[1] if found else platform.processor()} ({torch.backends.cpu.get_cpu_capability()})"


def speed(decoders: Mapping[str, str], codes: Sequence[Code]) -> dict[str, Any]:
    """Return a section that times decoders through the public call."""
    table = [["Decoder", *(f"kbit/s at K = {code.k}" for code in codes)]]
    for label, spec in decoders.items():
        decoder, row = load_spec(spec), [label]
        for code in codes:
            bits, llr = draw(code, zoo.channels.Awgn(), 2.0, SEED, 0)
            seconds = []
            for _ in range(3):
                began = time.process_time()
                decoder(llr, code)
                seconds.append(time.process_time() - began)
            row.append(f"{bits.numel() / min(seconds) / 1e3:,.0f}")
        table.append(row)
    text = f"Message bits over CPU time, best of three batches, on one core of an {cpu_name()}, in float32."
    return {"text": text, "table": table}


class CardBuilder:
    """Collects a card's sections, and measures the ones named on the command line."""

    def __init__(self, name: str, script: str, tags: list[str], **about: str) -> None:
        self.name, self.script, self.tags, self.about = name, script, tags, about
        self._sections: dict[str, tuple[str, Callable[[], dict[str, Any]]]] = {}

    def section(self, key: str, title: str) -> Callable[[Callable[[], dict[str, Any]]], Callable[[], dict[str, Any]]]:
        """Register a function that returns the fields of a ``Section``."""

        def register(function: Callable[[], dict[str, Any]]) -> Callable[[], dict[str, Any]]:
            self._sections[key] = title, function
            return function

        return register

    def main(self) -> None:
        """Measure the sections that the command line names, or all."""
        parser = argparse.ArgumentParser(description=f"Measure {self.name} and write its card.")
        parser.add_argument("sections", nargs="*", help=f"any of {', '.join(self._sections)}; by default all")
        keys = parser.parse_args().sections or list(self._sections)
        if unknown := set(keys) - set(self._sections):
            parser.error(f"no section named {', '.join(sorted(unknown))}")
        self.build(keys)

    def build(self, keys: Sequence[str] | None = None) -> None:
        """Measure sections, and rewrite the card after each."""
        torch.set_num_threads(1)
        keep_freed_memory()
        folder, decoder = shipped_folder("cards") / self.name, zoo.load(self.name)
        digest, titles = weights_sha256(decoder), [title for title, _ in self._sections.values()]
        for key in keys or self._sections:
            title, function = self._sections[key]
            section = Section(title, digest, **function())
            section.commands.append(f"python -m benchmarks.cards.{self.script} {key}")
            kept = [s for s in Report.load(folder).sections if s.weights_sha256 == digest and s.title in titles]
            report = Report(self.about, self.tags, "mit", kept)
            report.put(section)
            report.sections.sort(key=lambda each: titles.index(each.title))
            report.save(folder)
            write_card(decoder, folder)
            print(f"{self.name}: {title}", flush=True)
