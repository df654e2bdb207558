"""How a transport block is cut into code blocks (5.1.2), and how they share the coded bits (5.1.4.1.2)."""

from bisect import bisect_left
from dataclasses import dataclass

from zoo.codes import CRC24A, CRC24B, LTE_SIZES, Crc, LteTurbo
from zoo.core.inputs import as_int
from zoo.receivers.kept_codes import kept_code
from zoo.receivers.transport import share_coded_bits

_CRC_BITS = 24
_MAX_TBS = 1 << 20  # Above any in the standard.


@dataclass(frozen=True)
class Segmentation:
    """The code blocks of a transport block.

    Attributes:
        sizes: Each block's size, the smaller ones first.
        fillers: Filler bits at the start of the first block.
    """

    sizes: tuple[int, ...]
    fillers: int

    @property
    def crc(self) -> Crc:
        """The check that ends each code block. A lone block ends in the transport block's own."""
        return CRC24B if len(self.sizes) > 1 else CRC24A

    @property
    def data_sizes(self) -> list[int]:
        """The bits of each block before its CRC-24B, if it has one."""
        return [k - _CRC_BITS * (len(self.sizes) > 1) for k in self.sizes]

    def codes(self, g: int, qm: int, rv: int, n_cb: int | None, layers: int) -> tuple[LteTurbo, ...]:
        """Return each block's code for one transmission of ``g`` bits."""
        lengths = share_coded_bits(g, qm, layers, len(self.sizes))
        rv, n_cb = as_int(rv, "rv", 0, 3), None if n_cb is None else as_int(n_cb, "n_cb", 1)
        return tuple(
            kept_code(LteTurbo, k, n=n, rv=rv, fillers=0 if i else self.fillers, n_cb=n_cb)
            for i, (k, n) in enumerate(zip(self.sizes, lengths, strict=True))
        )


def segment(tbs: int) -> Segmentation:
    """Return the code blocks for a payload of ``tbs`` bits, CRC not counted.

    Examples:
        >>> segment(9528)
        Segmentation(sizes=(4800, 4800), fillers=0)
        >>> segment(1)
        Segmentation(sizes=(40,), fillers=15)
    """
    total = as_int(tbs, "tbs", 1, _MAX_TBS) + _CRC_BITS
    count = 1 if total <= LTE_SIZES[-1] else -(-total // (LTE_SIZES[-1] - _CRC_BITS))
    total += _CRC_BITS * count * (count > 1)
    position = bisect_left(LTE_SIZES, -(-total // count))
    larger, smaller = LTE_SIZES[position], LTE_SIZES[position - 1]
    smaller_count = 0 if count == 1 else (count * larger - total) // (larger - smaller)
    sizes = (smaller,) * smaller_count + (larger,) * (count - smaller_count)
    return Segmentation(sizes, sum(sizes) - total)
