"""Cyclic redundancy checks, most significant bit first and with no inversion, as in TS 36.212, 5.1.1."""

from dataclasses import dataclass

import torch
from torch import Tensor

from zoo.inputs import ArrayLike, as_bits, as_int, rows
from zoo.kernels.registers import crc_remainders


@dataclass(frozen=True)
class Crc:
    """A CRC given by its generator polynomial, highest term included.

    Example:
        >>> Crc(0b1011).attach([1, 1, 0, 1]).tolist()
        [1, 1, 0, 1, 0, 0, 1]
    """

    polynomial: int

    def __post_init__(self) -> None:
        object.__setattr__(self, "polynomial", as_int(self.polynomial, "polynomial", 2, 2**33 - 1))

    @property
    def width(self) -> int:
        return self.polynomial.bit_length() - 1

    def attach(self, bits: ArrayLike) -> Tensor:
        """Map ``[..., length]`` bits to ``[..., length + width]`` uint8 bits that pass the check."""
        message = as_bits(bits, None)
        shifts = torch.arange(self.width - 1, -1, -1, device=message.device)
        parity = self._remainder(message)[..., None] >> shifts & 1
        return torch.cat([message, parity.to(torch.uint8)], -1)

    def check(self, bits: ArrayLike) -> Tensor:
        """Return ``[...]``: whether each word ends in the CRC of its other bits. The all-zero word does."""
        return self._remainder(as_bits(bits, None)) == 0

    def _remainder(self, bits: Tensor) -> Tensor:
        remainders = crc_remainders(rows(bits).cpu().contiguous().numpy(), self.polynomial, self.width)
        return torch.from_numpy(remainders).to(bits.device).reshape(bits.shape[:-1])


CRC24A = Crc(0x1864CFB)
CRC24B = Crc(0x1800063)
