"""A first-order linear recurrence, as a parallel scan."""

import torch
from torch import Tensor
from torch.nn.functional import pad


def run(decay: Tensor, drive: Tensor) -> Tensor:
    """Do as ``zoo.backends.ops.linear_scan``.

    Pairs of steps are merged recursively: logarithmic depth, linear work. Nothing is divided and no logarithm is
    taken, so decays between 0 and 1 keep it accurate at any length, and the drive may have either sign.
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
    odd = run(odd_decay * even_decay, odd_decay * even_drive + odd_drive)
    even = even_decay * pad(odd, (0, 0, 1, -1)) + even_drive
    return torch.stack([even, odd], 2).flatten(1, 2)[:, :steps]


def _doubling_scan(decay: Tensor, drive: Tensor) -> Tensor:
    """Do the same in a fixed number of rounds, as a graph of open length must. It looks back 65,536 steps."""
    for span in (1 << power for power in range(16)):
        earlier = [torch.cat([torch.zeros_like(x[:, :span]), x[:, :-span]], 1) for x in (decay, drive)]
        decay, drive = decay * earlier[0], decay * earlier[1] + drive
    return drive
