"""Error-correcting codes, as immutable values."""

from zoo.codes.base import Code
from zoo.codes.bch import Bch
from zoo.codes.benchmark import Benchmark
from zoo.codes.ccsds_turbo import CcsdsTurbo
from zoo.codes.convolutional import Convolutional, Wifi
from zoo.codes.crc import CRC6, CRC8, CRC11, CRC16, CRC24A, CRC24B, CRC24C, Crc
from zoo.codes.learned import LearnedCode
from zoo.codes.linear import Linear
from zoo.codes.lte_turbo import LteHarq, LteTurbo
from zoo.codes.nr_ldpc import NrHarq, NrLdpc
from zoo.codes.nr_polar import NrPolar
from zoo.codes.polar import Polar
from zoo.codes.qpp import LTE_SIZES
from zoo.codes.tail_biting import LteTailBiting, TailBiting
from zoo.codes.turbo import Turbo
from zoo.codes.turbo_polar import TurboPolar
from zoo.codes.wifi_ldpc import WifiLdpc

__all__ = [
    "CRC6",
    "CRC8",
    "CRC11",
    "CRC16",
    "CRC24A",
    "CRC24B",
    "CRC24C",
    "LTE_SIZES",
    "Bch",
    "Benchmark",
    "CcsdsTurbo",
    "Code",
    "Convolutional",
    "Crc",
    "LearnedCode",
    "Linear",
    "LteHarq",
    "LteTailBiting",
    "LteTurbo",
    "NrHarq",
    "NrLdpc",
    "NrPolar",
    "Polar",
    "TailBiting",
    "Turbo",
    "TurboPolar",
    "Wifi",
    "WifiLdpc",
]
