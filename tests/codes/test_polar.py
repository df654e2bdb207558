"""Polar and turbo polar codes, and their decoders."""

import csv
import itertools
import math

import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

import zoo
from tests.support.helpers import all_words, shared, transmit
from zoo.algorithms.polar_trees import sc_program, scan_program
from zoo.backends.ops import polar_program
from zoo.backends.reference import polar_program as reference
from zoo.codes import Code, Polar, TurboPolar
from zoo.codes.polar import transform
from zoo.codes.polar_design import reliabilities
from zoo.core.inputs import CERTAIN


@st.composite
def any_polar(draw):
    n = draw(st.sampled_from([2, 4, 8, 16, 32]))
    frozen = draw(st.sets(st.integers(0, n - 1), max_size=n - 1))
    return Polar(n - len(frozen), n, draw(st.booleans()), frozen=frozen)


def check(a, b):
    return -a.sign() * b.sign() * torch.minimum(a.abs(), b.abs())


def textbook_sc(llr, free):
    """Return the decided u and x, with no pruning."""
    if len(free) == 1:
        return ((llr > 0) & free[0],) * 2
    (a, b), half = llr.chunk(2, 1), len(free) // 2
    u_left, left = textbook_sc(check(a, b), free[:half])
    u_right, right = textbook_sc(b + torch.where(left, -a, a), free[half:])
    return torch.cat([u_left, u_right], 1), torch.cat([left ^ right, right], 1)


def textbook_scan(llr, free, memory, node=1):
    """Return the LLRs of u and the extrinsic values of x (Fayyaz and Barry, IEEE JSAC 32(5)), with no pruning."""
    if len(free) == 1:
        return llr, torch.full_like(llr, 0 if free[0] else -CERTAIN)
    (a, b), half = llr.chunk(2, 1), len(free) // 2
    earlier = memory.get(node, 0 if any(free[half:]) else -CERTAIN)
    u_left, left = textbook_scan(check(a, b + earlier), free[:half], memory, 2 * node)
    u_right, memory[node] = textbook_scan(b + check(a, left), free[half:], memory, 2 * node + 1)
    return torch.cat([u_left, u_right], 1), torch.cat([check(left, b + memory[node]), memory[node] + check(a, left)], 1)


def test_the_transform_is_the_kronecker_power():
    kernel = np.array([[1, 0], [1, 1]])
    assert np.array_equal(transform(torch.eye(8)), np.kron(np.kron(kernel, kernel), kernel))


@given(any_polar())
def test_any_frozen_set_encodes_and_round_trips(code):
    bits = code.random_bits(20)
    word = code.encode(bits)
    assert not transform(word)[:, list(code.frozen)].any()
    assert torch.equal(code.at_free(word if code.systematic else transform(word).float()), bits)
    assert Code.from_json(code.to_json()) == code == Code.of(code.to_spec())


def test_bhattacharyya_parameters_of_the_half_erasing_channel():
    # By hand, from z = 1/2 with z -> 2z - z² and z².
    scores = reliabilities(4, "bhattacharyya", 10 * math.log10(math.log(2)))
    assert np.exp(-scores) == pytest.approx([15 / 16, 9 / 16, 7 / 16, 1 / 16])


@pytest.mark.parametrize("construction", ["bhattacharyya", "gaussian"])
@pytest.mark.parametrize("esn0_db", [-30, 0, 30])
def test_setting_a_bit_of_a_position_never_makes_it_less_reliable(construction, esn0_db):
    scores = reliabilities(4096, construction, esn0_db)
    assert np.isfinite(scores).all()
    assert all((scores[np.arange(4096) | 1 << bit] >= scores).all() for bit in range(12))


@given(any_polar())
def test_sc_is_the_textbook_recursion(code):
    llr = transmit(code, 40, 0.0)[1]
    u, x = textbook_sc(llr, [position in code.free for position in range(code.n)])
    assert torch.equal(zoo.load("sc")(llr, code) > 0, code.at_free(x if code.systematic else u))


@given(any_polar(), st.integers(1, 3))
def test_scan_is_the_textbook_recursion(code, iterations):
    llr, memory = transmit(code, 20, 0.0)[1], {}
    for _ in range(iterations):
        u, extrinsic = textbook_scan(llr, [position in code.free for position in range(code.n)], memory)
    found = zoo.load("scan", iterations=iterations).decode(llr, code, coded=True)
    torch.testing.assert_close(found.extrinsic, extrinsic.clamp(min=-CERTAIN))
    torch.testing.assert_close(
        found.logits, code.at_free(llr + extrinsic if code.systematic else u).clamp(min=-CERTAIN)
    )


@pytest.mark.parametrize("code", [Polar(1, 8), Polar(7, 8)], ids=["repetition", "parity"])
def test_scan_is_max_log_on_codes_without_cycles(code):
    llr, words = transmit(code, 30, 0.0)[1], all_words(code.k)
    scores = (llr @ code.encode(words).T)[..., None]
    expected = (scores - 1e9 * (1 - words)).amax(1) - (scores - 1e9 * words).amax(1)
    torch.testing.assert_close(zoo.load("scan")(llr, code), expected)


@pytest.mark.parametrize("program", [scan_program(Polar(16, 32), 2), scan_program(Polar(9, 32, False), 1)])
def test_the_kernel_and_its_gradients_equal_plain_torch(program):
    llr = (3 * torch.randn(21, 32)).requires_grad_()
    weights = (0.5 + torch.rand(len(program.operations))).requires_grad_()
    found, expected = polar_program(program, llr, weights), reference.run(program, llr, weights)
    torch.testing.assert_close(found, expected)
    upstream = torch.randn_like(found)
    gradients = [torch.autograd.grad(values, (llr, weights), upstream) for values in (found, expected)]
    torch.testing.assert_close(*gradients, atol=1e-4, rtol=1e-4)


def test_sc_in_plain_torch_decides_the_same():
    program, llr = sc_program(Polar(16, 32)), torch.randn(9, 32)
    assert torch.equal(polar_program(program, llr), reference.run(program, llr, None))


@pytest.mark.parametrize(("k", "rate"), list(itertools.product([4, 64, 128, 1024], ["1/3", "1/2"])))
def test_a_turbo_polar_word_holds_two_polar_words(k, rate):
    code, whole = TurboPolar(k, rate), TurboPolar(k)
    bits, polar = code.random_bits(5), code.constituent
    parities = [polar.encode(message)[:, polar.frozen] for message in (bits, bits[:, code.interleaver])]
    assert sorted(code.interleaver.tolist()) == list(range(k))
    assert (code.n, str(code.rate)) == (k * int(rate[-1]), rate)
    assert torch.equal(code.encode(bits), torch.cat([bits, *parities], 1)[:, code.index])
    assert torch.equal(code.index[:k], whole.index[:k])
    assert Code.from_json(code.to_json()) == code


def test_scaling_helps_a_turbo_polar_code():
    names = ["scan", "scan:scale=0.7", "scan:scale=correlation"]
    plain, *scaled = zoo.evaluate(names, TurboPolar(128), 2.0, min_errors=200).points[2.0].values()
    assert all(counts.bit_errors < 0.7 * plain.bit_errors for counts in scaled)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Polar(4, 12), "power of two, such as 8 or 16"),
        (lambda: Polar(9, 8), "k must be a whole number from 1 to 8"),
        (lambda: Polar(2, 4, frozen=[0, 0]), "got 0 more than once"),
        (lambda: Polar(2, 4, frozen=[0]), "frozen must be 2 distinct"),
        (lambda: Polar(2, 4, frozen=[0, 1], construction="gaussian"), "leave out construction"),
        (lambda: TurboPolar(100), "such as 64 or 128"),
        (lambda: TurboPolar(64, "2/3"), "rate 1/3 or 1/2"),
        (lambda: zoo.load("scan", scale=0.7)(torch.ones(8), Polar(4, 8)), "are for turbo polar codes"),
        (lambda: zoo.load("scan", scale="auto"), "positive number or 'correlation'"),
    ],
)
def test_bad_settings_are_refused(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def reference_points(lowest, highest):
    """Yield AFF3CT's float32 points with Gaussian construction whose frame error rate lies in a range."""
    with shared("vectors/reference_curves.csv").open() as file:
        for row in csv.DictReader(file):
            wanted = (row["code"], row["precision_bits"], row["construction"]) == ("polar", "32", "GA at each Eb/N0")
            if wanted and lowest <= float(row["fer"]) < highest:
                yield row


def standard_errors_from(row):
    level = float(row["ebn0_db"])
    code = Polar(int(row["K"]), int(row["N"]), row["systematic"] == "1", "gaussian", level)
    decoder = "sc" if row["decoder"] == "SC" else f"scan:iterations={row['iterations']}"
    ours = zoo.evaluate(decoder, code, level, min_errors=100, max_blocks=10**6).points[level][decoder]
    frames = int(float(row["frames"]))
    pooled = (ours.block_errors + int(row["frame_errors"])) / (ours.blocks + frames)
    error = math.sqrt(pooled * (1 - pooled) * (1 / ours.blocks + 1 / frames))
    return abs(ours.bler - int(row["frame_errors"]) / frames) / error if error else 0.0


@pytest.mark.parametrize(("lowest", "highest"), [(5e-2, 2), pytest.param(1e-3, 5e-2, marks=pytest.mark.slow)])
def test_frame_error_rates_agree_with_the_published_curves(lowest, highest):
    found = {(row["curve"], row["ebn0_db"]): standard_errors_from(row) for row in reference_points(lowest, highest)}
    print(f"{len(found)} points, the furthest {max(found.values()):.2f} standard errors away")
    assert len({curve for curve, _ in found}) == 7
    assert not {point: errors for point, errors in found.items() if errors > 3}
