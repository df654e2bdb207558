"""The minimal GRU, and the gated block around it."""

from typing import Literal, TypeAlias, get_args

import torch
from torch import Tensor, nn
from torch.nn.functional import silu

from zoo.backends.ops import linear_scan
from zoo.core.inputs import as_choice

Candidate: TypeAlias = Literal["linear", "positive"]

_FIRST_GAIN = 3.0
"""With torch's first weights a block is nearly the identity, and training keeps the repetition code that gives."""


class MinGru(nn.Module):
    """``h[t] = (1 - z[t]) h[t - 1] + z[t] c[t]``, where the gate ``z`` and the candidate ``c`` see only the input.

    A ``"positive"`` candidate is x + 1/2 above zero and sigmoid(x) below, as a scan in logarithms needs it.
    """

    def __init__(self, features: int, candidate: Candidate = "linear") -> None:
        super().__init__()
        self.positive = as_choice(candidate, "encoder_candidate", get_args(Candidate)) == "positive"
        self.project = nn.Linear(features, 2 * features)

    def forward(self, inputs: Tensor) -> Tensor:
        """Map ``[blocks, steps, features]`` to the states, by a parallel scan."""
        gate, candidate = self._gate_and_candidate(inputs)
        return linear_scan(1 - gate, gate * candidate)

    def step(self, inputs: Tensor, state: Tensor | None = None) -> Tensor:
        """Map one step's ``[blocks, features]`` input, and the state before it, to the next state."""
        gate, candidate = self._gate_and_candidate(inputs)
        return gate * candidate if state is None else (1 - gate) * state + gate * candidate

    def _gate_and_candidate(self, inputs: Tensor) -> tuple[Tensor, Tensor]:
        gate, candidate = self.project(inputs).chunk(2, -1)
        return gate.sigmoid(), (candidate + 0.5).maximum(candidate.sigmoid()) if self.positive else candidate


class MinGruBlock(nn.Module):
    """A residual block on ``[blocks, steps, channels]``: widen, convolve over 3 steps, minGRU, gate, and narrow."""

    def __init__(self, features: int, channels: int = 1, candidate: Candidate = "linear") -> None:
        super().__init__()
        self.widen = nn.Linear(channels, 2 * features)
        self.convolve = nn.Conv1d(features, features, 3, padding=1)
        self.norm_in, self.norm_out = nn.LayerNorm(features), nn.LayerNorm(features)
        self.recur = MinGru(features, candidate)
        self.narrow = nn.Linear(features, channels)
        with torch.no_grad():
            for layer in self.convolve, self.recur.project, self.narrow:
                layer.weight *= _FIRST_GAIN

    def forward(self, inputs: Tensor) -> Tensor:
        strand, gate = self.widen(inputs).chunk(2, -1)
        strand = self.recur(self.norm_in(silu(self.convolve(strand.transpose(1, 2)).transpose(1, 2))))
        return inputs + self.narrow(self.norm_out(strand) * silu(gate))
