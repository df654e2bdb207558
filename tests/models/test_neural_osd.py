"""Turbo decoding with a second chance by ordered statistics."""

import pytest
import torch

import zoo
from datamodules import CodedDataModule
from lightning_modules import NeuralOsdModule
from tests.support.helpers import transmit
from zoo.algorithms.request import Request
from zoo.backends import ops
from zoo.codes import CRC8, CRC24A, LteHarq, LteTurbo
from zoo.decoders.turbo_osd_orders import COLUMNS

NAME = "neural-osd-lte"


def lost(logits, bits):
    return ((logits > 0) != bits).any(1)


@pytest.mark.parametrize(
    "code",
    [LteTurbo(64, "1/2", fillers=8), LteHarq([LteTurbo(64, n=70), LteTurbo(64, n=50, rv=2)])],
    ids=["fillers", "harq"],
)
def test_it_loses_far_fewer_blocks_than_log_map_with_many_iterations(code):
    bits, llr = transmit(code, 1500, 2.5)
    ours, many = (
        lost(decoder(llr, code), bits).sum() for decoder in (zoo.load(NAME), zoo.load("log-map", iterations=64))
    )
    assert ours < 0.7 * many


def test_the_decision_is_never_less_likely_than_the_first_one():
    code, model = LteTurbo(40, "3/4"), zoo.load(NAME)
    llr = transmit(code, 200, 1.0)[1]
    first, last = model.first_try(llr, code, Request()).logits, model(llr, code)
    gains = ((code.encode(last > 0) - code.encode(first > 0)) * llr).sum(1)
    assert gains.min() == 0 < gains.max()


def test_only_short_blocks_that_fail_their_check_are_searched(monkeypatch):
    searched, run = [], ops.osd
    monkeypatch.setattr(ops, "osd", lambda *arguments: searched.append(len(arguments[2])) or run(*arguments))
    for code in (LteTurbo(512), LteTurbo(528)):
        bits = CRC24A.attach(code.random_bits(4)[:, :-24])
        bits[1, 0] = 1 - bits[1, 0]
        assert not lost(zoo.load(NAME).decode(2 * code.encode(bits) - 1, code, crc=CRC24A).logits, bits).any()
    assert searched == [1]


def test_a_check_finds_words_that_are_not_the_likeliest():
    code, model = LteTurbo(40, "5/6"), zoo.load(NAME)
    bits = CRC24A.attach(code.random_bits(400)[:, :-24])
    llr = zoo.channels.Awgn().send(code, bits, 3.0)
    alone, aided = (lost(model.decode(llr, code, crc=crc).logits, bits).sum() for crc in (None, CRC24A))
    assert aided < alone / 3


@pytest.mark.slow
def test_noise_passes_no_more_often_than_its_candidates_say():
    code, model = LteTurbo(40), zoo.load(NAME)
    passes = CRC8.accepts(model.decode(torch.randn(1500, code.n), code, crc=CRC8).logits).sum()
    assert 0.5 < passes / (1500 * model.candidates(code) / 256) < 1.15
    assert model.candidates(code) < 1e-6 * 2**24


def test_the_network_favours_no_codeword():
    network, history, signs = zoo.load(NAME).network, 5 * torch.randn(3, 132, COLUMNS), torch.randn(3, 132, 1).sign()
    torch.testing.assert_close(network(history * signs, 40), network(history, 40) * signs.mT)


def test_the_shipped_weights_fit_lost_blocks_better_than_fresh_ones():
    data = CodedDataModule([LteTurbo(64, "1/2")], 1.5, batch_size=400, seed=5)
    fresh, trained = NeuralOsdModule(architecture="neural-osd"), NeuralOsdModule(start_from=NAME)
    assert trained.loss(data.train_batch(0), 0) < 0.97 * fresh.loss(data.train_batch(0), 0)


def test_a_batch_with_no_lost_block_changes_nothing():
    module = NeuralOsdModule(architecture="neural-osd")
    module.loss(CodedDataModule([LteTurbo(40)], 12.0, batch_size=4).train_batch(0), 0).backward()
    assert not any(weight.grad.any() for weight in module.parameters())


def test_turbo_osd_is_the_same_search_without_the_network():
    code = zoo.codes.LteTurbo(40, rate="1/2")
    bits, llr = transmit(code, 300, 2.0)
    decided = {name: zoo.load(name)(llr, code) > 0 for name in ("turbo-osd", "neural-osd-lte:learned=false", "log-map")}
    assert torch.equal(decided["turbo-osd"], decided["neural-osd-lte:learned=false"])
    assert (decided["turbo-osd"] != bits).any(1).sum() < 0.8 * (decided["log-map"] != bits).any(1).sum()
    assert zoo.load("turbo-osd").count_weights() == 0
