"""What the receivers compute with. ONNX has no complex type, so a complex tensor is a real one of ``[2, ...]``."""

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import pad

TINY = 1e-6


def as_pairs(values: np.ndarray) -> Tensor:
    """Return a complex array's real and imaginary parts."""
    return torch.from_numpy(np.stack([values.real, values.imag]).astype(np.float32, copy=False))


def phasors(angles: Tensor) -> Tensor:
    return torch.stack([angles.cos(), angles.sin()])


def power(a: Tensor) -> Tensor:
    real, imaginary = a.unbind()
    return torch.addcmul(real * real, imaginary, imaginary)


def times(a: Tensor, b: Tensor) -> Tensor:
    (p, q), (r, s) = a.unbind(), b.unbind()
    return torch.stack([torch.addcmul(p * r, q, s, value=-1), torch.addcmul(p * s, q, r)])


def times_conjugate(a: Tensor, b: Tensor) -> Tensor:
    """Return ``a`` times the conjugate of ``b``."""
    (p, q), (r, s) = a.unbind(), b.unbind()
    return torch.stack([torch.addcmul(p * r, q, s), torch.addcmul(q * r, p, s, value=-1)])


def product(a: Tensor, b: Tensor) -> Tensor:
    """Return the matrix product."""
    (pr, qr), (ps, qs) = (a @ b[0]).unbind(), (a @ b[1]).unbind()
    return torch.stack([pr - qs, ps + qr])


def conjugate(a: Tensor) -> Tensor:
    return torch.stack([a[0], -a[1]])


def shifted(values: Tensor, axis: int, by: int) -> Tensor:
    """Move values to later places along a negative axis, or to earlier ones, and fill up with zeros."""
    padded = pad(values, (0, 0) * (-axis - 1) + (max(by, 0), max(-by, 0)))
    return padded[_along(axis, slice(None, -by) if by > 0 else slice(-by, None))]


def window_sums(values: Tensor, axis: int, count: int) -> list[Tensor]:
    """Return the sums over 3, 9, 27 and so on neighbours along a negative axis, with zeros beyond its ends."""
    padded, sums = pad(values, (0, 0) * (-axis - 1) + (3**count // 2,) * 2), []
    for step in (3**number for number in range(count)):
        parts = (slice(None, -2 * step), slice(step, -step), slice(2 * step, None))
        before, own, after = (padded[_along(axis, part)] for part in parts)
        padded, spare = before + own + after, (3**count - 3 * step) // 2
        sums.append(padded[_along(axis, slice(spare, -spare or None))])
    return sums


def shrunk(values: Tensor, threshold: Tensor) -> Tensor:
    """Move values towards zero by a threshold, and no further."""
    return values - torch.minimum(torch.maximum(values, -threshold), threshold)


def squashed(values: Tensor) -> Tensor:
    """Bound values of any size for a network, to ±4, and leave the small ones nearly as they are."""
    return values / (1 + values.abs() / 4)


def _along(axis: int, part: slice) -> tuple:
    return (..., part, *[slice(None)] * (-axis - 1))
