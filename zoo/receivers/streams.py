"""An endless convolutional stream, of which it is not known where a step starts."""

import math
from collections.abc import Iterator

import numpy as np
import torch
from numpy.lib.stride_tricks import sliding_window_view

from zoo.codes import Convolutional
from zoo.core.inputs import saturate
from zoo.receivers.cascade import Stage

_MARGIN = 32  # In constraint lengths. Paths merge within about 5 at rate 1/2, and 20 at rate 7/8.
_SEGMENT_STEPS = 16
_SLIP_COST = 5.0
"""In mean magnitudes of the LLRs. A change of phase must save this much of the weight that the decisions contradict."""


class StreamDecoder:
    """Decodes windows that overlap, and keeps the middle of each.

    The *phase* is the place among the LLRs at which a period of the puncturing pattern starts. It changes whenever a
    demodulator drops or repeats a symbol. So each window is decoded in every phase, and each of its short segments is
    taken from the phase whose codeword fits the LLRs best.
    """

    def __init__(self, code: Convolutional, stage: Stage) -> None:
        self._stage, self._lead = stage, code.trellis.memory
        pattern, outputs = code.pattern or "1", len(code.trellis.generators)
        period_steps = math.lcm(len(pattern), outputs) // outputs
        self._phases = period_steps * outputs // len(pattern) * pattern.count("1")
        periods = -(-_SEGMENT_STEPS // period_steps)
        self._segment_steps, self._segment_llrs = periods * period_steps, periods * self._phases
        # In segments.
        self._stride, self._margin = (-(-x // self._segment_steps) for x in (code.k, _MARGIN * (self._lead + 1)))
        window = code.with_settings(k=(self._stride + 2 * self._margin) * self._segment_steps)
        self._step_of_llr = window.index_array // outputs
        self._code = window.with_lead_in

    def decode(self, pieces: Iterator[np.ndarray]) -> Iterator[tuple[np.ndarray, int]]:
        """Yield each stretch of uint8 bits, and how many LLRs it stands for."""
        stride, margin = self._stride * self._segment_llrs, self._margin * self._segment_llrs
        size, is_first = self._code.n + self._phases - 1, True
        held = np.zeros(margin, np.float32)  # Nothing is known before the stream starts.
        for piece in pieces:
            if len(held := np.concatenate([held, piece])) >= size:
                windows = sliding_window_view(held, size)[::stride]
                kept = self._decided(windows, is_first)[0][:, : self._stride * self._segment_steps]
                yield from ((bits, stride) for bits in kept)
                held, is_first = held[len(windows) * stride :], False
        if used := len(held) - margin:
            bits, last_phase = self._decided(np.pad(held, (0, size - len(held)))[None], is_first)
            sent = min(max(used - last_phase, 1), len(self._step_of_llr))
            yield bits[0, : self._step_of_llr[sent - 1] + 1], used

    @torch.no_grad()
    def _decided(self, windows: np.ndarray, is_first: bool) -> tuple[np.ndarray, int]:
        """Return the ``[windows, steps]`` bits after each window's first margin, and the phase at the very end."""
        code, count = self._code, len(windows)
        llr = torch.from_numpy(sliding_window_view(windows, code.n, axis=1).reshape(-1, code.n).copy())
        logits = self._stage.decode(llr, code).logits
        llr = saturate(llr / llr.abs().nan_to_num(posinf=0.0).amax(1, keepdim=True).clamp(min=1e-30)).clamp(-1, 1)
        typical = llr.abs().sum(1, keepdim=True) / (llr != 0).sum(1, keepdim=True).clamp(min=1)
        contradicted = (llr * (1 - 2 * code.encode_decision(logits))).relu() / typical.clamp(min=1e-30)
        costs = contradicted.reshape(count, self._phases, -1, self._segment_llrs).sum(-1).numpy()
        if is_first:  # A stream is presumed to start with a period.
            costs[0, 1:, : self._margin] += _SLIP_COST
        phases = _cheapest_phases(costs)
        bits = (logits[:, self._lead :] > 0).numpy().view(np.uint8).reshape(*costs.shape, self._segment_steps)
        chosen = np.take_along_axis(bits, phases[:, None, :, None], 1)[:, 0, self._margin :]
        return chosen.reshape(count, -1), int(phases[-1, -1])


def _cheapest_phases(costs: np.ndarray) -> np.ndarray:
    """Map ``[windows, phases, segments]`` costs to ``[windows, segments]`` phases of least cost, slips included."""
    totals, segments = costs.copy(), costs.shape[2]
    for segment in range(1, segments):
        before = totals[:, :, segment - 1]
        totals[:, :, segment] += np.minimum(before, before.min(1, keepdims=True) + _SLIP_COST)
    phases, rows = totals.argmin(1), np.arange(len(costs))
    for segment in range(segments - 2, -1, -1):
        staying = totals[rows, phases[:, segment + 1], segment] <= totals[:, :, segment].min(1) + _SLIP_COST
        phases[staying, segment] = phases[staying, segment + 1]
    return phases
