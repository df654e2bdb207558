"""Sum-product and min-sum: against exact answers, and the kernel against the reference."""

import pytest
import torch

import zoo
from tests.support.helpers import all_words, transmit
from zoo.algorithms.belief_propagation import BeliefPropagation, MinSumRule, SumProductRule, TwoMinimaRule
from zoo.backends import ops
from zoo.channels import Awgn
from zoo.codes import CRC16, Linear, NrLdpc
from zoo.store.loading import load

# Three checks in a chain, which share one bit each, so the graph has no cycle.
TREE = Linear([[1, 1, 1, 0, 0, 0, 0, 0], [0, 0, 1, 1, 1, 1, 0, 0], [0, 0, 0, 0, 0, 1, 1, 1]])
WEIGHTS = torch.tensor([1.0, 0.7, 0.25, 0.05, 0.3])


def on_both(decode):
    with zoo.use_backend("cpu"):
        found = decode()
    with zoo.use_backend("reference"):
        return found, decode()


@pytest.mark.parametrize("schedule", ["layered", "reversed", "flooding"])
@pytest.mark.parametrize(
    ("spec", "merge"), [("sum-product:", torch.logsumexp), ("min-sum:scale=1,offset=0,", torch.amax)]
)
def test_on_a_tree_it_gives_the_marginals_over_all_codewords(spec, merge, schedule):
    llr, prior, messages = 3 * torch.randn(70, TREE.n), torch.randn(70, TREE.k), all_words(TREE.k)
    words = TREE.encode(messages)
    scores = (llr @ words.T + prior @ messages.T)[..., None]
    logits, posteriors = (merge(scores - 1e9 * (1 - x), 1) - merge(scores - 1e9 * x, 1) for x in (messages, words))
    for found in on_both(lambda: load(f"{spec}schedule={schedule}").decode(llr, TREE, prior, coded=True)):
        torch.testing.assert_close(found.logits, logits, atol=1e-4, rtol=0)
        torch.testing.assert_close(found.extrinsic, posteriors - llr, atol=1e-4, rtol=0)


def test_the_rules_by_hand():
    magnitudes = torch.tensor([3.0, 1.0, 2.0, 9.0])
    assert MinSumRule(0.5, 0.75)(magnitudes, 0, 0).tolist() == [0, 0.25, 0, 0]
    # For the second, x = 2 and y = 3, so 2 - (0.7 - 0.25) - 0.05. For the first, x = 1 and y = 2.
    expected = torch.tensor([0.5, 1.5, 0.75, 0.5])
    torch.testing.assert_close(TwoMinimaRule(WEIGHTS[None, None])(magnitudes, 0, 0), expected)
    exact = 2 * ((magnitudes / 2).tanh().prod() / (magnitudes / 2).tanh()).atanh()
    torch.testing.assert_close(SumProductRule()(magnitudes, 0, 0), exact)


@pytest.mark.parametrize("blocks", [1, 3, 70])
@pytest.mark.parametrize("code", [NrLdpc(50, 110), NrLdpc(40, 420, rv=2), NrLdpc(2200, 2700)], ids=str)
@pytest.mark.parametrize(
    "options",
    ["precision=float32", "precision=int16,schedule=reversed", "precision=int8", "precision=int8,schedule=flooding"],
)
def test_min_sum_equals_the_reference_exactly_on_quarters(options, code, blocks):
    decoder, llr = load(f"min-sum:scale=1,offset=0.5,iterations=4,{options}"), transmit(code, blocks, 3.0)[1]
    found, expected = on_both(lambda: decoder((4 * llr).round() / 4, code))
    assert torch.equal(found, expected)


@pytest.mark.parametrize(
    ("rule", "precision", "tolerance"),
    [
        (SumProductRule(), "float32", 1e-3),
        (TwoMinimaRule(WEIGHTS + 0.1 * torch.rand(3, 42, 5, generator=torch.manual_seed(0))), "float32", 1e-3),
        # The kernel rounds each product down, by up to 1/64, and a belief adds up a few dozen messages.
        (TwoMinimaRule(WEIGHTS.expand(3, 42, 5)), "int16", 0.8),
    ],
    ids=["sum-product", "two minima", "two minima in int16"],
)
def test_other_rules_equal_the_reference_to_rounding(rule, precision, tolerance):
    code, algorithm = NrLdpc(100, 250), BeliefPropagation(rule, 3, precision=precision)
    llr = transmit(code, 9, 1.0)[1]
    found, expected = on_both(lambda: ops.decode(algorithm, llr, code, zoo.Request()).logits)
    torch.testing.assert_close(found, expected, atol=tolerance, rtol=0)


@pytest.mark.parametrize("stop", ["syndrome", "crc", "genie"])
def test_a_stopped_block_has_the_logits_of_that_many_iterations(stop):
    code = NrLdpc(64, 160)
    bits = CRC16.attach(code.random_bits(50)[:, 16:])
    llr, spec = (4 * Awgn().send(code, bits, 2.0)).round() / 4, "min-sum:scale=1,offset=0.5"
    needs = {"crc": {"crc": CRC16}, "genie": {"sent": bits}}.get(stop, {})
    fixed = torch.stack([load(f"{spec},iterations={count}")(llr, code) for count in range(1, 11)])
    found, expected = on_both(lambda: load(f"{spec},stop={stop}").decode(llr, code, **needs))
    assert torch.equal(found.iterations, expected.iterations)
    assert torch.equal(found.logits, expected.logits)
    assert torch.equal(found.logits, fixed[found.iterations - 1, torch.arange(50)])
    assert len(found.iterations.unique()) > 3


@pytest.mark.parametrize("precision", ["int8", "int16"])
@pytest.mark.parametrize(("code", "ebn0_db"), [(NrLdpc(256, 768), 1.5), (NrLdpc(2000, 2400), 3.5)], ids=str)
def test_integers_cost_under_a_tenth_of_a_decibel(precision, code, ebn0_db):
    decoders = [f"min-sum:precision={precision}", "min-sum@-0.1"]
    integers, floats = zoo.evaluate(decoders, code, ebn0_db, min_errors=200, max_blocks=8000).points[ebn0_db].values()
    assert 20 < integers.block_errors < floats.block_errors


def test_integers_keep_a_decoded_block_through_many_iterations():
    code = NrLdpc(2000, 6000)
    bits, llr = transmit(code, 40, 8.0)
    assert torch.equal(zoo.load("min-sum", precision="int8", iterations=100)(llr, code) > 0, bits.bool())


@pytest.mark.parametrize(
    ("options", "message"),
    [({"scale": 2}, "scale must be below 2"), ({"offset": -1}, "offset from 0 to 8"), ({"schedule": "x"}, "'layered'")],
)
def test_bad_settings_are_refused(options, message):
    with pytest.raises(ValueError, match=message):
        zoo.load("min-sum", **options)


@pytest.mark.parametrize(
    ("options", "pair"), [({}, (1, 0.5)), ({"scale": 0.75}, (0.75, 0)), ({"offset": 0.3}, (1, 0.3))]
)
def test_a_scale_or_an_offset_alone_gives_the_textbook_rule(options, pair):
    decoder = zoo.load("min-sum", **options)
    assert (decoder.scale, decoder.offset) == pair


def test_an_unknown_code_cannot_be_normalised():
    class Repetition(zoo.codes.Code):
        k, n = 1, 3

        def encode(self, bits):
            return bits.repeat_interleave(3, -1)

    assert zoo.load("sum-product")([1.5, -2.0, 3.0], Repetition()).item() == pytest.approx(2.5, abs=1e-3)
    with pytest.raises(ValueError, match="where a code starts to work"):
        zoo.load("sum-product", normalize=True)([1.5, -2.0, 3.0], Repetition())
