"""Convolutional codes and their classical decoders, against GR-WiFi, Sionna, the standard and exhaustive search."""

import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

import zoo
from tests.support.helpers import all_words, transmit, vectors
from zoo.codes import Convolutional, Wifi

RATES = {"r12": "1/2", "r23": "2/3", "r34": "3/4", "r56": "5/6"}
SMALL = [
    Wifi(8, "3/4"),
    Convolutional(8, ("7", "5"), terminated=False),
    Convolutional(8, ("13", "15"), "1110", feedback="13"),
    Convolutional(8, ("13", "15", "17"), "110011"),
    Convolutional(8, ("-7", "5", "-3"), "1101111"),
]


@pytest.mark.parametrize("tag", RATES)
def test_encoder_vectors(tag):
    data = vectors("conv_80211")
    for k in data["K"]:
        assert np.array_equal(Wifi(k, RATES[tag]).encode(data[f"K{k}_u"]), data[f"K{k}_{tag}"])


@pytest.mark.parametrize(("field", "pattern"), [("signal", None), ("data", "111001")])
def test_the_standards_worked_example(field, pattern):
    data = vectors("conv_80211")
    bits = data[f"annex_{field}_in"]
    code = Convolutional(len(bits), ("133", "171"), pattern, terminated=False)
    assert np.array_equal(code.encode(bits), data[f"annex_{field}_out"])


def test_decoder_vectors():
    data = vectors("conv_decoder")
    for case in data["cases"]:
        code, llr = Wifi(data[f"{case}_u"].shape[1], RATES[case.split("_")[1]]), data[f"{case}_llr"]
        assert np.array_equal(code.combine(torch.tensor(llr)), data[f"{case}_llr_mother"])
        assert np.array_equal(zoo.load("viterbi")(llr, code) > 0, data[f"{case}_viterbi"])
        np.testing.assert_allclose(zoo.load("log-map")(llr, code), data[f"{case}_logmap"], atol=5e-5)
        np.testing.assert_allclose(zoo.load("max-log-map")(llr, code), data[f"{case}_maxlog"], atol=5e-5)


def test_wifi_impulse_response_spells_out_the_generators():
    # By hand: 133 = 1011011 and 171 = 1111001, read one column at a time.
    assert Wifi(1).encode([1]).tolist() == [1, 1, 0, 1, 1, 1, 1, 1, 0, 0, 1, 0, 1, 1]


def test_a_generator_equal_to_the_feedback_is_systematic():
    bits = torch.randint(2, (4, 20)).float()
    assert torch.equal(Convolutional(20, ("7", "5"), feedback="7").encode(bits)[:, :40:2], bits)


@given(st.integers(1, 60), st.sampled_from(list(RATES.values())))
def test_any_length_survives_a_noiseless_channel(k, rate):
    code = Wifi(k, rate)
    bits = code.random_bits(3)
    assert code.n == len(code.index)
    assert torch.equal(zoo.load("viterbi")(2 * code.encode(bits) - 1, code) > 0, bits.bool())


@pytest.mark.parametrize("code", SMALL, ids=repr)
def test_decoders_agree_with_exhaustive_search(code):
    llr, prior, words = 2 * torch.randn(40, code.n), torch.randn(40, 8), all_words(8)
    sent = code.encode(words)
    scores = llr @ sent.T + prior @ words.T
    assert torch.equal(zoo.load("viterbi").decode(llr, code, prior).logits, 2 * words[scores.argmax(1)] - 1)

    def posterior(bits):
        one, zero = ((scores[..., None] - 1e9 * (bits != value)).logsumexp(1) for value in (1, 0))
        return one - zero

    found = zoo.load("log-map").decode(llr, code, prior, coded=True)
    torch.testing.assert_close(found.logits, posterior(words), atol=1e-4, rtol=0)
    torch.testing.assert_close(found.extrinsic, posterior(sent) - llr, atol=1e-4, rtol=0)


@pytest.mark.parametrize("depth", [1, 5, 12])
def test_traceback_reads_each_bit_from_the_best_path_that_many_steps_later(depth):
    code = Wifi(40)
    llr = transmit(code, 20, 0.0)[1]
    found, whole = zoo.load("viterbi", traceback=depth)(llr, code), zoo.load("viterbi")
    for bit in range(40):
        steps = bit + depth + 1
        so_far = Convolutional(steps, ("133", "171"), terminated=False) if steps < code.steps else code
        assert torch.equal(found[:, bit], whole(llr[:, : so_far.n], so_far)[:, bit])


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: Wifi(10, "1/3"), "has the rates 1/2, 2/3, 3/4, 5/6; got '1/3'"),
        (lambda: Wifi(0), "k must be"),
        (lambda: Convolutional(10, (133, 171)), "octal strings, like '133'; got 133"),
        (lambda: Convolutional(10, "75"), "generators must be 1 to 6"),
        (lambda: Convolutional(10, ("7", "8")), "got '8'"),
        (lambda: Convolutional(10, ("1", "1")), "memory of 1 to 12"),
        (lambda: Convolutional(10, ("7", "--5")), "got '-5'"),
        (lambda: Convolutional(10, ("7", "5"), start="any"), "start must be"),
        (lambda: zoo.load("osd")(torch.zeros(24), Convolutional(10, ("7", "5"), start="unknown")), "on its start"),
        (lambda: zoo.load("osd")(torch.zeros(24), Convolutional(10, ("7", "-5"))), "not a linear code"),
        (lambda: zoo.load("cne-conv-wifi").check_code(Convolutional(9, ("133", "171"), start="unknown")), "state zero"),
        (lambda: Convolutional(10, ("7", "5"), "00"), "not all zero"),
        (lambda: Convolutional(10, ("13", "15"), feedback="7"), "as long as the longest"),
        (lambda: zoo.load("max-log-map", scale=0.7)(torch.zeros(32), Wifi(10)), "are for turbo codes"),
    ],
)
def test_bad_settings_are_refused(build, message):
    with pytest.raises(ValueError, match=message):
        build()
