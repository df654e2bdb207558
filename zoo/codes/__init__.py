"""Error-correcting codes, as immutable values."""

from zoo.codes.base import Code
from zoo.codes.convolutional import Convolutional, Wifi
from zoo.codes.crc import CRC24A, CRC24B, Crc
from zoo.codes.lte_turbo import LteHarq, LteTurbo
from zoo.codes.qpp import LTE_SIZES

__all__ = ["CRC24A", "CRC24B", "LTE_SIZES", "Code", "Convolutional", "Crc", "LteHarq", "LteTurbo", "Wifi"]
