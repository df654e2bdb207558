"""The callback that shows and logs a run's throughput and its gap to the classical decoder, and plots it."""

import math
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import wandb
from lightning import Callback, Trainer
from lightning.pytorch.callbacks.progress.tqdm_progress import Tqdm
from lightning.pytorch.loggers import WandbLogger
from lightning.pytorch.utilities import move_data_to_device, rank_zero_info

from datamodules import NumberedDataModule
from lightning_modules.callbacks.gap import ClassicalCurve, bit_error_rates
from lightning_modules.metrics import metric_key
from lightning_modules.run_folder import RunFolder
from zoo.core.model import in_eval_mode
from zoo.core.specs import parse_spec
from zoo.reports.charts import Chart
from zoo.reports.tables import scientific

_CURVE_SHIFTS_DB = (-1.0, -0.5, 0.0, 0.5)
_STANDARD_ERRORS = 3


class Monitor(Callback):
    """Print each validation's BER, that of no decoding, and the gap in dB to the classical decoder.

    The gap needs data whose Eb/N0 can be shifted, and a model that beats no decoding. Loggers also get the check before
    the first step, the throughput, the learning rates, and at the end BER curves. With a logger, it draws ``run.png``.

    Attributes:
        standing: The last validation in words.
    """

    standing: str | None = None

    def on_fit_start(self, trainer: Trainer, pl_module: Any) -> None:
        self._data = pl_module.datamodule
        counterpart: Any = self._data.classical_counterpart() if isinstance(self._data, NumberedDataModule) else None
        self._classical = None if counterpart is None else ClassicalCurve(counterpart)
        self._step, self._blocks, self._seconds, self._ended = trainer.global_step, 0, 0.0, time.perf_counter()

    def on_train_batch_end(self, trainer: Trainer, pl_module: Any, outputs: Any, batch: Any, batch_idx: int) -> None:
        now, has_stepped, self._step = time.perf_counter(), trainer.global_step != self._step, trainer.global_step
        self._blocks += pl_module.count_blocks(batch) * trainer.world_size
        self._seconds, self._ended = self._seconds + now - self._ended, now
        every = trainer.log_every_n_steps  # type: ignore[attr-defined]
        if has_stepped and every and (trainer.global_step % every == 0 or trainer.global_step == trainer.max_steps):
            names = ("train/encoder_lr", "train/lr")[-len(trainer.optimizers) :]
            rates = {name: each.param_groups[0]["lr"] for name, each in zip(names, trainer.optimizers, strict=False)}
            _log(trainer, rates | {"train/blocks_per_second": self._blocks / self._seconds})
            self._blocks, self._seconds = 0, 0.0

    def on_validation_end(self, trainer: Trainer, pl_module: Any) -> None:
        report = pl_module.last_validation
        if trainer.state.fn == "fit" and trainer.is_global_zero and "val/ber" in report:
            if trainer.sanity_checking:  # Lightning logs nothing of it.
                _log(trainer, report)
            self.standing = f"validation BER {scientific(report['val/ber'])}"
            for key, name in (("val/hard_ber", "hard decisions"), ("val/uncoded_ber", "uncoded")):
                self.standing += f" ({name} {scientific(report[key])})" if key in report else ""
            if self._classical is not None and self._classical.decoders:
                self.standing += f", {self._log_gap(trainer, pl_module, self._classical)}"
            with Tqdm.external_write_mode(sys.stderr):  # Above the progress bar.
                rank_zero_info(f"Step {trainer.global_step:,}: {self.standing}")
        self._ended = time.perf_counter()

    def _log_gap(self, trainer: Trainer, module: Any, classical: ClassicalCurve) -> str:
        """Log the gap of each code and their mean, and return that in words."""
        labels, codes = self._data.labels, self._data.classical_counterpart().codes
        report = module.last_validation
        if not (groups := [group for group in classical.decoders if _beats_no_decoding(report, labels[group])]):
            return "no better than no decoding"
        found = {group: classical.gap_db(group, report[metric_key("val", "ber", labels[group])]) for group in groups}
        if not (gaps := {group: gap for group, gap in found.items() if gap is not None}):
            return "no gap to the classical decoder can be told from these errors"
        mean = sum(gaps.values()) / len(gaps)
        _log(trainer, {metric_key("val", "gap_db", labels[x]): gap for x, gap in gaps.items()} | {"val/gap_db": mean})
        rivals = " and ".join(dict.fromkeys(parse_spec(codes[group].baselines[0])[0] for group in gaps))
        rivals += "" if self._data.classical_counterpart() is self._data else f" on {type(codes[0]).__name__}"
        scope = f" (mean of {len(gaps)} of the {len(labels)} codes)" if len(labels) > 1 else ""
        return f"{abs(mean):.2f} dB {'behind' if mean >= 0 else 'ahead of'} {rivals}{scope}"

    def on_train_end(self, trainer: Trainer, pl_module: Any) -> None:
        if not trainer.is_global_zero or not trainer.loggers or not pl_module.curve:
            return
        from zoo.reports.plots import plot_charts  # Matplotlib is slow to import.

        def series(key: str) -> list[list[float]]:
            return [[point["step"], point[key]] for point in pl_module.curve if point.get(key)]

        rates = {name: series(key) for name, key in (("model", "ber"), ("no decoding", "hard_ber")) if series(key)}
        charts = [
            Chart("Training loss", "Step", "Training loss", {"": series("loss")}),
            Chart("Validation BER", "Step", "Validation BER", rates),
        ]
        if self._classical is not None:
            charts.append(self._curves(pl_module, self._classical))
            _log_curves(trainer, charts[-1])
        with TemporaryDirectory() as scratch:
            plot_charts([charts], Path(scratch, "run.png"))
            RunFolder(trainer.default_root_dir).write("run.png", Path(scratch, "run.png").read_bytes())

    def _curves(self, module: Any, classical: ClassicalCurve) -> Chart:
        chart = Chart("On the validation blocks", "Eb/N0 (dB)", "BER")
        for shift in _CURVE_SHIFTS_DB:
            batches = (move_data_to_device(batch, module.device) for batch in self._data.validation_batches(shift))
            with in_eval_mode(module):
                own = dict(enumerate(bit_error_rates(module.decisions, batches)))
            for who, rates in (("model", own), ("classical", classical.rates(shift))):
                for group, ber in rates.items():
                    label, level = self._data.labels[group], self._data.levels_db[group]
                    chart.series.setdefault(f"{who}, {label}", []).extend([[level + shift, ber]] if ber else [])
        return chart


def _beats_no_decoding(report: dict[str, float], label: str) -> bool:
    """Say whether a group's BER is below that of no decoding by more than chance."""
    ber, errors = (report[metric_key("val", name, label)] for name in ("ber", "bit_errors"))
    undecoded = report.get(metric_key("val", "hard_ber", label), report.get("val/uncoded_ber", 0.5))
    return ber * (1 + _STANDARD_ERRORS / math.sqrt(max(errors, 1))) < undecoded or not errors


def _log(trainer: Trainer, values: dict[str, float]) -> None:
    for logger in trainer.loggers:
        logger.log_metrics(values, step=trainer.global_step)


def _log_curves(trainer: Trainer, chart: Chart) -> None:
    xs, ys = ([[point[axis] for point in points] for points in chart.series.values()] for axis in (0, 1))
    for logger in trainer.loggers:
        if isinstance(logger, WandbLogger):
            curves = wandb.plot.line_series(xs, ys, list(chart.series), "BER", chart.x)
            logger.experiment.log({"val/ber_curves": curves})
