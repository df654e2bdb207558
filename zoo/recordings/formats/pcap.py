"""The pcap files that Wireshark reads, of 802.11 frames behind a radiotap header (https://www.radiotap.org)."""

import struct
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any

_NANOSECOND_MAGIC, _RADIOTAP = 0xA1B23C4D, 127
_LONGEST_PACKET = 260_011
"""Any length above that of a frame will do, and an odd one tells these files from those of other programs."""

FILE_HEADER = struct.pack("<IHHiIII", _NANOSECOND_MAGIC, 2, 4, 0, 0, _LONGEST_PACKET, _RADIOTAP)

_TIMER, _FLAGS, _RATE, _CHANNEL, _SIGNAL_DBM, _NOISE_DBM, _ANTENNA, _MCS, _AGGREGATE = 0, 1, 2, 3, 5, 6, 11, 19, 20
_ENDS_IN_FCS = 0x10
_OFDM_CHANNEL, _BAND_2_GHZ, _BAND_5_GHZ = 0x40, 0x80, 0x100
_KNOWN_OF_MCS = 0x3F  # The bandwidth, index, guard interval, format, code and STBC.


def is_ours(path: Path) -> bool:
    """Say whether a file is empty, or starts with ``FILE_HEADER``."""
    with path.open("rb") as file:
        return file.read(len(FILE_HEADER)) in (b"", FILE_HEADER)


def record(
    mpdu: bytes, time_ns: int, signal: Mapping[str, Any], frequency_hz: float | None, aggregate: int | None
) -> bytes:
    """Return the record of a MAC frame with its FCS.

    Args:
        signal: What is known of the signal that carried it, as the fields of ``zoo.wifi.ReceivedFrame``.
        aggregate: A number that the frames of one aggregate share.
    """
    fields: dict[int, tuple] = {_FLAGS: ("B", _ENDS_IN_FCS)}
    if signal:
        fields |= {_TIMER: ("Q", max(time_ns, 0) // 1000)} | _signal_fields(signal)
    if aggregate is not None:
        fields[_AGGREGATE] = "IHBB", aggregate % 2**32, 0, 0, 0
    if frequency_hz and 0 < (megahertz := round(frequency_hz / 1e6)) < 2**16:
        fields[_CHANNEL] = "HH", megahertz, _OFDM_CHANNEL | (_BAND_2_GHZ if megahertz < 3000 else _BAND_5_GHZ)
    if _MCS in fields and _CHANNEL not in fields:  # Scapy looks for the MCS at an even offset, which this byte gives.
        fields[_ANTENNA] = "B", 0
    packet, (seconds, nanoseconds) = _radiotap(fields) + mpdu, divmod(max(time_ns, 0), 10**9)
    return struct.pack("<IIII", seconds % 2**32, nanoseconds, len(packet), len(packet)) + packet


def _signal_fields(signal: Mapping[str, Any]) -> dict[int, tuple]:
    """Map the numbers of radiotap's fields to their formats and values.

    Full scale is written as 0 dBm. Radiotap has fields for levels without a calibration, but few readers know them.
    """
    levels = {_SIGNAL_DBM: signal["signal_db"], _NOISE_DBM: signal["signal_db"] - signal["snr_db"]}
    fields: dict[int, tuple] = {number: ("b", min(max(round(level), -128), 127)) for number, level in levels.items()}
    if signal["mcs"] is None:
        return fields | {_RATE: ("B", round(2 * signal["mbps"]))}
    return fields | {_MCS: ("BBB", _KNOWN_OF_MCS, 4 * signal["short_gi"], signal["mcs"])}


def _radiotap(fields: dict[int, tuple]) -> bytes:
    ordered = sorted(fields.items())
    layout, present = _layout(tuple((number, field[0]) for number, field in ordered))
    return layout.pack(0, 0, layout.size, present, *(value for _, field in ordered for value in field[1:]))


@cache
def _layout(forms: tuple[tuple[int, str], ...]) -> tuple[struct.Struct, int]:
    """Return the format of a header in which each of these fields is aligned, and the mask that announces them."""
    whole = "<BBHI"
    for _, form in forms:
        whole += "x" * (-struct.calcsize(whole) % struct.calcsize(f"<{form[0]}")) + form
    return struct.Struct(whole), sum(1 << number for number, _ in forms)
