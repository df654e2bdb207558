"""Compile the Triton kernels for a GPU that need not be there: python -m tests.support.compile_kernels 90

It makes the calls that users do, and each launch compiles its kernel in place of running it. It prints their names.
"""

import sys
import warnings
from unittest import mock

import torch
import triton
from triton.backends.compiler import GPUTarget

import zoo
from zoo.backends import ops
from zoo.backends.triton import crc, encoders, launching, self_check
from zoo.codes import CRC16, Bch, Convolutional, LteTurbo, NrLdpc, Polar, TurboPolar, Wifi, WifiLdpc
from zoo.models import NeuralMinSum
from zoo.store.loading import as_decoder

LARGEST = Convolutional(4, ("561", "753", "711"), terminated=False)
DECODERS = [
    ("viterbi", Wifi(4), {}),
    ("viterbi", Convolutional(4, ("3", "2")), {}),
    ("viterbi", LARGEST, {}),
    ("max-log-map:stop=sdr,iterations=2", LteTurbo(40), {"crc": CRC16}),
    ("tinyturbo-lte", LteTurbo(40), {}),
    ("turbo-polar-nn:iterations=2,stop=correlation", TurboPolar(8), {}),
    ("sc", Polar(8, 16), {}),
    ("sum-product:stop=syndrome", Bch(15, 11), {}),
    ("min-sum:stop=syndrome", WifiLdpc(648, "5/6"), {}),
    (NeuralMinSum(stop="syndrome").requires_grad_(False), NrLdpc(2000, 2400), {}),
]
WITH_GRADIENTS = [
    ("log-map", Wifi(4), {"coded": True}),
    ("max-log-map:iterations=1", LteTurbo(40), {}),
    ("max-log-map", LARGEST, {}),
    ("scan", Polar(8, 16), {}),
]


def make_every_call():
    for cases, gradient in (DECODERS, False), (WITH_GRADIENTS, True):
        for spec, code, options in cases:
            logits = as_decoder(spec).decode(torch.randn(3, code.n, requires_grad=gradient), code, **options).logits
            if gradient:
                logits.sum().backward()
    ops.linear_scan(torch.rand(2, 3, 4), torch.rand(2, 3, 4))
    for code in Wifi(40), LteTurbo(40):
        encoders.encode(code, crc.attach(CRC16, torch.zeros(3, 24, dtype=torch.uint8)))


class Driver:
    def __init__(self, capability):
        self.get_current_target = lambda: GPUTarget("cuda", capability, 32)
        self.get_current_device = self.get_current_stream = lambda *device: 0


def main(capability):
    names = set()

    def compile_instead(kernel, grid):
        def launch(*arguments, **constants):
            compiled = kernel.warmup(*arguments, grid=grid, **constants)
            assert compiled.asm["cubin"] and f".target sm_{capability}" in compiled.asm["ptx"]
            names.add(f"{kernel.fn.__module__.rpartition('.')[2]}.{kernel.__name__}")

        return launch

    triton.runtime.driver.set_active(Driver(capability))
    with (
        mock.patch.object(triton.JITFunction, "__getitem__", compile_instead),
        mock.patch.object(launching, "_is_interpreted", lambda: True),
        mock.patch.object(self_check, "_agree", lambda *results: True),
        mock.patch.object(self_check, "_last_line", str),
        warnings.catch_warnings(),
        zoo.use_backend("triton"),
    ):
        warnings.filterwarnings("error", "the Triton kernel")
        make_every_call()
    print(triton.__version__, *sorted(names))


if __name__ == "__main__":
    main(int(sys.argv[1]))
