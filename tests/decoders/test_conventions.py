"""One list of tests for every decoder, shipped or classical, on each back end and every kind of code."""

import copy
import itertools
from contextlib import nullcontext
from typing import NamedTuple

import numpy as np
import pytest
import torch

import zoo
from tests.support.accelerated import DEVICE, INTERPRETED, triton_backend
from tests.support.helpers import shipped_decoders, transmit
from zoo.algorithms import chunks
from zoo.codes import (
    CRC24A,
    Bch,
    CcsdsTurbo,
    Code,
    Convolutional,
    Linear,
    LteHarq,
    LteTailBiting,
    LteTurbo,
    NrHarq,
    NrLdpc,
    NrPolar,
    Polar,
    TailBiting,
    Turbo,
    TurboPolar,
    Wifi,
    WifiLdpc,
)
from zoo.decoders.belief_propagation import BeliefPropagationDecoder
from zoo.decoders.log_map import LogMap
from zoo.decoders.osd import Osd
from zoo.decoders.turbo_osd import TurboOsd
from zoo.models import Adaptive, PolarNeuron
from zoo.models.autoencoder.base import Autoencoder
from zoo.models.block.base import BlockNetwork
from zoo.store.loading import load
from zoo.store.registry import CLASSICAL

SPECS = [*shipped_decoders(), *CLASSICAL, "log-map:normalize=true", "max-log-map:scale=0.7", "viterbi:traceback=30"]
SPECS += ["max-log-map:clip=2", "turbo-polar-nn:normalize=true"]
SPECS += ["scan:scale=correlation", "viterbi:precision=int16", "max-log-map:precision=int16", "log-map:precision=int16"]
SPECS += ["viterbi:paths=8", "adaptive-conv-wifi:paths=8"]
SPECS += ["max-log-map:precision=int8,scale=0.7", "tinyturbo-lte:precision=int16"]
SPECS += ["sum-product:normalize=true,schedule=flooding", "min-sum:precision=int8", "min-sum:offset=0,scale=0.8"]
CODES = [LteTurbo(40, rate="1/2"), LteTurbo(48, n=200, rv=2, fillers=3), Wifi(41, "2/3")]
CODES += [Turbo(40, ["5"], "7"), Polar(32, 64), Polar(32, 64, systematic=False), TurboPolar(64)]
CODES += [TailBiting(40, ("15", "17"), "111110")]
SPARSE_CODES = [NrLdpc(44, 100)]
# The other kinds of code meet one or two decoders each.
OTHER_KINDS = [
    ("scl", NrPolar(40, 100)),
    ("viterbi", LteTailBiting(40, 120)),
    ("osd:order=1", Bch(63, 36)),
    ("osd:order=1", Linear(Bch(63, 36).parity_check_matrix)),
    ("min-sum", WifiLdpc(648, "2/3")),
    ("max-log-map:iterations=1", CcsdsTurbo(1784, "1/2")),
    ("log-map:normalize=true", LteHarq([LteTurbo(40, n=70, rv=rv) for rv in (0, 2)])),
    ("min-sum", NrHarq([NrLdpc(44, 60, rv) for rv in (0, 2)])),
]
SMALL_FOR_TRITON = [(spec, Convolutional(26, ("7", "5"))) for spec in ("viterbi", "log-map")]
SMALL_FOR_TRITON += [("max-log-map:iterations=2", Turbo(26, ["5"], "7", [7 * i % 26 for i in range(26)]))]
SMALL_FOR_TRITON += [(spec, Polar(32, 64)) for spec in ("sc", "scan:iterations=1")]
SMALL_FOR_TRITON += [("min-sum:iterations=3", NrLdpc(44, 100))]
QUICK_ON_THE_REFERENCE = {("viterbi", Wifi), ("log-map", Wifi), ("tinyturbo-lte", Turbo), ("sc", Polar)}


class Case(NamedTuple):
    decoder: zoo.Decoder
    code: Code
    bits: torch.Tensor
    llr: torch.Tensor

    def __call__(self, llr):
        return self.decoder(llr, self.code)

    @property
    def signs(self):
        sent = self.code.encode(self.bits)
        return 2 * sent - 1 if self.code.binary else sent

    def recovers(self, llr):
        logits = self(llr)
        return bool(logits.isfinite().all()) and torch.equal(logits > 0, self.bits.bool())


def takes(decoder, code):
    try:
        decoder.check_code(code)
    except ValueError:
        return False
    return True


def cases(spec):
    """Pair a decoder with each code that it takes and each back end. One that uses no op runs once."""
    decoder = load(spec)
    # Belief propagation takes any linear code, but does well only on a sparse graph.
    sparse = isinstance(getattr(decoder, "min_sum", None) or decoder, BeliefPropagationDecoder)
    offered = SPARSE_CODES if sparse else CODES
    codes = [decoder.code] if hasattr(decoder, "code") else [code for code in offered if takes(decoder, code)]
    assert codes, f"add a code that {spec} decodes to CODES"
    uses_kernels = isinstance(decoder, Adaptive) or decoder.is_compiled(codes[0])
    for code, backend in itertools.product(codes, ("cpu", "reference") if uses_kernels else ("reference",)):
        # The reference loops over a trellis in Python, so most of its cases wait for the slow suite.
        slow = backend == "reference" and uses_kernels and (spec, type(code)) not in QUICK_ON_THE_REFERENCE
        slow |= getattr(decoder, "retries", 0) > 0  # Many of these blocks are lost, and use up their retries.
        name = f"{spec}-{code.to_spec()}-{backend}"
        yield pytest.param((decoder, code, backend), id=name, marks=[pytest.mark.slow] * slow)


def triton_cases():
    """The interpreter gets small codes. A GPU also gets every other case, on whichever back end takes it."""
    marks = [pytest.mark.gpu, pytest.mark.slow]
    for spec, code in SMALL_FOR_TRITON:
        yield pytest.param((load(spec), code, "triton"), id=f"{spec}-{type(code).__name__}-triton", marks=marks)
    for each in () if INTERPRETED else CASES:
        if each.values[0][2] == "reference":
            yield pytest.param((*each.values[0][:2], "any"), id=each.id.replace("reference", "cuda"), marks=marks)


def on_the_device(decoder):
    """A decoder with a weight runs where that is, and its result returns to the CPU."""
    decoder = copy.deepcopy(decoder).to(DEVICE)
    decoder.anchor = torch.nn.Parameter(torch.empty(0, device=DEVICE), requires_grad=False)
    return decoder


CASES = [each for spec in SPECS for each in cases(spec)]
CASES += [pytest.param((load(x), code, "cpu"), id=f"{x}-{type(code).__name__}-cpu") for x, code in OTHER_KINDS]
CASES += list(triton_cases())


@pytest.fixture(params=CASES)
def case(request):
    decoder, code, backend = request.param
    forced = {"triton": triton_backend(metrics=2048), "any": nullcontext()}
    with forced.get(backend) or zoo.use_backend(backend):
        yield Case(on_the_device(decoder) if backend in forced else decoder, code, *transmit(code, 24, 2.0))


def close(found, expected):
    # Another batch may take another kernel, whose rounding the iterations and a network's layers amplify.
    torch.testing.assert_close(found, expected, atol=2e-2, rtol=2e-3)


def test_the_cases_cover_every_kind_of_code():
    kinds = {kind for name in zoo.codes.__all__ if isinstance(kind := getattr(zoo.codes, name), type)}
    assert {kind for kind in kinds if issubclass(kind, Code)} - {type(each.values[0][1]) for each in CASES} == {Code}


def test_positive_means_one(case):
    assert case.recovers(8 * case.signs)


def test_the_hook_does_all_that_the_call_does(case):
    result, small = case.decoder.decode(case.llr, case.code), case.llr / 64
    hooked = case.decoder.decode_blocks(
        small.to(next(case.decoder.parameters(), small).device), case.code, zoo.Request()
    )
    close(hooked.logits.cpu(), case(small))
    assert result.logits.dtype == torch.float32
    assert result.iterations.shape == (24,)
    assert result.iterations.min() >= 1
    assert result.extrinsic is None


def test_error_rate_lies_in_a_band(case):
    bits, llr = transmit(case.code, 400, 2.0)
    is_near_ml_on_a_strong_code = isinstance(case.decoder, Osd | TurboOsd) or isinstance(case.code, LteTailBiting)
    least = 1e-3 if is_near_ml_on_a_strong_code else 4e-3
    assert least < ((case(llr) > 0) != bits).float().mean() < 6e-2


def test_any_container_and_real_dtype_gives_the_same(case):
    whole = (case.llr * 4).round().clamp(-127, 127)
    array = whole.numpy()
    frozen = array.copy()
    frozen.flags.writeable = False
    forms = [whole.tolist(), frozen, array.astype(">f4"), array[:, ::-1].copy()[:, ::-1], array.astype(np.longdouble)]
    forms += [whole.to(kind) for kind in (torch.int8, torch.int64, torch.float16, torch.bfloat16, torch.float64)]
    expected = case(whole)
    for form in forms:
        assert torch.equal(case(form), expected)


def test_integers_are_widened_before_arithmetic(case):
    assert case.recovers((128 * case.signs / case.signs.abs().max()).clamp(max=127).to(torch.int8))


def test_leading_axes_are_kept(case):
    k = case.code.k
    close(case(case.llr.reshape(2, 3, 4, -1)), case(case.llr).reshape(2, 3, 4, k))
    single = case.decoder.decode(case.llr[0], case.code)
    assert (single.logits.shape, single.iterations.shape) == ((k,), ())
    assert case(case.llr[:0]).shape == (0, k)
    assert case(torch.zeros(3, 0, case.code.n)).shape == (3, 0, k)


def test_a_block_does_not_depend_on_its_batch(case, monkeypatch):
    together = case(case.llr)
    close(case(case.llr[5]), together[5])
    strangers = torch.stack([case.llr[0] * 1e25, case.llr[1] * 0, case.llr[2].sign() * torch.inf, case.llr[3]])
    close(case(strangers)[3], together[3])
    monkeypatch.setattr(chunks, "_CHUNK_BYTES", 5 * case.decoder.bytes_per_block(case.code))
    close(case(case.llr.double()), together)


@pytest.mark.parametrize("factor", [2.0**-997, 2.0**-100, 0.01, 1 / 128, 100, 2.0**110, 2.0**997])
def test_decisions_do_not_depend_on_scale_unless_the_decoder_says_so(case, factor):
    scaled = case(case.llr.double() * factor)
    assert scaled.isfinite().all()
    if case.decoder.scale_free:
        # Other factors than powers of two round the input, and a block that never converges amplifies that.
        changed = ((scaled > 0) != (case(case.llr) > 0)).any(1)
        assert changed.sum() <= (4 if factor in (0.01, 100) else 0)
    else:
        assert isinstance(case.decoder, LogMap | BeliefPropagationDecoder | PolarNeuron | Autoencoder)


def test_infinity_means_certain(case):
    if not case.code.binary:  # A real symbol is never certain; a huge value is only kept from doing harm.
        assert case(case.signs * torch.inf).isfinite().all()
        return
    assert case.recovers(case.signs * torch.inf)
    # A decoder near maximum likelihood may lose one block of 24, to a word that agrees on all the certain bits.
    case = Case(case.decoder, case.code, *transmit(case.code, 24, 1.0))
    step = 3 if isinstance(case.code, Polar) else 4  # Most of a polar code's lightest words avoid every fourth bit.
    errors = ((case(case.llr) > 0) != case.bits).sum()
    for huge in (torch.inf, 1e9):
        helped = case.llr.clone()
        helped[:, ::step] = case.signs[:, ::step] * huge
        assert ((case(helped) > 0) != case.bits).sum() <= 0.8 * errors


def test_contradictory_certainties_give_no_nan(case):
    assert case(torch.randn(8, case.code.n).sign() * torch.inf).isfinite().all()


@pytest.mark.parametrize(
    "case", [each for each in CASES if each.values[0][1].n > each.values[0][1].mask.sum()], indirect=True
)
def test_opposite_infinities_in_a_repeated_bit_combine_to_zero(case):
    first, second = (case.code.index == case.code.index[0]).nonzero()[:, 0]
    opposed, unknown, certain = case.llr.clone(), case.llr.clone(), case.llr.clone()
    unknown[:, [first, second]], certain[:, [first, second]] = 0, torch.inf
    opposed[:, first], opposed[:, second] = torch.inf, -torch.inf
    close(case(opposed), case(unknown))
    assert (case(certain) - case(unknown)).abs().max() > 1


def test_hard_bits_and_offset_binary_get_a_warning(case):
    with pytest.warns(UserWarning, match="look like hard bits"):
        case((case.signs > 0).float())
    with pytest.warns(UserWarning, match="look like offset binary"):
        case((128 + 20 * case.llr).clamp(0, 255).to(torch.uint8))


def test_no_information_gives_no_decision(case):
    assert case(torch.zeros(case.code.n))[case.code.fillers :].abs().max() < 1e-5


def test_the_input_is_not_modified(case):
    llr = case.llr.clone()
    llr[0, 0] = torch.inf
    before = llr.clone()
    case(llr)
    case(llr.numpy())
    assert torch.equal(llr, before)


def test_bad_input_is_named(case):
    n, with_nan = case.code.n, case.llr.clone()
    with_nan[2, 7] = torch.nan
    for llr, message in [
        (with_nan, r"1 NaN, the first at \[2, 7\]"),
        (case.llr[:, 1:], rf"must have {n} values .* got shape \(24, {n - 1}\)"),
        (case.llr > 0, "must be real, got bool"),
        (case.llr * 1j, "must be real, got complex"),
        (1.0, "at least one axis"),
        (["a"] * n, "must hold numbers"),
        ([[0.0] * n, [0.0]], "rectangular"),
    ]:
        with pytest.raises(ValueError, match=message):
            case(llr)
    with pytest.raises(ValueError, match=r"code must be one of zoo\.codes"):
        case.decoder(case.llr, "lte")


def test_a_code_that_it_cannot_decode_is_refused(case):
    for code in CODES:
        if not takes(case.decoder, code):
            with pytest.raises(ValueError, match=type(code).__name__):
                case.decoder(torch.zeros(code.n), code)


def test_a_prior_is_used_or_refused(case):
    prior = torch.where(torch.arange(case.code.k) % 2 == 0, (2 * case.bits - 1) * torch.inf, 0)
    if "prior" not in case.decoder.features(case.code):
        with pytest.raises(ValueError, match="does not support prior"):
            case.decoder.decode(case.llr, case.code, prior=prior)
        return
    llr = transmit(case.code, 24, 0.0)[1]
    wrong = (case.decoder.decode(llr, case.code, prior=prior).logits > 0) != case.bits
    assert not wrong[:, ::2].any()
    assert wrong.sum() < ((case(llr) > 0) != case.bits).sum() / 3
    close(case.decoder.decode(llr, case.code, prior=torch.zeros(case.code.k)).logits, case(llr))
    with pytest.raises(ValueError, match="prior must broadcast"):
        case.decoder.decode(llr, case.code, prior=prior[:5])


def test_a_crc_stops_it_or_is_refused(case):
    if "crc" not in case.decoder.features(case.code):
        with pytest.raises(ValueError, match="does not support crc"):
            case.decoder.decode(case.llr, case.code, crc=CRC24A)
        return
    payload = case.bits[:, :-24].clone()
    payload[:, -1] = 1  # The word of zeros passes every CRC, so it stops no decoder.
    llr = 8 * case._replace(bits=CRC24A.attach(payload)).signs
    assert case.decoder.decode(llr, case.code, crc=CRC24A).iterations.tolist() == [1] * 24
    if case.decoder.config.get("paths", 1) > 1:  # A list counts the words that it has tested.
        tested = case.decoder.decode(8 * case.signs, case.code, crc=CRC24A).iterations
        assert 1 < tested.min() <= tested.max() <= case.decoder.candidates(case.code)
        return
    stops_at_a_codeword = case.decoder.config.get("family") == "nr-ldpc"
    each_run = 1 if stops_at_a_codeword else getattr(case.decoder, "iterations", 1)
    most = each_run * (2 if case.decoder.config.get("feedback") else 1)
    assert case.decoder.decode(8 * case.signs, case.code, crc=CRC24A).iterations.min() == most


def test_coded_extrinsics_are_given_or_refused(case):
    if "coded" not in case.decoder.features(case.code):
        with pytest.raises(ValueError, match="does not support coded"):
            case.decoder.decode(case.llr, case.code, coded=True)
        return
    llr = 4 * case.signs
    # A network for a block code fills in fewer erasures, and gives its posterior less its input, which may be smaller.
    is_block_network = isinstance(case.decoder, BlockNetwork)
    llr[:, :: 40 if is_block_network else 9] = 0
    result = case.decoder.decode(llr, case.code, coded=True)
    assert torch.equal((result.extrinsic + llr * is_block_network).sign(), case.signs)
    assert torch.equal(result.logits, case(llr))


def test_gradients_flow_or_the_call_raises(case, request):
    llr = transmit(case.code, 24, 6.0)[1].requires_grad_()
    no_kernel = request.node.callspec.params["case"][2] == "triton" and isinstance(
        case.decoder, BeliefPropagationDecoder
    )
    if case.decoder.output_scale == "hard" or case.decoder.config.get("precision") in ("int16", "int8") or no_kernel:
        with pytest.raises(ValueError, match="no kernel for the gradient" if no_kernel else "no gradient"):
            case(llr)
        return

    def losses(values):
        return (case(values).double() * (2 * case.bits - 1))[:, case.code.fillers :].mean(1)

    losses(llr).sum().backward()
    # Max-log and min-sum are piecewise linear, and a finite step crosses some of their kinks.
    step = 0.01 * llr.grad / llr.grad.abs().max()
    # The logits of a block jump where it stops after another number of iterations.
    smooth = torch.eq(*(case.decoder.decode(llr.detach() + each, case.code).iterations for each in (step, -step)))
    assert smooth.sum() >= 20
    rise = (losses(llr + step) - losses(llr - step))[smooth].sum().item()
    assert rise == pytest.approx(2 * (step * llr.grad)[smooth].sum().item(), rel=0.2)


def test_it_loads_frozen_and_in_eval_mode(case):
    assert not any(module.training for module in case.decoder.modules())
    assert not case(case.llr).requires_grad


@pytest.mark.parametrize("name", [*zoo.list_models(), *CLASSICAL])
@pytest.mark.parametrize(
    "option", [{"colour": 1}, {"iterations": 0}, {"precision": "float8"}, {"stop": "never"}], ids=str
)
def test_no_load_option_is_ignored(name, option):
    with pytest.raises(ValueError, match=next(iter(option))):
        zoo.load(name, **option)


def test_options_may_be_written_in_the_name_and_are_printed():
    assert repr(zoo.load("viterbi:paths=256")) == "Viterbi(traceback=None, precision='float32', paths=256)"
    assert zoo.load("tinyturbo-lte:stop=sdr", trainable=True, precision="int16").config["stop"] == "sdr"


@pytest.mark.parametrize("name", ["cne-turbo-lte", "adaptive-turbo-lte", "tinyturbo-lte"])
@pytest.mark.parametrize("cast", ["half", "double", "bfloat16"])
def test_a_cast_of_the_module_around_it_changes_nothing(name, cast):
    llr, outer = transmit(CODES[0], 4, 2.0)[1], torch.nn.ModuleList([zoo.load(name)])
    assert torch.equal(getattr(outer, cast)()[0](llr, CODES[0]), zoo.load(name)(llr, CODES[0]))


def test_a_subclass_of_a_described_decoder_is_honoured_or_refused():
    class Negated(zoo.models.TinyTurbo):
        def decode_blocks(self, llr, code, request):
            assert llr.dtype == torch.float32
            return super().decode_blocks(-llr, code, request)

    llr = transmit(CODES[0], 4, 2.0)[1].double()
    llr[0, 0] = torch.inf
    assert torch.equal(Negated()(llr, CODES[0]), zoo.models.TinyTurbo()(-llr, CODES[0]))
    with pytest.raises(TypeError, match="override decode_blocks"):
        type("Ignored", (zoo.models.TinyTurbo,), {"estimate": lambda *_: None})
