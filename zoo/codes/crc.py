"""Checks that say whether a message is valid, and the cyclic redundancy checks of TS 36.212 and TS 38.212."""

import re
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import torch
from torch import Tensor

from zoo.core.inputs import ArrayLike, as_bits, as_int


class Check:
    """Up to 32 parity equations that a valid message satisfies. A subclass is hashable, and gives ``equations``."""

    @property
    def width(self) -> int:
        """The number of equations. A random word passes with a chance of 2 to the power of minus that."""
        raise NotImplementedError

    def equations(self, length: int) -> tuple[np.ndarray, int]:
        """Return the ``[length]`` uint32 syndromes of each bit alone, and what they add up to in a valid word."""
        raise NotImplementedError

    def check(self, bits: ArrayLike) -> Tensor:
        """Return ``[...]``: whether each of the ``[..., length]`` words is valid."""
        return self.passes(as_bits(bits, None))

    def passes(self, bits: Tensor) -> Tensor:
        """Do as ``check`` for a tensor that is known to hold bits."""
        if not bits.is_cpu or torch.compiler.is_compiling():
            return ~self.failures(bits).any(-1)
        syndromes, valid = self.equations(bits.shape[-1])
        found = np.bitwise_xor.reduce(syndromes * bits.detach().to(torch.uint8).numpy(), -1)
        return torch.as_tensor(found == valid)

    def accepts(self, logits: Tensor) -> Tensor:
        """Return ``[...]``: whether every one of the ``[..., length]`` logits is decided, and their word is valid."""
        return self.passes(logits > 0) & (logits != 0).all(-1)

    def failures(self, bits: Tensor) -> Tensor:
        """Return ``[..., width]``: which equations fail, the highest bit of the syndrome first."""
        matrix, valid = _equation_matrix(self, bits.shape[-1], bits.device)
        with torch.autocast(bits.device.type, enabled=False):
            return (bits.float() @ matrix) % 2 != valid


@dataclass(frozen=True)
class Crc(Check):
    """A CRC, most significant bit first and with no inversion, so that the all-zero word passes.

    Attributes:
        polynomial: The generator polynomial, highest term included.

    Examples:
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
        word = torch.nn.functional.pad(as_bits(bits, None), (0, self.width))
        word[..., -self.width :] = self.failures(word)
        return word

    def equations(self, length: int) -> tuple[np.ndarray, int]:
        return _remainders(self.polynomial, length), 0

    def to_spec(self) -> str:
        """Return the text that names it in a command."""
        return hex(self.polynomial)

    @property
    def label(self) -> str:
        """Its name in 3GPP's standards, if it has one."""
        return next((f"CRC{name}" for name, crc in _NAMED.items() if crc == self), f"CRC {self.to_spec()}")


@dataclass(frozen=True)
class MaskedCrc(Crc):
    """A CRC whose check bits are sent XORed with a mask, such as the identity of the receiver that is addressed.

    Attributes:
        mask: Its lowest bit meets the last check bit.

    Examples:
        >>> MaskedCrc(0b1011, mask=0b110).attach([1, 1, 0, 1]).tolist()
        [1, 1, 0, 1, 1, 1, 1]
    """

    mask: int

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "mask", as_int(self.mask, "mask", 0, 2**self.width - 1))

    def equations(self, length: int) -> tuple[np.ndarray, int]:
        return super().equations(length)[0], self.mask

    def to_spec(self) -> str:
        return f"{super().to_spec()}^{self.mask:#x}"


@lru_cache(maxsize=32)
def _remainders(polynomial: int, length: int) -> np.ndarray:
    """Return the remainder of each power of x below ``length``, the highest first."""
    remainders, register, width = [], 1, polynomial.bit_length() - 1
    for _ in range(length):
        remainders.append(register)
        register = register << 1 ^ polynomial * (register >> width - 1)
    return np.array(remainders[::-1], np.uint32)


@lru_cache(maxsize=16)
def _equation_matrix(check: Check, length: int, device: torch.device) -> tuple[Tensor, Tensor]:
    """Return a check's equations as ``[length, width]`` coefficients and ``[width]`` right-hand sides."""
    (syndromes, valid), shifts = check.equations(length), np.arange(check.width, dtype=np.uint32)[::-1]
    table = torch.tensor(np.append(syndromes, np.uint32(valid))[:, None] >> shifts & 1, dtype=torch.float32).to(device)
    return table[:-1], table[-1]


CRC6 = Crc(0x61)
CRC8 = Crc(0x19B)
CRC11 = Crc(0xE21)
CRC16 = Crc(0x11021)
CRC24A = Crc(0x1864CFB)
CRC24B = Crc(0x1800063)
CRC24C = Crc(0x1B2B117)

_NAMED = {"6": CRC6, "8": CRC8, "11": CRC11, "16": CRC16, "24A": CRC24A, "24B": CRC24B, "24C": CRC24C}


def as_crc(given: Crc | str) -> Crc:
    """Accept a CRC, the name of one of 3GPP's, such as ``CRC16``, or a polynomial in hex, such as ``0x11021``.

    Either may be followed by a mask in hex: ``CRC16^0xFFFF``.
    """
    if isinstance(given, str) and (masked := re.fullmatch(r"([^^]+)\^(0[xX][0-9a-fA-F]+)", given)):
        return MaskedCrc(as_crc(masked[1]).polynomial, int(masked[2], 16))
    if isinstance(given, Crc):
        return given
    if isinstance(given, str) and (name := given.upper().removeprefix("CRC").removeprefix("-")) in _NAMED:
        return _NAMED[name]
    if isinstance(given, str) and re.fullmatch(r"0[xX][0-9a-fA-F]+", given):
        return Crc(int(given, 16))
    names = ", ".join(f"CRC{name}" for name in _NAMED)
    raise ValueError(f"crc must be a zoo.codes.Crc, one of {names}, or a polynomial such as '0x11021'; got {given!r}")
