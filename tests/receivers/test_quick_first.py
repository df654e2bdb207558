"""The receivers of LTE and NR try a quick decoder first, within the bound on false passes."""

import pytest
import torch

import zoo
from tests.support.helpers import shared
from zoo.codes import CRC16, CRC24A, LteTurbo, NrLdpc
from zoo.receivers.code_blocks import decode_code_blocks
from zoo.recordings import read


def test_the_default_of_lte_tests_as_many_words_as_are_allowed():
    quick, best = zoo.Cascade(zoo.lte.receiver.DEFAULT_DECODER).stages(LteTurbo(40), CRC24A)
    assert (quick.check, quick.words, best.check, best.words) == (None, 1, CRC24A, 15)


def test_a_short_crc_meets_one_word_of_each_block():
    code, generator = NrLdpc(56, 140), torch.Generator().manual_seed(0)
    stages = zoo.Cascade(["min-sum:iterations=3,stop=syndrome", "sum-product:iterations=30,stop=syndrome"]).stages(
        code, CRC16, 2**-16, check_is_optional=True
    )
    bits = CRC16.attach(code.random_bits(300, generator)[:, :-16])
    bits[::2, 0] ^= 1
    llr = zoo.channels.Awgn().send(code, bits, 4.0, generator)
    found, first = decode_code_blocks(stages, llr, code, CRC16), stages[0].decode(llr, code)
    has_codeword = first.iterations < 3
    assert 30 < has_codeword.sum() < 270
    assert torch.equal(found.place == 0, has_codeword)
    assert not found.passed[::2].any()
    assert found.passed[1::2].float().mean() > 0.97


@pytest.mark.parametrize(("name", "iterations"), [("cne-turbo-lte", 8), ("cne-turbo-lte:iterations=3", 3)])
def test_the_cne_iterates_until_the_crc_passes(name, iterations):
    noise = torch.randn(132, generator=torch.Generator().manual_seed(0))
    assert zoo.lte.decode(noise, 16, 2, decoder=name).iterations.tolist() == [iterations]
    assert zoo.lte.decode(4 * zoo.lte.encode([1, 0] * 8, 132, 2) - 2, 16, 2, decoder=name).iterations.tolist() == [1]


@pytest.mark.parametrize(("folder", "least"), [("lte", 10), ("lte_noisy", 60), ("nr_sch", 19), ("nr_sch_noisy", 55)])
def test_the_defaults_on_recorded_frames(folder, least):
    results = [(frame.decode(), frame.payload) for frame in read(shared(f"captures/{folder}"))]
    assert sum(result.ok for result, _ in results) >= least
    assert all(result.payload == sent for result, sent in results if result.ok)


def test_a_cascade_plans_once_for_names_and_anew_for_a_decoder_that_its_caller_holds():
    named, code = zoo.Cascade(["log-map"]), LteTurbo(40)
    assert named.stages(code, CRC24A) is named.stages(code, CRC24A)
    held = zoo.Cascade([decoder := zoo.load("log-map")])
    assert held.stages(code, CRC24A)[0].decoder.iterations == 6
    decoder.iterations = 3
    assert held.stages(code, CRC24A)[0].decoder.iterations == 3
