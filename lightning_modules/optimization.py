"""Optimisers and learning-rate schedules."""

import inspect
import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, Literal, TypeAlias

import torch
from torch.optim import Optimizer
from torch.optim.lr_scheduler import LRScheduler

from lightning_modules.history import json_values
from zoo.core.inputs import as_float
from zoo.core.specs import format_spec, parse_spec

OptimizerName: TypeAlias = Literal["soap", "adam", "adamw"]
ScheduleName: TypeAlias = Literal["linear", "cosine", "constant"]
MOST_STEPS = 10**9

_HIGHEST_LR = 100
_DECAY_SHARE = 0.6
_FLOOR = 0.005


class Schedule(LRScheduler):
    """Each group's peak learning rate, times ``share(step)``.

    A checkpoint keeps only the step, so a resumed run has the learning rate that it was given, not the saved one.
    """

    def __init__(self, optimizer: Optimizer, share: Callable[[int], float]) -> None:
        self._share = share
        super().__init__(optimizer)

    def get_lr(self) -> list[Any]:
        return [peak * self._share(self.last_epoch) for peak in self.base_lrs]

    def state_dict(self) -> dict[str, Any]:
        return {"last_epoch": self.last_epoch}

    def load_state_dict(self, state_dict: dict[str, Any]) -> None:
        self.last_epoch = state_dict["last_epoch"]
        for group, lr in zip(self.optimizer.param_groups, self.get_lr(), strict=True):
            group["lr"] = lr


class OptimizerChoice:
    """An optimiser as a module is given it: by one of our names, as a callable, or as the ``spec`` of a callable.

    Attributes:
        spec: Text for checkpoints and the model's history, such as ``soap`` or ``SGD:momentum=0.9``.
    """

    def __init__(self, given: Any, name: str) -> None:
        self._own_lr, self._lr_is_chosen = None, False
        if isinstance(given, str) or not callable(given):
            self.spec, self._make = given, _named(given, name)
            return
        if not isinstance(trial := given([torch.nn.Parameter(torch.zeros(1, 1))]), Optimizer):
            raise ValueError(f"{name} must make a torch optimiser from parameters, got {type(trial).__name__}")
        parameters, settings = inspect.signature(type(trial)).parameters, json_values(trial.defaults)
        defaults = json_values({key: each.default for key, each in parameters.items()})
        chosen = {key: x for key, x in settings.items() if key in parameters and x != defaults.get(key)}
        self._own_lr, self._lr_is_chosen = settings.get("lr"), chosen.pop("lr", None) is not None
        self.spec, self._make = format_spec(type(trial).__name__, chosen), given

    def peak_rate(self, lr: float | None, name: str, default: float) -> float:
        """Return the module's argument of that name, or else the optimiser's own rate, or else the default."""
        if lr is not None and self._lr_is_chosen and lr != self._own_lr:
            raise ValueError(f"the optimiser has lr={self._own_lr} and the module {name}={lr}; give only {name}")
        if (peak := as_float(self._own_lr or default if lr is None else lr, name, positive=True)) > _HIGHEST_LR:
            raise ValueError(f"{name} must be at most {_HIGHEST_LR}, got {peak!r}")
        return peak

    def build(self, groups: list[dict[str, Any]]) -> Optimizer:
        """Return the optimiser for parameter groups that carry their own learning rates."""
        return self._make(groups)


def _named(spec: Any, argument: str) -> Callable[..., Optimizer]:
    ours = {"soap": _soap, "adam": torch.optim.Adam, "adamw": partial(torch.optim.AdamW, weight_decay=0.01)}
    name, settings = parse_spec(spec) if isinstance(spec, str) else (None, {})
    if name in ours and not settings:
        return ours[name]  # type: ignore[return-value]
    # A checkpoint may give this text, so it imports nothing.
    for kind in _subclasses(Optimizer):
        if kind.__name__ == name and "lr" not in settings:
            return partial(kind, **settings)
    raise ValueError(f"{argument} must be one of {list(ours)}, or a torch optimiser that is imported; got {spec!r}")


def _subclasses(kind: type[Optimizer]) -> Iterator[type[Optimizer]]:
    for each in kind.__subclasses__():
        yield each
        yield from _subclasses(each)


def _soap(groups: list[dict[str, Any]]) -> Optimizer:
    from pytorch_optimizer import SOAP

    soap = SOAP(groups, betas=(0.95, 0.99), weight_decay=0.0, precondition_frequency=20, eps=1e-10)
    if (device := soap.param_groups[0]["params"][0].device).type == "mps":
        try:
            torch.linalg.eigh(torch.eye(2, device=device))
        except NotImplementedError:
            raise ValueError("SOAP needs eigh, which mps lacks; use accelerator='cpu', or optimizer='adam'") from None
    return soap


def lr_factor(schedule: ScheduleName, warmup_steps: int, total_steps: int, step: int) -> float:
    """Return the share of the full learning rate at a step.

    ``linear`` holds, then falls over the last 60% of the run. ``cosine`` falls from the start.
    """
    progress = min(step / max(total_steps, 1), 1.0)
    decay = {
        "linear": min((1 - progress) / _DECAY_SHARE, 1.0),
        "cosine": (1 + math.cos(math.pi * progress)) / 2,
        "constant": 1.0,
    }[schedule]
    return min((step + 1) / (warmup_steps + 1), 1.0) * max(decay, _FLOOR)
