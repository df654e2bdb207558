"""The measurements on the card of a Wi-Fi receiver: simulated faults, and recorded frames with faults added."""

import json
import math
from collections.abc import Callable, Mapping, Sequence
from functools import cache, lru_cache, partial
from typing import Any, NamedTuple

import numpy as np

import zoo
from benchmarks.recorded_frames import CAPTURES
from zoo.recordings.formats.samples import read_samples
from zoo.reports.charts import Chart
from zoo.wifi.faults import Link
from zoo.wifi.trials import Trial

Options = Mapping[str, Mapping[str, Any]]
"""For each label, the arguments of ``zoo.wifi.receive``."""

_TARGET, _STEP_DB, _PART = 0.1, 0.5, 40
_LENGTHS = (100, 250, 600, 1500)
_WHITE_DB = {6: -1.0, 24: 7.5, 54: 16.0}
_LOWEST, _HIGHEST = -8, 40  # In steps from the SNR that white noise needs.


class Threshold(NamedTuple):
    """The SNR for the target, and the frame errors at the two levels that enclose it."""

    snr_db: float
    errors: tuple[int, int]

    def __str__(self) -> str:
        return f"{self.snr_db:z.2f} ({self.errors[0]}/{self.errors[1]})".replace("-", "−")


class Case:
    """Frames of one rate over one link. They are received in parts, so that a search can start on the first alone."""

    def __init__(self, link: Link, mbps: int, frames: int, seed: Sequence[int], receivers: Options) -> None:
        self.frames, self._mbps, self._receivers = frames, mbps, receivers
        self._trial = Trial(link, mbps, np.resize(_LENGTHS, frames).tolist(), seed)
        self._samples, self._part_errors = lru_cache(maxsize=32)(self._draw), cache(self._receive)

    def snr_db(self, level: float) -> float:
        return _WHITE_DB[self._mbps] + level * _STEP_DB

    def errors(self, label: str, frames: int, level: int) -> int:
        """Count the errors among the first frames."""
        return sum(self._part_errors(label, level, first) for first in range(0, frames, _PART))

    def threshold(self, label: str, level: int) -> tuple[Threshold | None, int]:
        """Search from a level on. Return None if the target is out of reach, and where to start the next search."""
        for frames in min(_PART, self.frames), self.frames:
            errors = partial(self.errors, label, frames)
            level = _first_level(errors, _TARGET * frames, level)
            if errors(level) > (1 if frames == self.frames else 3) * _TARGET * frames:
                return None, 0
        more, fewer = errors(level - 1), errors(level)
        share = math.log(more / (_TARGET * frames)) / math.log(more / max(fewer, 0.5))
        return Threshold(self.snr_db(level - 1 + share), (more, fewer)), level

    def _draw(self, level: int, first: int) -> np.ndarray:
        return self._trial.samples(self.snr_db(level), range(self.frames)[first : first + _PART])

    def _receive(self, label: str, level: int, first: int) -> int:
        passed = self._trial.passed(self._samples(level, first), **self._receivers[label])
        return int((~passed[first : first + _PART]).sum())


def faults_section(
    receivers: Options, faults: Mapping[str, Mapping[str, Any]], frames: int, seed: int, plot: str
) -> dict[str, Any]:
    """Return the SNR that each receiver needs, and the last one's gain on the one before it.

    Args:
        faults: For each name, the arguments of ``Link``. A list has one for each rate.
        plot: The row whose curves are drawn.
    """
    table, gains, charts = [["dB for BLER 0.1", *receivers, "Gain"]], {}, []
    for number, (fault, settings) in enumerate(faults.items()):
        for place, mbps in enumerate(_WHITE_DB):
            link = Link(**{name: x[place] if isinstance(x, list) else x for name, x in settings.items()})
            name, case = f"{fault}, {mbps} Mb/s", Case(link, mbps, frames, [seed, number, mbps], receivers)
            found, level = {}, 0
            for label in reversed([*receivers]):
                found[label], level = case.threshold(label, level)
            *_, rival, ours = thresholds = [found[label] for label in receivers]
            if rival and ours:
                gains[name] = rival.snr_db - ours.snr_db
            table.append([name, *(str(each or "never") for each in thresholds), _decibels(gains.get(name))])
            print(*table[-1], sep=" | ", flush=True)
            charts += [[_chart(name, case, found)]] if name == plot else []
    summaries = {
        f"Mean of {len(gains)}": np.mean([*gains.values()]),
        "Mean without clipping": np.mean([gain for name, gain in gains.items() if "clip" not in name.lower()]),
        "Median": np.median([*gains.values()]),
        "Least": min(gains.values()),
    }
    table += [[name, *[""] * len(receivers), _decibels(float(gain))] for name, gain in summaries.items()]
    return {"table": table, "charts": charts}


def recordings_section(receivers: Options) -> dict[str, Any]:
    """Return the frames of each recording with a fault that each receiver passes."""
    paths = sorted((CAPTURES / "wifi_faults").glob("*.sigmf-meta"))
    sent = json.loads((CAPTURES / "wifi_faults/truth.json").read_bytes())
    recordings = [np.concatenate([x for each in read_samples(path, None, None) for x in each.pieces]) for path in paths]
    table = [[f"Passed of {len(sent)}", *(path.stem for path in paths), "All"]]
    for label, options in receivers.items():
        counts = [len(passed_frames(samples, sent, **options)) for samples in recordings]
        table.append([label, *map(str, counts), str(sum(counts))])
    return {"table": table}


def passed_frames(samples: np.ndarray, sent: Sequence[Mapping[str, Any]], **options: Any) -> set[int]:
    """Return which of the listed frames pass in their places. Passing with bytes that none of them has is an error."""
    passed = set()
    for frame in (each for each in zoo.wifi.receive(samples, **options) if each.ok):
        if not (alike := [i for i, each in enumerate(sent) if each["psdu"] == frame.psdu.hex()]):
            raise RuntimeError(f"the frame at sample {frame.sample} passed, and was not sent")
        passed |= {i for i in alike if abs(sent[i]["sample"] - frame.sample) < 80}
    return passed


def _first_level(errors: Callable[[int], int], most: float, start: int) -> int:
    """Return a level with at most so many errors whose lower neighbour has more, or else the highest."""
    low = high = start
    step = 1
    while errors(high) > most:
        if high == _HIGHEST:
            return high
        low, high, step = high, min(high + step, _HIGHEST), 2 * step
    while errors(low) <= most and low > _LOWEST:
        low, high, step = low - step, low, 2 * step
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if errors(middle) > most else (low, middle)
    return high


def _chart(name: str, case: Case, found: Mapping[str, Threshold | None]) -> Chart:
    series = {}
    for label, threshold in reversed([*found.items()]):
        middle = round((threshold.snr_db - case.snr_db(0)) / _STEP_DB) if threshold else 8
        rates = {
            level: case.errors(label, case.frames, level) / case.frames for level in range(middle - 4, middle + 5, 2)
        }
        series[label] = [[case.snr_db(level), rate] for level, rate in rates.items() if rate]
    return Chart(name, "SNR (dB)", "Frame error rate", series).rounded()


def _decibels(gain: float | None) -> str:
    return "" if gain is None else f"{gain:z.2f}".replace("-", "−")
