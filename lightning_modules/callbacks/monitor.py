"""The callback that shows and logs a run's throughput and its gap to the classical decoder, and plots it."""

import sys
import time
from pathlib import Path
from typing import Any

import wandb
from lightning import Callback, Trainer
from lightning.pytorch.callbacks.progress.tqdm_progress import Tqdm
from lightning.pytorch.loggers import WandbLogger
from lightning.pytorch.utilities import move_data_to_device, rank_zero_info

from lightning_modules.callbacks.gap import ClassicalCurve, bit_error_rates
from lightning_modules.metrics import metric_key
from zoo.core.specs import parse_spec
from zoo.reports.charts import Chart
from zoo.reports.tables import scientific

_CURVE_SHIFTS_DB = (-1.0, -0.5, 0.0, 0.5)


class Monitor(Callback):
    """Print each validation's BER and its gap in dB to the classical decoder.

    Loggers also get the throughput, and at the end BER curves. With any logger, it draws ``run.png``.

    Attributes:
        standing: The last validation in words.
    """

    standing: str | None = None

    def on_fit_start(self, trainer: Trainer, pl_module: Any) -> None:
        self._data = pl_module.checked_data()
        counterpart = self._data.classical_counterpart()
        self._classical = None if counterpart is None else ClassicalCurve(counterpart)
        self._blocks_per_batch = self._data.describe()["batch_size"] * trainer.world_size
        self._batches, self._seconds, self._ended = 0, 0.0, time.perf_counter()

    def on_train_batch_end(self, trainer: Trainer, pl_module: Any, *_: Any) -> None:
        now = time.perf_counter()
        self._batches, self._seconds, self._ended = self._batches + 1, self._seconds + now - self._ended, now
        if self._batches >= trainer.log_every_n_steps:  # type: ignore[attr-defined]
            _log(trainer, {"train/blocks_per_second": self._batches * self._blocks_per_batch / self._seconds})
            self._batches, self._seconds = 0, 0.0

    def on_validation_end(self, trainer: Trainer, pl_module: Any) -> None:
        if trainer.state.fn != "fit" or trainer.sanity_checking:
            return
        if trainer.is_global_zero and (ber := pl_module.last_validation.get("val/ber")) is not None:
            self.standing = f"validation BER {scientific(ber)}"
            if self._classical is not None and self._classical.decoders:
                self.standing += f", {self._log_gap(trainer, pl_module, self._classical)}"
            with Tqdm.external_write_mode(sys.stderr):  # Above the progress bar.
                rank_zero_info(f"Step {trainer.global_step:,}: {self.standing}")
        self._ended = time.perf_counter()

    def _log_gap(self, trainer: Trainer, module: Any, classical: ClassicalCurve) -> str:
        """Log the gap of each code and their mean, and return that in words."""
        labels, codes = self._data.labels, self._data.classical_counterpart().codes
        rates = [module.last_validation[metric_key("val", "ber", label)] for label in labels]
        found = {group: classical.gap_db(group, rates[group]) for group in classical.decoders}
        if not (gaps := {group: gap for group, gap in found.items() if gap is not None}):
            return "no gap to the classical decoder can be told from these errors"
        mean = sum(gaps.values()) / len(gaps)
        _log(trainer, {metric_key("val", "gap_db", labels[x]): gap for x, gap in gaps.items()} | {"val/gap_db": mean})
        rivals = " and ".join(dict.fromkeys(parse_spec(codes[group].baselines[0])[0] for group in gaps))
        rivals += "" if self._data.classical_counterpart() is self._data else f" on {type(codes[0]).__name__}"
        scope = f" (mean of {len(gaps)} of the {len(labels)} codes)" if len(labels) > 1 else ""
        return f"{abs(mean):.2f} dB {'behind' if mean >= 0 else 'ahead of'} {rivals}{scope}"

    def on_train_end(self, trainer: Trainer, pl_module: Any) -> None:
        if not trainer.is_global_zero or not trainer.loggers or not pl_module.stage.curve:
            return
        from zoo.reports.plots import plot_charts  # Matplotlib is slow to import.

        curve = pl_module.stage.curve
        charts = [
            Chart(title, "Step", title, {"": [[point["step"], point[key]] for point in curve if point[key]]})
            for title, key in (("Training loss", "loss"), ("Validation BER", "ber"))
        ]
        if self._classical is not None:
            charts.append(self._curves(pl_module, self._classical))
            _log_curves(trainer, charts[-1])
        plot_charts([charts], Path(trainer.default_root_dir) / "run.png")

    def _curves(self, module: Any, classical: ClassicalCurve) -> Chart:
        chart, modes = Chart("On the validation blocks", "Eb/N0 (dB)", "BER"), {m: m.training for m in module.modules()}
        module.eval()
        for shift in _CURVE_SHIFTS_DB:
            batches = (move_data_to_device(batch, module.device) for batch in self._data.validation_batches(shift))
            own = dict(enumerate(bit_error_rates(module.decisions, batches)))
            for who, rates in (("model", own), ("classical", classical.rates(shift))):
                for group, ber in rates.items():
                    label, level = self._data.labels[group], self._data.levels_db[group]
                    chart.series.setdefault(f"{who}, {label}", []).extend([[level + shift, ber]] if ber else [])
        for each, training in modes.items():
            each.training = training
        return chart


def _log(trainer: Trainer, values: dict[str, float]) -> None:
    for logger in trainer.loggers:
        logger.log_metrics(values, step=trainer.global_step - 1)  # As Lightning numbers the step that has ended.


def _log_curves(trainer: Trainer, chart: Chart) -> None:
    xs, ys = ([[point[axis] for point in points] for points in chart.series.values()] for axis in (0, 1))
    for logger in trainer.loggers:
        if isinstance(logger, WandbLogger):
            curves = wandb.plot.line_series(xs, ys, list(chart.series), "BER", chart.x)
            logger.experiment.log({"val/ber_curves": curves})
