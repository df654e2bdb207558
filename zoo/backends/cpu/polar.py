"""SC and SCAN, around the compiled polar program."""

from torch import Tensor

from zoo.algorithms.descriptions import ScanPass, ScPass
from zoo.algorithms.request import Decoded, Request
from zoo.backends.cpu import polar_program
from zoo.backends.cpu.batches import device_refusal
from zoo.backends.reference import polar
from zoo.codes import Code


def refusal(algorithm: ScPass | ScanPass, llr: Tensor, code: Code, request: Request) -> str | None:
    return device_refusal(llr)


def run(algorithm: ScPass | ScanPass, llr: Tensor, code: Code, request: Request) -> Decoded:
    return polar.run(algorithm, llr, code, request, polar_program.run)
