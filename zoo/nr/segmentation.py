"""A transport block's CRC and base graph (7.2.1, 7.2.2), and its code blocks (5.2.2, 5.4.2.1)."""

from contextlib import suppress
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache
from typing import Any, TypeAlias

from zoo.codes import CRC16, CRC24A, CRC24B, Crc, NrLdpc
from zoo.codes.nr_ldpc import MOST_BITS, choose_base_graph
from zoo.core.inputs import as_float, as_int, as_rate
from zoo.receivers.kept_codes import kept_code
from zoo.receivers.transport import share_coded_bits

TargetRate: TypeAlias = float | str | Fraction

_MOST_WITH_CRC16 = 3824
_MAX_TBS = 1 << 21  # Above any in the standard.


@dataclass(frozen=True)
class Segmentation:
    """The code blocks of a transport block, which are all of one size.

    Attributes:
        count: How many there are.
        k: The bits of each, its CRC included and its filler bits not.
        transport_crc: The check that ends the transport block.
    """

    base_graph: int
    count: int
    k: int
    transport_crc: Crc

    def codes(self, g: int, qm: int, rv: int, layers: int, tbs_lbrm: int | None) -> tuple[NrLdpc, ...]:
        """Return each block's code for one transmission of ``g`` bits."""
        lengths = share_coded_bits(g, qm, layers, self.count)
        # A limited buffer holds a transport block of tbs_lbrm bits at rate 2/3.
        n_cb = None if tbs_lbrm is None else 3 * as_int(tbs_lbrm, "tbs_lbrm", self.count) // (2 * self.count)
        rv = as_int(rv, "rv", 0, 3)
        return tuple(
            kept_code(NrLdpc, self.k, n, rv, base_graph=self.base_graph, n_cb=n_cb, qm=int(qm)) for n in lengths
        )


def segment(tbs: int, rate: TargetRate) -> Segmentation:
    """Return the code blocks for a payload of ``tbs`` bits, CRC not counted, at a target code rate.

    Examples:
        >>> blocks = segment(8456, 0.5)
        >>> blocks.base_graph, blocks.count, blocks.k
        (1, 2, 4264)
    """
    tbs = as_int(tbs, "tbs", 1, _MAX_TBS)
    base_graph = choose_base_graph(tbs, as_target_rate(rate))
    crc = CRC16 if tbs <= _MOST_WITH_CRC16 else CRC24A
    total, most = tbs + crc.width, MOST_BITS[base_graph]
    count = 1 if total <= most else -(-total // (most - CRC24B.width))
    if total % count:
        raise ValueError(
            f"tbs={tbs} is not an NR transport block size at rate {rate}: with its CRC it does not divide into "
            f"{count} equal code blocks of base graph {base_graph}"
        )
    return Segmentation(base_graph, count, total // count + CRC24B.width * (count > 1), crc)


def as_target_rate(value: Any) -> Fraction:
    """Return a rate of the MCS tables. A float counts as the nearest simple fraction, so that 0.67 is 67/100."""
    with suppress(ValueError):
        if isinstance(value, str):  # The tables have halves, as in 682.5/1024.
            above, slash, below = value.partition("/")
            rate = as_rate(above) / as_rate(below if slash else "1")
        else:
            rate = value if isinstance(value, Fraction) else _simple_fraction(as_float(value, "rate"))
        if 0 < rate < 1:
            return rate
    raise ValueError(f"rate must be the target code rate, between 0 and 1, such as 0.44 or '449/1024'; got {value!r}")


@lru_cache(maxsize=64)
def _simple_fraction(value: float) -> Fraction:
    return Fraction(value).limit_denominator(10_000)
