"""Retrying the blocks that an autoencoder's decoder is unsure of."""

import torch

import zoo
from tests.support.helpers import all_words, transmit
from zoo.models.autoencoder.base import samples
from zoo.models.autoencoder.retrying import retried


def test_retries_mend_lost_blocks_and_never_move_away_from_the_samples():
    plain, retrying = zoo.load("turboae-serial"), zoo.load("turboae-serial", retries=12)
    code = plain.code
    bits, llr = transmit(code, 150, 2.0)
    first, second = plain.decode(llr, code), retrying.decode(llr, code)
    before, after = ((code.encode(each.logits > 0) - samples(llr)).square().sum(1) for each in (first, second))
    assert (after <= before + 1e-3).all()
    assert ((second.logits > 0) != bits).any(1).sum() < 0.7 * ((first.logits > 0) != bits).any(1).sum()
    assert torch.equal(second.logits.abs(), first.logits.abs())
    assert second.iterations.unique().tolist() == [6, 6 * 9, 6 * 13]


def test_a_weak_decoder_reaches_maximum_likelihood_on_a_small_code():
    def encode(bits):
        signs = 2 * bits - 1
        return torch.cat([signs, signs * signs.roll(1, 1)], 1)

    words = all_words(6)
    received = encode(words[torch.randint(64, (400,))]) + 0.7 * torch.randn(400, 12)
    likeliest = words[torch.cdist(received, encode(words)).argmin(1)].bool()
    bits, _ = retried(lambda values: values[:, :6], encode, received, received[:, :6], 32)
    assert ((received[:, :6] > 0) != likeliest).any(1).sum() > 100
    assert (bits != likeliest).any(1).sum() <= 4


def test_a_sure_block_is_left_alone():
    logits = torch.tensor([[-9.0, 9.0, 9.0, -9.0]])
    bits, passes = retried(None, None, torch.zeros(1, 8), logits, 32)
    assert (bits.tolist(), passes.tolist()) == ([[False, True, True, False]], [1])
