"""Bringing LLRs to the waterfall of their code: in one kernel or, for gradients, by the reference's code."""

from functools import lru_cache

import numpy as np
import torch
from torch import Tensor

from zoo.algorithms.conditioning import Calibrated
from zoo.backends.cpu.batches import device_refusal
from zoo.backends.cpu.kernels.calibration import MotherLayout, calibrate
from zoo.backends.cpu.threads import in_threads
from zoo.backends.reference import calibrate as reference
from zoo.codes import Code
from zoo.core.inputs import as_array


def refusal(llr: Tensor, code: Code) -> str | None:
    return device_refusal(llr)


def run(llr: Tensor, code: Code) -> Calibrated:
    if (torch.is_grad_enabled() and llr.requires_grad) or code.waterfall is None or (layout := _layout(code)) is None:
        return reference.run(llr, code)
    values = as_array(llr)
    calibrated = np.empty_like(values)
    may_fade = in_threads(lambda x: calibrate(code.waterfall, values[x], layout, calibrated[x]), len(llr), code.n, 1)
    return Calibrated(torch.from_numpy(calibrated), bool(may_fade))


@lru_cache(maxsize=256)
def _layout(code: Code) -> MotherLayout | None:
    """Return None for a user's code that combines its LLRs in a way of its own."""
    if not all(getattr(type(code), name).__module__.startswith("zoo.") for name in ("combine", "received")):
        return None
    places = code.index_array.astype(np.int32)
    known = np.flatnonzero(code.received(torch.zeros(1, code.n))[0].numpy()).astype(np.int32)
    return MotherLayout(places, known, int(max(places.max(), known.max(initial=0))) + 1, code.k, code.fillers)
