"""SC and SCAN, around the polar program."""

from torch import Tensor

from zoo.algorithms.chunks import chunk_blocks, in_chunks
from zoo.algorithms.descriptions import ScanPass, ScPass
from zoo.algorithms.polar_trees import sc_program, scan_program
from zoo.algorithms.request import Decoded, Request
from zoo.backends.reference.polar import chunk_decoder
from zoo.backends.triton import polar_program
from zoo.backends.triton.encoders import polar_transform, transform_failure
from zoo.backends.triton.settings import code_refusal, settings_refusal
from zoo.codes import Code, Polar


def refusal(algorithm: ScPass | ScanPass, llr: Tensor, code: Code, request: Request) -> str | None:
    return (
        settings_refusal(algorithm)
        or code_refusal(code)
        or polar_program.program_refusal(llr.device, algorithm.needs_gradient(llr, request))
        or (transform_failure(llr.device) if isinstance(algorithm, ScPass) else None)
    )


def run(algorithm: ScPass | ScanPass, llr: Tensor, code: Code, request: Request) -> Decoded:
    assert isinstance(code, Polar)
    program = scan_program(code, algorithm.iterations) if isinstance(algorithm, ScanPass) else sc_program(code)
    decode = chunk_decoder(algorithm, polar_program.run, polar_transform)
    return in_chunks(decode, llr, code, request, algorithm.scale, chunk_blocks(polar_program.bytes_per_block(program)))
