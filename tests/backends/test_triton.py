"""The Triton kernels give what the reference does, gradients included."""

import os
import re
import sys
import warnings
from functools import cached_property, partial
from types import SimpleNamespace

import numpy as np
import pytest
import torch

import zoo
from tests.support import foreign
from tests.support.accelerated import DEVICE, INTERPRETED, interpreter, size, triton_backend
from tests.support.helpers import ROOT, run, transmit
from zoo.algorithms.belief_propagation import BeliefPropagation, MinSumRule, SumProductRule, TwoMinimaRule
from zoo.algorithms.descriptions import BcjrPass, ScanPass, TurboLoop
from zoo.algorithms.polar_trees import sc_program, scan_program
from zoo.algorithms.request import Request
from zoo.algorithms.rules import CorrelationFactor, Factor, Neuron, Watched, Weighted
from zoo.backends import ops
from zoo.backends.dispatch import backends_used
from zoo.backends.triton import crc, encoders, launching, self_check
from zoo.backends.triton.self_check import with_gradients
from zoo.codes import CRC8, CRC24A, Bch, Convolutional, Crc, LteHarq, LteTurbo, NrLdpc, Polar, Turbo, TurboPolar, Wifi
from zoo.codes.crc import MaskedCrc
from zoo.codes.tanner import TannerGraph
from zoo.codes.trellis import Trellis
from zoo.core.inputs import saturate
from zoo.store.loading import load

pytestmark = pytest.mark.gpu
slow = partial(pytest.param, marks=pytest.mark.slow)

NEWEST_TRITON = "3.9.0"
FOUR, LTE, WIFI = Trellis((0o5,), 0o7), Trellis((0o15,), 0o13), Trellis((0o133, 0o171))
TWO, THIRD, LARGEST = Trellis((0o3, 0o2)), Trellis((0o33, 0o25, 0o37), 0o23), Trellis((0o561, 0o753))
TINY_TURBO = Turbo(11, ["5"], "7", [3, 7, 0, 9, 5, 1, 10, 4, 8, 2, 6], pattern="111101")


def hard_cases(llr, signs):
    """Puncture the second block, make bits of the third certain, and leave the fourth without any input."""
    llr[1].view(-1)[::3] = 0
    llr[2].view(-1)[::4] = signs[2].flatten()[::4] * torch.inf
    llr[3] = 0
    return llr


def received(code, blocks, ebn0_db=1.0, check=None):
    bits = transmit(code, blocks, ebn0_db)[0]
    bits = bits if check is None else check.attach(bits[:, : -check.width]).float()
    llr = zoo.channels.Awgn().send(code, bits, ebn0_db, torch.Generator().manual_seed(1))
    return bits, hard_cases(llr, 2 * code.encode(bits) - 1)


def assert_agrees(function, *inputs, gradients=False, tolerance=1e-4):
    """Run a function of tensors on both back ends. It gives a tensor or a list of them."""
    call = partial(with_gradients, function) if gradients else function
    with zoo.use_backend("reference"):
        expected = call(*inputs)
    with triton_backend():
        found = call(*(each.to(DEVICE) for each in inputs))
    torch.testing.assert_close(found, expected, atol=tolerance, rtol=tolerance, check_device=False)
    return expected


@pytest.mark.parametrize(
    ("trellis", "exact", "terminated", "coded"),
    [
        (LTE, True, True, True),
        slow(FOUR, False, False, False),
        *(slow(trellis, exact, exact, True) for trellis in (TWO, THIRD, WIFI) for exact in (True, False)),
        slow(LTE, False, True, True),
        slow(LARGEST, True, False, False),
    ],
    ids=str,
)
def test_the_trellis_pass_and_its_gradient(trellis, exact, terminated, coded):
    signs = 2.0 * trellis.encode(torch.randint(2, (size(5, 1001), size(7, 71))), terminated).contiguous() - 1
    llr = saturate(hard_cases(signs + 2 * torch.randn(signs.shape), signs))
    llr[4] = llr[4].round()  # Ties share their gradient.
    one_pass = partial(ops.trellis_pass, trellis=trellis, exact=exact, terminated=terminated)
    assert_agrees(partial(one_pass, outputs=trellis.columns if coded else 1), llr, gradients=True)


@pytest.mark.parametrize("trellis", [LTE, slow(LARGEST)], ids=str)
def test_the_states_probabilities(trellis):
    def probabilities(llr):
        return torch.stack(ops.state_metrics(llr, trellis)).softmax(-1)

    assert_agrees(probabilities, 2 * torch.randn(size(5, 1001), size(12, 71), trellis.columns))


def test_the_gradient_of_an_unknown_bit_is_that_of_a_nearly_unknown_one():
    llr = torch.randn(2, 6, 2)
    llr[1], llr[0, 3, 1] = llr[0], 0
    llr[1, 3, 1] = 1e-6
    with zoo.use_backend("reference"):
        (gradient,) = torch.autograd.grad(ops.trellis_pass(llr.requires_grad_(), LTE, exact=True).sum(), llr)
    torch.testing.assert_close(gradient[0], gradient[1], atol=1e-4, rtol=1e-4)


@pytest.mark.parametrize(
    ("spec", "code", "options"),
    [
        ("viterbi", Convolutional(9, ("7", "-5"), "1110"), "prior"),
        ("viterbi:traceback=4", Convolutional(13, ("7", "5"), terminated=False, feedback="7"), ""),
        slow("viterbi:traceback=9", Wifi(7, "3/4"), ""),
        slow("max-log-map", Convolutional(9, ("7", "5"), "1110"), "prior coded"),
        slow("sc", Polar(9, 16, systematic=False), ""),
        ("scan:iterations=2", Polar(9, 16), "prior coded"),
        slow("viterbi", Convolutional(1, ("3", "2")), ""),
        slow("viterbi", Convolutional(21, ("561", "753", "711")), ""),
        slow("viterbi", Wifi(41, "2/3"), "prior"),
        slow("log-map:normalize=true", Wifi(13, "5/6"), "coded"),
        slow("log-map:iterations=2", LteTurbo(40, n=150, fillers=2), "prior coded"),
        slow("tinyturbo-lte", LteTurbo(40, "1/2"), ""),
        slow("adaptive-conv-wifi:feedback=true", Wifi(13), ""),
        slow("log-map", Convolutional(9, ("-7", "5"), terminated=False, start="unknown"), "prior coded"),
        slow("sc", Polar(50, 128), ""),
        slow("sc", Polar(2, 2), ""),
        slow("scan", Polar(2, 2), ""),
        slow("scan:iterations=3", Polar(19, 64, systematic=False), "coded"),
        slow("turbo-polar-nn:iterations=2", TurboPolar(16, "1/2"), "prior"),
        slow("turbo-polar-e2e:stop=sdr", TurboPolar(64), ""),
    ],
    ids=str,
)
def test_a_decoder(spec, code, options):
    decoder, llr = load(spec), received(code, size(5, 1001))[1]
    prior = torch.randn(len(llr), code.k)

    def decode(llr, prior):
        found = decoder.to(llr.device).decode(
            llr, code, prior if "prior" in options else None, coded="coded" in options
        )
        return found.tensors()

    # A turbo polar loop that does not converge is chaotic: rounding alone changes the reference's own logits.
    with zoo.use_backend("reference"):
        exact, rounded = (decode(llr * (1 + x * torch.randn(llr.shape)), prior)[0] for x in (0, 1e-6))
    is_stable = torch.isclose(exact, rounded, 2e-4, 2e-4).all(1) | (not isinstance(code, TurboPolar))
    assert is_stable.float().mean() > 0.3
    assert_agrees(decode, llr[is_stable], prior[is_stable], tolerance=2e-3)


RULES = {
    "factor": lambda weights: Factor(0.7),
    "correlation": lambda weights: CorrelationFactor(),
    "weights": lambda weights: Weighted(weights[..., :1]),
    "positions": Weighted,
    "neuron": lambda weights: Neuron(weights[:4, 0, 0] ** 3 * weights.new_tensor([0.2, 0.01, 9, 0.1])),
    "unknown": lambda weights: Watched(Factor(0.7), lambda *seen: None),
}


def loop_of(code, rule, weights, stop=None, iterations=3):
    constituent = ScanPass(1, memory=True) if isinstance(code, TurboPolar) else BcjrPass(exact=rule == "neuron")
    threshold = {"sdr": 0.1, "scr": 0.1, "correlation": 0.8}.get(stop)
    return TurboLoop(constituent, iterations, RULES[rule](weights), stop, threshold)


@pytest.mark.parametrize(
    ("code", "rule", "stop"),
    [
        (TINY_TURBO, "positions", "crc"),
        slow(TINY_TURBO, "correlation", "sdr"),
        slow(TurboPolar(8), "neuron", "correlation"),
        slow(TurboPolar(8), "factor", "scr"),
        slow(TurboPolar(8), "weights", "genie"),
        *(slow(TINY_TURBO, rule, None) for rule in RULES),
        *(slow(TINY_TURBO, "factor", stop) for stop in ("scr", "correlation", "genie")),
        slow(TurboPolar(32), "correlation", "crc"),
        slow(TurboPolar(8), "unknown", "sdr"),
    ],
    ids=lambda value: getattr(type(value), "__name__", "") if isinstance(value, zoo.codes.Code) else value,
)
def test_the_turbo_loop(code, rule, stop):
    # The second program has only strong blocks, so it rests once they have stopped.
    check, blocks = Crc(0b1011) if stop == "crc" else None, size(37 if isinstance(code, TurboPolar) else 10, 1001)
    bits, llr = received(code, blocks, check=check)
    llr[-5:] += 6 * code.encode(bits[-5:]) - 3

    def decode(llr, bits, weights):
        request = Request(None, check, not isinstance(code, TurboPolar), bits if stop == "genie" else None)
        return ops.decode(loop_of(code, rule, weights, stop), llr, code, request).tensors()

    weights = 0.7 + 0.3 * torch.rand(6, 3, code.k)
    iterations = assert_agrees(decode, llr, bits.byte(), weights, tolerance=1e-3)[1]
    assert len(iterations.unique()) > (stop is not None)


@pytest.mark.slow
@pytest.mark.parametrize("code", [TINY_TURBO, TurboPolar(8)], ids=["trellis", "polar"])
def test_the_turbo_loops_gradient(code):
    def logits(llr, weights):
        return ops.decode(loop_of(code, "positions", weights, iterations=1), llr, code, Request()).logits

    llr = transmit(code, size(3, 1001), 1.0)[1]
    assert_agrees(logits, llr, 0.7 + 0.3 * torch.rand(2, 3, code.k), gradients=True, tolerance=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("code", "iterations"), [(Polar(9, 16), 2), (Polar(21, 64, systematic=False), 1), (Polar(9, 16), None)], ids=str
)
def test_a_polar_program_and_its_gradient(code, iterations):
    program, llr = (
        scan_program(code, iterations) if iterations else sc_program(code),
        torch.randn(size(35, 1001), code.n),
    )
    llr = saturate(hard_cases(llr, -torch.ones_like(llr)))
    llr[4] = llr[4].round()
    weights = torch.rand(len(program.operations)).mul(1.5).clamp(0.5, 1)
    assert_agrees(partial(ops.polar_program, program), llr, weights, gradients=True, tolerance=1e-3)


class Cyclic(zoo.codes.Code):
    """Three layers of checks, one of them of degree 1. Only the zero word is ever sent."""

    def __init__(self, lifting):
        self.k, self.n, self.lifting = lifting, 4 * lifting + 1, lifting
        self._freeze(lifting=lifting)

    @cached_property
    def tanner_graph(self):
        edges = np.array([[0, 0, 1], [0, 1, 0], [0, 2, 2], [0, 3, 0], [1, 0, 0], [1, 2, 1], [1, 4, 2], [2, 3, 1]])
        sent = np.arange(self.n) % (4 * self.lifting)
        return TannerGraph(self.lifting, 5, edges, sent, np.arange(self.k), np.array([self.lifting]))


GRAPH_RULES = {
    "sum-product": lambda weights: SumProductRule(),
    "min-sum": lambda weights: MinSumRule(0.75, 0.125),
    "two-minima": TwoMinimaRule,
}


@pytest.mark.parametrize(
    ("code", "rule", "schedule", "stop"),
    [
        (Cyclic(3), "min-sum", "layered", "syndrome"),
        slow(Cyclic(5), "sum-product", "reversed", None),
        slow(Cyclic(131), "two-minima", "layered", "genie"),
        slow(Bch(15, 11), "sum-product", "flooding", "crc"),
        slow(NrLdpc(20, 30), "two-minima", "flooding", "syndrome"),
    ],
    ids=str,
)
def test_belief_propagation(code, rule, schedule, stop):
    check, blocks = Crc(0b1011) if stop == "crc" else None, size(6, 1001)
    if isinstance(code, Cyclic):
        bits, llr = (
            torch.zeros(blocks, code.k),
            hard_cases(2 * torch.randn(blocks, code.n) - 1, -torch.ones(blocks, code.n)),
        )
        llr[-1] -= 9
    else:
        bits, llr = received(code, blocks, check=check)
        llr[-1] += 18 * code.encode(bits[-1]) - 9

    def decode(llr, prior, bits, weights):
        algorithm = BeliefPropagation(GRAPH_RULES[rule](weights), 3, schedule, stop)
        return ops.decode(
            algorithm, llr, code, Request(prior, check, True, bits if stop == "genie" else None)
        ).tensors()

    inputs = llr, torch.randn(bits.shape) / 4, bits.byte(), 0.2 + 0.6 * torch.rand(3, 46, 5)
    assert len(assert_agrees(decode, *inputs, tolerance=1e-3)[1].unique()) > (stop is not None)


@pytest.mark.slow
def test_a_simulation_draws_what_the_reference_does():
    arguments = TINY_TURBO, zoo.channels.Rayleigh(), Crc(0b1011), 2.0, [5, 6], size(3, 1001), DEVICE
    with zoo.use_backend("reference"):
        expected = ops.draw_batches(*arguments)
    with triton_backend():
        torch.testing.assert_close(ops.draw_batches(*arguments), expected, atol=0, rtol=0)


@pytest.mark.parametrize("shape", [(1, size(35, 1000), 3), slow((3, 70, 11)), slow((2, 1, 1))], ids=str)
def test_the_linear_scan_and_its_gradient(shape):
    decay = torch.rand(shape).mul(1.2).sub(0.1).clamp(0, 1)
    assert_agrees(ops.linear_scan, decay, torch.randn(shape), gradients=True)


@pytest.mark.parametrize(
    "code",
    [
        Convolutional(9, ("7", "-5", "6"), "110101", terminated=False, feedback="7"),
        Wifi(9, "3/4"),
        TINY_TURBO,
        LteTurbo(40, n=150, rv=2, fillers=3),
        Polar(5, 8, frozen=[1, 2, 6]),
        Polar(9, 16, systematic=False),
        TurboPolar(8, "1/2"),
        slow(LteHarq([LteTurbo(48, n=50), LteTurbo(48, n=60, rv=2)])),
        slow(Polar(1000, 4096)),
        slow(Polar(32, 64, frozen=list(range(16, 48)))),
    ],
    ids=lambda code: type(code).__name__,
)
def test_an_encoder(code):
    bits = code.random_bits(size(35, 1001))
    with interpreter(), warnings.catch_warnings(action="error"):
        assert encoders._is_known(code)
        assert torch.equal(encoders.encode(code, bits.to(DEVICE, torch.uint8)).cpu(), code.encode(bits))


@pytest.mark.parametrize("check", [CRC8, MaskedCrc(0x104C11DB7, 0x80000001), slow(CRC24A)], ids=lambda x: x.width)
def test_a_crc(check):
    bits = torch.randint(2, (size(35, 1001), size(13, 999)), dtype=torch.uint8)
    bits[0] = 0
    logits = 2.0 * check.attach(bits) - 1
    logits[1, 2], logits[2, -1], logits[3] = -logits[1, 2], -logits[2, -1], logits[3].relu()
    with interpreter(), warnings.catch_warnings(action="error"):
        assert torch.equal(crc.attach(check, bits.to(DEVICE)).cpu(), check.attach(bits))
        found = crc.passes_with_a_one(check, logits.to(DEVICE))
    assert torch.equal(found.cpu(), check.accepts(logits) & (logits > 0).any(1))
    assert not found[1:4].any() and found[4:].all()


@pytest.fixture
def unchecked():
    self_check._failure.cache_clear()
    yield
    self_check._failure.cache_clear()


def broken_compiler(*arguments, **constants):
    raise RuntimeError("ptxas is missing")


def wrong_sign(decay, drive, states, *sizes, **constants):
    states.copy_(-drive)


@pytest.mark.parametrize(
    ("fault", "message"), [(broken_compiler, "fails to compile.*ptxas is missing"), (wrong_sign, "disagrees")]
)
def test_the_reference_takes_over_from_a_faulty_kernel(fault, message, unchecked):
    decay, drive = torch.rand(2, 2, 5, 3)
    real_check, expected = self_check._failure, ops.linear_scan(decay, drive)
    with foreign.foreign_device(triton=True) as device, pytest.MonkeyPatch.context() as patch, backends_used() as used:
        patch.setattr(self_check, "_failure", real_check)
        patch.setattr(foreign._Kernel, "_launch", staticmethod(fault))
        with pytest.warns(UserWarning, match=f"the Triton kernel linear_scan {message}") as caught:
            found = [ops.linear_scan(decay.to(device), drive.to(device)).cpu() for _ in range(2)]
        with zoo.use_backend("triton"), pytest.raises(ValueError, match=message):
            ops.linear_scan(decay.to(device), drive.to(device))
    assert (len(caught), used) == (1, {"reference"})
    assert all(torch.equal(each, expected) for each in found)


def test_without_triton_the_reference_runs_with_one_warning():
    with foreign.foreign_device() as device, warnings.catch_warnings(record=True, action="always") as caught:
        for spec, code in ("viterbi", Wifi(9)), ("sc", Polar(8, 16)), ("viterbi", Wifi(9)):
            zoo.load(spec)(transmit(code, 2, 1.0)[1].to(device), code)
    assert [bool(re.search("it is left out.* slow", str(each.message))) for each in caught] == [True]


@pytest.mark.parametrize(
    ("module", "reason"), [(None, "cannot be imported"), (SimpleNamespace(__version__="3.2.0"), "older than 3.3")]
)
def test_a_missing_or_old_triton_is_named(module, reason, monkeypatch):
    monkeypatch.setitem(sys.modules, "triton", module)
    assert reason in launching.installation_refusal.__wrapped__()


def test_decoding_on_the_cpu_does_not_import_triton(monkeypatch):
    monkeypatch.setattr(launching, "import_module", broken_compiler)
    monkeypatch.setattr(launching, "installation_refusal", broken_compiler)
    for name in "cne-turbo-lte", "turboae-mingru":
        decoder = zoo.load(name)
        code = getattr(decoder, "code", LteTurbo(40))
        assert decoder(torch.randn(code.n), code).shape == (code.k,)


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="Triton is built for Linux")
@pytest.mark.skipif(not INTERPRETED, reason="on a GPU, the other tests compile every kernel")
@pytest.mark.parametrize("version", ["{}.{}.0".format(*launching.OLDEST_TRITON), NEWEST_TRITON])
def test_every_kernel_compiles_for_ampere_and_hopper(version, tmp_path):
    """Needs a package index."""
    run("python", "-m", "pip", "install", "--no-deps", "--no-compile", f"--target={tmp_path}", f"triton=={version}")
    sources = (ROOT / "zoo/backends/triton/kernels").glob("*.py")
    kernels = {
        f"{path.stem}.{name}" for path in sources for name in re.findall(r"@kernel\ndef (\w+)", path.read_text())
    }
    settings = {"PYTHONPATH": f"{tmp_path}:{ROOT}", "TRITON_INTERPRET": "0", "TRITON_CACHE_DIR": f"{tmp_path}/cache"}
    for capability in 80, 90:
        found, *names = run(
            "python", "-m", "tests.support.compile_kernels", capability, env=os.environ | settings
        ).stdout.split()
        assert (found, set(names)) == (version, kernels)
