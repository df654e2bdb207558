"""List Viterbi decoding and tail-biting codes, against a search of all codewords."""

import pytest
import torch

import zoo
from tests.support.codes import CRC5, checked_blocks
from tests.support.helpers import all_words, captures, transmit
from zoo.codes import CRC8, CRC16, CRC24A, Convolutional, LteTailBiting, TailBiting, Wifi
from zoo.codes.crc import MaskedCrc

SMALL_CODES = [
    Convolutional(11, ("7", "5")),
    Convolutional(11, ("15", "17"), pattern="1110", terminated=False),
    Convolutional(11, ("13", "15"), feedback="13"),
    Wifi(11, "3/4"),
    TailBiting(11, ("15", "17")),
    LteTailBiting(11, 40),
]


@pytest.mark.parametrize("backend", ["cpu", "reference"])
@pytest.mark.parametrize("paths", [2, 19])
@pytest.mark.parametrize("code", SMALL_CODES, ids=str)
def test_it_returns_the_likeliest_word_that_passes_if_that_is_in_its_list(code, paths, backend):
    llr, words = checked_blocks(code, CRC5, 100 if backend == "cpu" else 12, -4.0)[1], all_words(code.k)
    prior = torch.randn(len(llr), code.k, generator=torch.manual_seed(0))
    ranked = words[(llr @ code.encode(words).T + prior @ words.T).argsort(1, descending=True)[:, :paths]]
    passes = CRC5.check(ranked)
    with zoo.use_backend(backend):
        result = zoo.load("viterbi", paths=paths).decode(llr, code, prior=prior, crc=CRC5)
    assert torch.equal(result.logits, 2 * ranked[range(len(llr)), passes.int().argmax(1)] - 1)
    assert torch.equal(result.iterations == 1, passes[:, 0]) or paths == 2
    assert result.iterations.max() <= paths
    assert (~passes[:, 0]).sum() > 3


@pytest.mark.parametrize(
    ("code", "precision"),
    [(Wifi(200, "2/3"), "float32"), (Wifi(70), "int16"), (TailBiting(70, ("23", "35")), "float32")],
    ids=str,
)
def test_the_serial_search_equals_the_parallel_one_on_frames_of_several_windows(code, precision):
    (bits, llr), decoder = checked_blocks(code, CRC16, 16, 1.0), zoo.load("viterbi", paths=40, precision=precision)
    found = decoder.decode(llr, code, crc=CRC16)
    with zoo.use_backend("reference"):
        expected = decoder.decode(llr, code, crc=CRC16)
    assert torch.equal(found.logits, expected.logits)
    assert torch.equal(found.iterations, expected.iterations)
    assert ((found.logits > 0) == bits).all(1).sum() > ((decoder(llr, code) > 0) == bits).all(1).sum()


def test_a_long_frame_is_repaired_in_places_far_apart():
    code = Wifi(40_000)
    bits = checked_blocks(code, CRC24A, 1, 0.0)[0][0]
    wrong = bits.clone()
    wrong[[100, 20_000, 39_000]] ^= 1
    # Each of the three bits is a little likelier to be wrong, so the right word is the last of eight.
    llr = (2 * code.encode(wrong) - 1) * torch.where(code.encode(wrong) == code.encode(bits), 4.0, 0.1)
    for paths, expected in ((7, wrong), (8, bits)):
        result = zoo.load("viterbi", paths=paths).decode(llr, code, crc=CRC24A)
        assert torch.equal(result.logits > 0, expected.bool())
        assert result.iterations == paths


@pytest.mark.parametrize("backend", ["cpu", "reference"])
@pytest.mark.parametrize("code", [Convolutional(3, ("7", "5")), TailBiting(3, ("7", "5"))], ids=str)
def test_a_list_ends_with_the_last_codeword_and_leaves_an_empty_block_alone(code, backend):
    impossible = MaskedCrc(0b100101, mask=0b10000)  # Three bits cannot reach this syndrome.
    llr = transmit(code, 3, 0.0)[1] * torch.tensor([[1], [0], [1]])
    with zoo.use_backend(backend):
        result = zoo.load("viterbi", paths=50).decode(llr, code, crc=impossible)
    assert result.iterations.tolist() == [8, 1, 8]
    assert torch.equal(result.logits, zoo.load("viterbi")(llr, code))


def test_noise_passes_as_often_as_the_candidates_predict():
    code, decoder = Wifi(40), zoo.load("viterbi", paths=16)
    logits = decoder.decode(torch.randn(4000, code.n, generator=torch.manual_seed(0)), code, crc=CRC8).logits
    assert 0.8 < CRC8.accepts(logits).float().mean() / (decoder.candidates(code) / 256) < 1.1


@pytest.mark.parametrize("feedback", [False, True])
def test_the_adaptive_model_lists_only_the_blocks_that_fail(feedback):
    code, decoder = Wifi(120), zoo.load("adaptive-conv-wifi", feedback=feedback, paths=64)
    bits, llr = checked_blocks(code, CRC24A, 64, 1.5)
    plain, listed = decoder(llr, code), decoder.decode(llr, code, crc=CRC24A)
    errors = [((logits > 0) != bits).any(1).sum() for logits in (plain, listed.logits)]
    assert errors[1] < errors[0] / 3
    assert 1 == listed.iterations.median() < listed.iterations.max() <= decoder.candidates(code)


@pytest.mark.parametrize(("spec", "least"), [("viterbi:paths=256", 232), ("adaptive-conv-wifi:paths=256", 268)])
def test_a_list_recovers_recorded_frames(spec, least):
    decoder, frames = zoo.Cascade([spec]), captures("wifi_noisy").values()
    results = [zoo.wifi.decode(x["llr"], str(x["rate"]), int(x["length"]), decoder=decoder) for x in frames]
    assert sum(result.ok for result in results) >= least


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("viterbi", {"paths": 0}, "paths must be a whole number from 1 to 4096"),
        ("viterbi", {"paths": 10**9}, "paths must be a whole number from 1 to 4096"),
        ("viterbi", {"paths": 4, "traceback": 30}, "leave out traceback"),
        ("adaptive-turbo-lte", {"paths": 4}, "for convolutional codes"),
    ],
)
def test_bad_options_are_named(name, options, message):
    with pytest.raises(ValueError, match=message):
        zoo.load(name, **options)
