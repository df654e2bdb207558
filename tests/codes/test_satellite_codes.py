"""The codes of satellite links and of streams: inverted outputs, an unknown start, and CCSDS's turbo codes."""

import hashlib

import numpy as np
import pytest
import torch

import zoo
from tests.support.helpers import all_words, shared, transmit
from zoo.backends.cpu.encode import encode
from zoo.codes import CRC8, CcsdsTurbo, Code, Convolutional, TailBiting, Turbo

NASA = ("171", "-133")


def report(name):
    return np.load(shared(f"reports/{name}.npz"))


def test_a_minus_inverts_that_output():
    code = Code.of("Convolutional:k=40,generators=[171,-133]")
    bits = code.random_bits(40)
    assert code == Code.from_json(code.to_json()) == Convolutional(40, NASA) != Convolutional(40, ("171", "133"))
    for kind in (Convolutional, TailBiting):
        plain = kind(40, ("171", "133")).encode(bits)
        plain[:, 1::2] = 1 - plain[:, 1::2]
        assert torch.equal(kind(40, NASA).encode(bits), plain)
        assert torch.equal(encode(kind(40, NASA), bits.byte()), plain)  # The simulator's encoder.


@pytest.mark.slow
@pytest.mark.parametrize("spec", ["viterbi", "viterbi:precision=int16", "log-map", "max-log-map:precision=int16"])
def test_unrolled_kernels_undo_an_inversion(spec):
    code, plain = Convolutional(500, ("15", "-17")), Convolutional(500, ("15", "17"))
    llr, decoder = transmit(code, 80, 2.0)[1], zoo.store.loading.load(spec)
    signs = torch.tensor([1.0, -1.0]).repeat(code.steps)
    torch.testing.assert_close(decoder(llr, code), decoder(llr * signs, plain), atol=1e-3, rtol=1e-4)


def test_the_example_of_galileos_specification():
    data, code = report("galileo_inav"), Convolutional(114, NASA)
    assert np.array_equal(code.encode(data["bits"]), data["coded"])
    assert np.array_equal(zoo.load("viterbi")(2.0 * data["coded"] - 1, code) > 0, data["bits"])


@pytest.mark.parametrize("spec", ["viterbi", "log-map:normalize=true", "adaptive-conv-wifi"])
def test_a_satellites_frame_cut_from_its_stream(spec):
    data = report("ccsds_ks1q")
    code = Convolutional(len(data["llr"]) // 2, NASA, terminated=False, start="unknown")
    found = zoo.store.loading.load(spec)(data["llr"], code)[data["first_bit"] :] > 0
    assert np.array_equal(found[: len(data["bits"])], data["bits"])


def test_pieces_of_a_stream_start_in_unknown_states():
    data, code = report("stream"), Convolutional(64, ("133", "171"), terminated=False, start="unknown")
    found = zoo.load("viterbi")(2.0 * data["coded"].reshape(-1, code.n) - 1, code)
    assert np.array_equal(found.flatten() > 0, data["bits"])


@pytest.mark.parametrize("backend", ["cpu", "reference"])
@pytest.mark.parametrize(
    "settings", [{"pattern": "11110", "terminated": False}, {"feedback": "7"}], ids=["punctured", "recursive"]
)
def test_an_unknown_start_agrees_with_exhaustive_search(settings, backend):
    code = Convolutional(9, ("7", "-5"), **settings, start="unknown")
    # Two earlier bits reach every state. The pattern starts where the piece does.
    whole, words = Convolutional(11, ("7", "-5"), **settings | {"pattern": None}), all_words(11)
    sent, words = whole.encode(words)[:, 4:][:, code.index], words[:, 2:]
    llr, prior = 2 * torch.randn(30, code.n), torch.randn(30, 9)
    scores = llr @ sent.T + prior @ words.T

    def posterior(bits):
        one, zero = ((scores[..., None] - 1e9 * (bits != value)).logsumexp(1) for value in (1, 0))
        return one - zero

    with zoo.use_backend(backend):
        likeliest = zoo.load("viterbi").decode(llr, code, prior).logits
        found = zoo.load("log-map").decode(llr, code, prior, coded=True)
    assert torch.equal(likeliest, 2 * words[scores.argmax(1)] - 1)
    torch.testing.assert_close(found.logits, posterior(words), atol=1e-4, rtol=0)
    torch.testing.assert_close(found.extrinsic, posterior(sent) - llr, atol=1e-4, rtol=0)


def test_a_list_checks_the_message_of_a_piece():
    code, whole = Convolutional(40, ("7", "5"), start="unknown"), Convolutional(42, ("7", "5"))
    bits = CRC8.attach(torch.randint(2, (200, 32)))
    sent = whole.encode(torch.cat([torch.randint(2, (200, 2)), bits], 1))[:, 4:]
    llr = zoo.channels.Awgn()(sent, ebn0_db=3.0, rate=code.rate)
    plain, listed = zoo.load("viterbi")(llr, code), zoo.load("viterbi", paths=16).decode(llr, code, crc=CRC8).logits
    errors = [int(((logits > 0) != bits).any(1).sum()) for logits in (plain, listed)]
    assert errors[1] < errors[0] / 3


def test_a_pattern_may_have_any_period():
    bits = torch.randint(2, (3, 40))
    kept = np.resize([True, True, True, True, False, True, True], 120)
    plain, punctured = (Turbo(40, pattern=pattern).encode(bits) for pattern in (None, "1111011"))
    assert torch.equal(punctured, torch.cat([plain[:, :120][:, kept], plain[:, 120:]], 1))
    plain, punctured = (Convolutional(40, NASA, pattern).encode(bits) for pattern in (None, "1111011"))
    assert torch.equal(punctured, plain[:, kept[:92]])


@pytest.mark.parametrize("rate", ["1/2", "1/3", "1/4", "1/6"])
def test_ccsds_turbo_against_another_encoder(rate):
    data, code = report("ccsds_turbo"), CcsdsTurbo(1784, rate)
    assert np.array_equal(code.interleaver, data["interleaver"])
    assert np.array_equal(code.encode(data["bits"]), data[f"r1{rate[-1]}"])


def test_ccsds_turbo_has_not_changed():
    # The digest is that of the encoder which passes the test above.
    words = [CcsdsTurbo(1784, f"1/{n}").encode(np.arange(1784) ** 2 % 7 % 2) for n in (2, 3, 4, 6)]
    assert hashlib.sha256(torch.cat(words).byte().numpy()).hexdigest()[:16] == "f4d0c6c7f6c7edd5"
    for k in (3568, 7136, 8920):
        assert sorted(CcsdsTurbo(k).interleaver.tolist()) == list(range(k))
    for settings, message in (((1000,), "k=1784, 3568, 7136, 8920; got 1000"), ((1784, "1/5"), "1/4, 1/6; got")):
        with pytest.raises(ValueError, match=message):
            CcsdsTurbo(*settings)


@pytest.mark.slow
@pytest.mark.parametrize(("rate", "ebn0_db"), [("1/2", 1.6), ("1/3", 1.0), ("1/4", 0.7), ("1/6", 0.4)])
def test_ccsds_turbo_decodes_just_past_its_waterfall(rate, ebn0_db):
    code = CcsdsTurbo(1784, rate)
    bits, llr = transmit(code, 16, ebn0_db)
    assert torch.equal(zoo.load("log-map", iterations=10, normalize=True)(llr, code) > 0, bits.bool())
