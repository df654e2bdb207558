"""The minimal GRU, and the gated block around it."""

import torch
from torch import Tensor, nn
from torch.nn.functional import pad, silu


def linear_scan(decay: Tensor, drive: Tensor) -> Tensor:
    """Solve ``h[t] = decay[t] * h[t - 1] + drive[t]`` from ``h = 0``, along axis 1.

    Pairs of steps are merged recursively: logarithmic depth, linear work. Nothing is divided and no logarithm is
    taken, so decays between 0 and 1 keep it accurate at any length, and the drive may have either sign.

    Example:
        >>> linear_scan(torch.full((1, 3, 1), 0.5), torch.ones(1, 3, 1)).flatten().tolist()
        [1.0, 1.5, 1.75]
    """
    if torch.jit.is_tracing():
        return _doubling_scan(decay, drive)
    steps = drive.shape[1]
    if steps < 2:
        return drive
    if steps % 2:
        decay, drive = pad(decay, (0, 0, 0, 1)), pad(drive, (0, 0, 0, 1))
    even_decay, odd_decay = decay.unflatten(1, (-1, 2)).unbind(2)
    even_drive, odd_drive = drive.unflatten(1, (-1, 2)).unbind(2)
    odd = linear_scan(odd_decay * even_decay, odd_decay * even_drive + odd_drive)
    even = even_decay * pad(odd, (0, 0, 1, -1)) + even_drive
    return torch.stack([even, odd], 2).flatten(1, 2)[:, :steps]


def _doubling_scan(decay: Tensor, drive: Tensor) -> Tensor:
    """Do the same in a fixed number of rounds, as a graph of open length must. It looks back 65,536 steps."""
    for span in (1 << power for power in range(16)):
        earlier = [torch.cat([torch.zeros_like(x[:, :span]), x[:, :-span]], 1) for x in (decay, drive)]
        decay, drive = decay * earlier[0], decay * earlier[1] + drive
    return drive


class MinGru(nn.Module):
    """``h[t] = (1 - z[t]) h[t - 1] + z[t] c[t]``, where the gate ``z`` and the candidate ``c`` see only the input."""

    def __init__(self, features: int) -> None:
        super().__init__()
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
        return gate.sigmoid(), candidate


class MinGruBlock(nn.Module):
    """A residual block on ``[blocks, steps, 1]``: widen, convolve over 3 steps, minGRU, gate, and narrow again."""

    def __init__(self, features: int) -> None:
        super().__init__()
        self.widen = nn.Linear(1, 2 * features)
        self.convolve = nn.Conv1d(features, features, 3, padding=1)
        self.norm_in, self.norm_out = nn.LayerNorm(features), nn.LayerNorm(features)
        self.recur = MinGru(features)
        self.narrow = nn.Linear(features, 1)

    def forward(self, inputs: Tensor) -> Tensor:
        strand, gate = self.widen(inputs).chunk(2, -1)
        strand = self.recur(self.norm_in(silu(self.convolve(strand.transpose(1, 2)).transpose(1, 2))))
        return inputs + self.narrow(self.norm_out(strand) * silu(gate))
