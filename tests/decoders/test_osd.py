"""Ordered-statistics decoding, against exhaustive search and between the back ends."""

import itertools

import numpy as np
import pytest
import torch

import zoo
from tests.support.codes import Table
from tests.support.helpers import transmit
from zoo.algorithms.osd import OsdSearch
from zoo.backends import ops
from zoo.codes import CRC8, CRC16, Bch, Code, Linear, LteTurbo, NrLdpc, NrPolar, Wifi, WifiLdpc, gf2
from zoo.codes.crc import MaskedCrc


class Scrambled(Code):
    """A user's code that is not systematic."""

    def __init__(self, k, n):
        self.k, self.n = k, n
        self.rows = torch.randint(2, (k, n), generator=torch.Generator().manual_seed(1)).float()

    def encode(self, bits):
        return bits @ self.rows % 2


def correlations(code, messages, llr):
    return ((2 * code.encode(messages) - 1) * llr).sum(-1)


@pytest.mark.parametrize("backend", ["cpu", "reference"])
@pytest.mark.parametrize("code", [Scrambled(7, 18), Scrambled(6, 150), Wifi(7, "3/4"), Bch(15, 7)], ids=str)
def test_the_full_order_is_maximum_likelihood(code, backend):
    llr, prior = transmit(code, 12, -2.0)[1], torch.randn(12, code.k)
    messages = torch.tensor([*itertools.product((0.0, 1.0), repeat=code.k)])
    scores = correlations(code, messages, llr[:, None])
    with zoo.use_backend(backend):
        decoder = zoo.load("osd", order=code.k)
        assert torch.equal(decoder(llr, code), 2 * messages[scores.argmax(1)] - 1)
        with_prior = messages[(scores + prior @ (2 * messages - 1).T).argmax(1)]
        assert torch.equal(decoder.decode(llr, code, prior=prior).logits, 2 * with_prior - 1)


@pytest.mark.parametrize(
    "code",
    [
        Linear([[1, 1, 0, 1, 1, 0, 0], [1, 1, 0, 1, 1, 0, 0], [0, 0, 1, 1, 0, 1, 1], [0, 1, 0, 1, 0, 1, 1]]),
        WifiLdpc(648, "1/2"),
        NrLdpc(100, 150),
        NrPolar(40, 100),
        LteTurbo(48, n=200, rv=2, fillers=3),
    ],
    ids=lambda code: type(code).__name__,
)
def test_it_decodes_every_family_and_corrects_a_strong_error(code):
    bits = code.random_bits(3)
    llr = 2 * code.encode(bits) - 1
    assert torch.equal(zoo.load("osd")(llr, code), 2 * bits - 1)
    if code.n > 7:
        llr[:, 1] *= -1.5
        assert torch.equal(zoo.load("osd")(llr, code), 2 * bits - 1)


@pytest.mark.parametrize("order", range(4))
def test_an_order_corrects_just_so_many_errors_among_the_strongest_bits(order):
    code = Bch(63, 18)  # Its distance is 21, so the word sent stays the likeliest.
    bits = code.random_bits(1)
    for errors in (order, order + 1):
        llr = 2 * code.encode(bits) - 1
        llr[:, :errors] *= -1.1
        assert torch.equal(zoo.load("osd", order=order)(llr, code) > 0, bits > 0) == (errors == order)


@pytest.mark.parametrize("kind", ["plain", "integers", "erased", "certain"])
@pytest.mark.parametrize(("k", "n"), [(1, 3), (5, 5), (20, 64), (30, 200), (70, 129)])
def test_the_kernel_lists_what_the_reference_does(k, n, kind):
    generator = np.hstack([np.eye(k, dtype=np.uint8), np.random.default_rng(n).random((k, n - k)) < 0.2])
    sent = torch.from_numpy(gf2.multiply(np.random.default_rng(k).integers(2, size=(4, k)), generator))
    llr, some = 2.0 * sent - 1 + torch.randn(4, n), torch.rand(4, n) < 0.2
    llr = {"integers": (2 * llr).round(), "erased": llr * some, "certain": llr.where(~some, 2e30 * sent - 1e30)}.get(
        kind, llr
    )
    arguments = OsdSearch((k, k, 9, 5), keep=5), generator, llr, torch.stack([llr, llr + torch.randn(4, n)], 1)
    found = ops.osd(*arguments)
    with zoo.use_backend("reference"):
        expected = ops.osd(*arguments)
    torch.testing.assert_close(found.costs, expected.costs)
    for words, costs, values in zip(*found, llr, strict=True):  # Words of equal cost may come in either order.
        words, costs = words[costs.isfinite()], costs[costs.isfinite()]
        torch.testing.assert_close((words != (values > 0)).double() @ values.abs().double(), costs)
        assert np.array_equal(gf2.multiply(words[:, :k].numpy(), generator), words.numpy())
        assert len(words.unique(dim=0)) == len(words)


@pytest.mark.parametrize("crc", [CRC16, MaskedCrc(CRC16.polynomial, 0xBEEF)], ids=["plain", "masked"])
def test_a_check_finds_words_that_are_not_the_likeliest(crc):
    code, decoder = LteTurbo(40, "2/3"), zoo.load("osd")
    bits = crc.attach(code.random_bits(600)[:, :-16])
    llr = zoo.channels.Awgn().send(code, bits, 2.0)
    alone, aided = (((decoder.decode(llr, code, crc=c).logits > 0) != bits).any(1) for c in (None, crc))
    assert aided.sum() < alone.sum() / 2
    assert not (aided & ~alone).any()


def test_only_the_blocks_that_fail_the_check_are_searched(monkeypatch):
    code, calls, run = Wifi(40), [], ops.osd
    monkeypatch.setattr(
        ops, "osd", lambda search, *rest: calls.append((search.spans, len(rest[1]))) or run(search, *rest)
    )
    llr = 2 * code.encode(CRC16.attach(code.random_bits(10)[:, :-16])) - 1
    llr[3, 5] *= -2
    assert CRC16.accepts(zoo.load("osd:order=2").decode(llr, code, crc=CRC16).logits).all()
    assert calls == [((), 10), ((40, 40), 1)]


def test_noise_passes_no_more_often_than_its_candidates_say():
    code, decoder = Wifi(24), zoo.load("osd")
    passes = CRC8.accepts(decoder.decode(torch.randn(6000, code.n), code, crc=CRC8).logits).sum()
    assert 0.7 < passes / (6000 * decoder.candidates(code) / 256) < 1.1


def test_what_it_cannot_decode_is_refused():
    for options, code, message in [
        ({}, Table([[0, 0, 0], [0, 1, 1], [1, 0, 1], [1, 1, 1]]), "not a linear code"),
        ({}, zoo.load("productae").code, "real symbols"),
        ({"order": 5}, Wifi(1000), "order=5 would try 8e.12 words"),
    ]:
        with pytest.raises(ValueError, match=message):
            zoo.load("osd", **options)(torch.zeros(code.n), code)


def test_the_default_order_follows_the_code_and_nears_maximum_likelihood():
    result = zoo.evaluate(["osd", "osd:order=2"], "LteTurbo:k=40", 2.5, ml_bound=True, max_blocks=1000)
    default, second = result.points[2.5].values()
    assert default.block_errors <= default.ml_errors + 3 < second.block_errors / 2
