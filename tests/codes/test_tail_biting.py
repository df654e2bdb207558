"""Tail-biting codes and their exact decoders."""

import pytest
import torch

import zoo
from tests.support.helpers import all_words, transmit, vectors
from zoo.codes import Code, Convolutional, LteTailBiting, TailBiting

LTE_GENERATORS = ("133", "171", "165")
SMALL_CODES = [TailBiting(2, ("7", "5")), TailBiting(9, ("23", "35"), "1110"), LteTailBiting(10, 45)]


def test_a_word_is_one_period_of_an_encoder_that_is_fed_the_message_again_and_again():
    code = TailBiting(20, LTE_GENERATORS)
    bits = transmit(code, 5, 0.0)[0]
    running = Convolutional(40, LTE_GENERATORS, terminated=False).encode(bits.repeat(1, 2))
    assert torch.equal(code.encode(bits), running[:, 60:])


@pytest.mark.parametrize("code", SMALL_CODES, ids=str)
def test_it_is_a_value(code):
    assert Code.of(code.to_spec()) == Code.from_json(code.to_json()) == code


@pytest.mark.parametrize("backend", ["cpu", "reference"])
@pytest.mark.parametrize("code", SMALL_CODES, ids=str)
def test_the_decoders_equal_a_search_of_all_words(code, backend):
    llr, words = transmit(code, 20, -1.0)[1], all_words(code.k)
    prior, sent = torch.randn(20, code.k, generator=torch.manual_seed(0)), code.encode(words)
    metrics = (llr @ sent.T + prior @ words.T)[..., None]
    with zoo.use_backend(backend):
        likeliest = zoo.load("viterbi").decode(llr, code, prior).logits
        assert torch.equal(likeliest, 2 * words[metrics[..., 0].argmax(1)] - 1)
        for name, merge in (("log-map", torch.logsumexp), ("max-log-map", torch.amax)):
            result = zoo.load(name).decode(llr, code, prior, coded=True)
            for found, bits in ((result.logits, words), (result.extrinsic + llr, sent)):
                expected = merge(metrics + bits.log(), 1) - merge(metrics + (1 - bits).log(), 1)
                torch.testing.assert_close(found, expected.clamp(-1e30, 1e30), atol=1e-3, rtol=1e-4)


@pytest.mark.parametrize("k", [24, 40, 67])
def test_viterbi_gives_the_maximum_likelihood_words_of_another_library(k):
    known = vectors("block-codes/lte_tail_biting")
    logits = zoo.load("viterbi")(known[f"K{k}_llr"].transpose(0, 2, 1).reshape(40, -1), TailBiting(k, LTE_GENERATORS))
    assert (logits > 0).tolist() == known[f"K{k}_ml"].astype(bool).tolist()


@pytest.mark.parametrize(
    ("spec", "code", "message"),
    [
        ("viterbi:traceback=20", SMALL_CODES[1], "traceback is not for tail-biting codes"),
        ("viterbi:precision=int16", SMALL_CODES[1], "not for tail-biting codes"),
        ("log-map:precision=int16", SMALL_CODES[1], "not for tail-biting codes"),
        ("log-map:iterations=3", SMALL_CODES[1], "for turbo codes"),
        ("cne-conv-wifi", TailBiting(40, ("133", "171")), "TailBiting"),
        ("viterbi", TailBiting(70_000, LTE_GENERATORS), "up to k=65536"),
    ],
    ids=str,
)
def test_what_cannot_be_decoded_is_named(spec, code, message):
    with pytest.raises(ValueError, match=message):
        zoo.store.loading.load(spec)(torch.zeros(code.n), code)


def test_a_message_shorter_than_the_memory_is_refused():
    with pytest.raises(ValueError, match="at least the encoder's memory of 6 bits, got 5"):
        TailBiting(5, LTE_GENERATORS)
