"""The preamble, pilots and rates of 802.11 in 20 MHz (IEEE 802.11-2020, clauses 17 and 19)."""

from dataclasses import dataclass
from fractions import Fraction
from functools import cache, cached_property

import numpy as np

from zoo.channels.modulation import Modulation
from zoo.channels.subcarriers import FFT, GUARD, HT, LEGACY, PILOTS, SHORT_GUARD, SYMBOL, Subcarriers
from zoo.codes.interleavers import wifi_interleaver
from zoo.wifi.field import SERVICE_BITS, TAIL_BITS, scrambling

SAMPLE_RATE = 20_000_000

# Places in a frame, in samples from the start of its first long training symbol.
SHORT_TRAINING, SIGNAL, HT_LONG_TRAINING = -192, 2 * FFT, 2 * FFT + 4 * SYMBOL
HT_PREAMBLE_END = HT_LONG_TRAINING + SYMBOL

PILOT_VALUES = np.array([1, 1, 1, -1], np.float32)
PILOT_POLARITY = 1 - 2 * scrambling(0b1111111, 127).astype(np.float32)

LEGACY_RATES = {
    "1101": (1, "1/2"),
    "1111": (1, "3/4"),
    "0101": (2, "1/2"),
    "0111": (2, "3/4"),
    "1001": (4, "1/2"),
    "1011": (4, "3/4"),
    "0001": (6, "2/3"),
    "0011": (6, "3/4"),
}
"""The coded bits on a subcarrier and the code rate, by the first four bits of SIGNAL."""

HT_RATES = ((1, "1/2"), (2, "1/2"), (2, "3/4"), (4, "1/2"), (4, "3/4"), (6, "2/3"), (6, "3/4"), (6, "5/6"))
"""The same by the MCS."""

_MODULATIONS = {each.bits: each for each in map(Modulation, ("bpsk", "qpsk", "16qam", "64qam"))}


@dataclass(frozen=True)
class Mode:
    """How a frame's DATA field is sent.

    Attributes:
        qm: Coded bits on a subcarrier.
        rate: The code rate.
        mcs: That of an 802.11n frame, or None for 802.11a and g.
        short_gi: Whether the guard interval is 400 ns, and not 800.
    """

    qm: int
    rate: str
    mcs: int | None = None
    short_gi: bool = False

    @property
    def subcarriers(self) -> Subcarriers:
        return LEGACY if self.mcs is None else HT

    @property
    def modulation(self) -> Modulation:
        return _MODULATIONS[self.qm]

    @property
    def guard(self) -> int:
        return SHORT_GUARD if self.short_gi else GUARD

    @cached_property
    def symbol_samples(self) -> int:
        return FFT + self.guard

    @cached_property
    def data_bits(self) -> int:
        """The bits that an OFDM symbol carries before coding."""
        return int(len(self.subcarriers.data) * self.qm * Fraction(self.rate))

    @cached_property
    def mbps(self) -> float:
        return self.data_bits * SAMPLE_RATE / self.symbol_samples / 1e6

    @cached_property
    def interleaver(self) -> np.ndarray:
        """Where each coded bit of an OFDM symbol is sent."""
        return wifi_interleaver(self.subcarriers.standard, self.qm)

    def symbols(self, length: int) -> int:
        """Return the OFDM symbols of a DATA field with so many bytes."""
        return -(-(SERVICE_BITS + 8 * length + TAIL_BITS) // self.data_bits)

    def pilots(self, symbols: int) -> np.ndarray:
        """Return the ``[symbols, 4]`` pilots of a DATA field."""
        return _pilot_table(self.mcs is not None).take(np.arange(symbols), 0, mode="wrap")


LEGACY_MODES = {bits: Mode(*rate) for bits, rate in LEGACY_RATES.items()}
HT_MODES = {(mcs, gi): Mode(*rate, mcs, gi) for mcs, rate in enumerate(HT_RATES) for gi in (False, True)}
SIGNAL_MODE = LEGACY_MODES["1101"]


@cache
def _pilot_table(is_ht: bool) -> np.ndarray:
    """Return one period of the DATA field's pilots. In 802.11n their pattern also moves by one in each symbol."""
    numbers = np.arange(len(PILOTS) * len(PILOT_POLARITY))[:, None]
    pattern = PILOT_VALUES.take(is_ht * numbers + np.arange(len(PILOTS)), mode="wrap")
    return pattern * PILOT_POLARITY.take(numbers + (3 if is_ht else 1), mode="wrap")
