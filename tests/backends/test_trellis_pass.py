"""The compiled BCJR pass, against sums over all paths and against other implementations."""

import numpy as np
import pytest
import torch

import zoo
from tests.support.helpers import all_words, transmit, vectors
from zoo.algorithms.rules import ExtrinsicRule
from zoo.algorithms.turbo_iterations import turbo_iterations
from zoo.backends.cpu.kernels.bcjr import bcjr
from zoo.backends.ops import trellis_pass
from zoo.codes import CRC24A, LteTurbo, Wifi
from zoo.codes.lte_turbo import LTE_TRELLIS
from zoo.codes.trellis import Trellis


class ClipAt20(ExtrinsicRule):
    def __call__(self, half):
        return half.extrinsic.clamp(-20, 20)


def over_all_paths(llr, trellis, k, exact, terminated):
    labels = trellis.encode(all_words(k).to(torch.uint8), terminated).double()
    scores = torch.einsum("btc,wtc->bw", llr.double(), labels)[..., None, None]
    merge = torch.logsumexp if exact else torch.amax
    one, zero = (merge(scores - 1e9 * (labels != bit), 1) for bit in (1, 0))
    return one - zero - llr


@pytest.mark.parametrize("exact", [True, False])
@pytest.mark.parametrize("terminated", [True, False])
@pytest.mark.parametrize("trellis", [LTE_TRELLIS, Trellis((0o7, 0o5)), Trellis((0o13, 0o15, 0o17))], ids=str)
def test_values_and_gradients_match_a_sum_over_all_paths(trellis, terminated, exact):
    k = 7
    llr = (3 * torch.randn(19, k + trellis.memory * terminated, trellis.columns)).requires_grad_()
    found = trellis_pass(llr, trellis, exact=exact, terminated=terminated, outputs=trellis.columns)
    expected = over_all_paths(llr, trellis, k, exact, terminated)
    free = expected.abs() < 1e6  # The tail bits of a feed-forward code are certain.
    torch.testing.assert_close(found[free].double(), expected[free], atol=2e-5, rtol=1e-6)
    assert (found[~free] < -1e29).all()
    weights = torch.randn(int(free.sum()))
    gradients = [torch.autograd.grad((values[free] * weights).sum(), llr)[0] for values in (found, expected)]
    torch.testing.assert_close(*gradients, atol=1e-4, rtol=1e-4)


@pytest.mark.parametrize("exact", [True, False])
@pytest.mark.parametrize("terminated", [True, False])
def test_the_kernel_and_its_gradient_equal_plain_torch(terminated, exact):
    llr, upstream = (3 * torch.randn(19, 43, 2)).requires_grad_(), torch.randn(19, 43, 2)
    found = trellis_pass(llr, LTE_TRELLIS, exact=exact, terminated=terminated, outputs=2)
    with zoo.use_backend("reference"):
        expected = trellis_pass(llr, LTE_TRELLIS, exact=exact, terminated=terminated, outputs=2)
    torch.testing.assert_close(found, expected, atol=2e-5, rtol=1e-6)
    gradients = [torch.autograd.grad(values, llr, upstream)[0] for values in (found, expected)]
    torch.testing.assert_close(*gradients, atol=1e-4, rtol=1e-4)


def test_a_tensor_on_another_device_stays_there():
    found = trellis_pass(torch.empty(3, 5, 2, device="meta"), LTE_TRELLIS, exact=True)
    assert (found.device.type, found.shape) == ("meta", (3, 5, 1))


@pytest.mark.parametrize("window", [1, 7, 20, 99])
def test_the_window_changes_no_result(window):
    llr = (3 * torch.randn(18, 200)).numpy()
    settings = (2, LTE_TRELLIS.arriving, LTE_TRELLIS.leaving, True, True, 2)
    assert np.array_equal(bcjr(llr, *settings, window), bcjr(llr, *settings, 100))


@pytest.mark.parametrize(("name", "key"), [("log-map", "logmap"), ("max-log-map", "maxlog")])
@pytest.mark.parametrize("variant", ["it1", "it3", "it6", "it3_clip20", "it6_clip20"])
def test_turbo_decoder_vectors(name, key, variant):
    data, iterations = vectors("turbo_decoder"), int(variant[2])

    def constituent(observed):
        return trellis_pass(observed, LTE_TRELLIS, exact=name == "log-map")[..., 0]

    for k in data["K"]:
        code, decoder = LteTurbo(k), zoo.load(name, iterations=iterations)
        llr, expected = torch.tensor(data[f"K{k}_llr"]).flatten(1), data[f"K{k}_{key}_{variant}"]
        nudged = llr * (1 + 2.0**-23 * torch.randn(4, *llr.shape).sign())
        inputs = torch.cat([llr, *nudged])
        if variant.endswith("clip20"):
            outputs = turbo_iterations(
                constituent, code.split(inputs), code.interleaver, iterations, rule=ClipAt20()
            ).logits
        else:
            outputs = decoder(inputs, code)
        found, *others = outputs.split(len(llr))
        # Max-log amplifies rounding while it has not converged. So float32 accuracy is what one unit in the last
        # place of the input does to each frame.
        sensitivity = (torch.stack(others) - found).abs().amax((0, 2))
        assert ((found - torch.tensor(expected)).abs().amax(1) <= 2e-5 + 4 * sensitivity).all()
        assert np.array_equal(found > 0, expected > 0)


def test_scale_leaves_the_last_extrinsic_values_alone():
    code = LteTurbo(40)
    llr = transmit(code, 4, 1.0)[1]
    observed, order = code.split(llr), code.interleaver
    first = 0.7 * trellis_pass(observed[:, 0], LTE_TRELLIS, exact=False)[:, :40, 0]
    observed[:, 1, :40, 0] += first[:, order]
    second = trellis_pass(observed[:, 1], LTE_TRELLIS, exact=False)[:, :40, 0]
    expected = llr[:, :40] + first + second[:, order.argsort()]
    torch.testing.assert_close(zoo.load("max-log-map", iterations=1, scale=0.7)(llr, code), expected)


def test_each_block_stops_at_the_first_iteration_that_passes_its_crc():
    code = LteTurbo(120)
    sent = code.encode(CRC24A.attach(torch.randint(2, (60, 96))))
    llr = zoo.channels.Awgn()(sent, ebn0_db=0.8, rate=code.rate)
    stopped = zoo.load("log-map").decode(llr, code, crc=CRC24A)
    fixed = torch.stack([zoo.load("log-map", iterations=count)(llr, code) for count in range(1, 7)])
    passed = CRC24A.check(fixed > 0)
    passed[-1] = True
    first = passed.int().argmax(0)
    assert torch.equal(stopped.iterations, first + 1)
    assert torch.equal(stopped.logits, fixed[first, torch.arange(60)])
    assert len(first.unique()) >= 4


def test_normalising_costs_log_map_nothing_on_awgn():
    code = LteTurbo(504, rate="1/2")
    counts = zoo.evaluate(["log-map:normalize=true", "log-map@-0.05"], code, 1.3, min_errors=200).points[1.3]
    assert counts["log-map:normalize=true"].bit_errors < counts["log-map@-0.05"].bit_errors


@pytest.mark.parametrize("code", [Wifi(480, "3/4"), LteTurbo(480, "3/4")], ids=repr)
def test_normalising_does_not_make_faded_llrs_underconfident(code):
    # A few strong values make the mean magnitude, so scaling by it alone leaves the weak ones far too small.
    decoders = {"normalised": "log-map:normalize=true", "true scale": "log-map"}
    counts = zoo.evaluate(decoders, code, 8.5, "Rayleigh:modulation=16qam", max_blocks=2000).points[8.5]
    assert counts["normalised"].block_errors < 1.3 * counts["true scale"].block_errors
