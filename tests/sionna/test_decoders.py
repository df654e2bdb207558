"""The zoo's decoders in the place of Sionna's."""

import pytest
import torch
from sionna.phy import fec

import zoo


def noisy(encoder, shape, deviation):
    bits = torch.randint(2, shape).to(encoder.dtype)
    sent = 2 * encoder(bits) - 1
    return bits, 2 * (sent + deviation * torch.randn_like(sent)) / deviation**2


def soft_pairs():
    """Yield encoders with two decoders that do the same arithmetic."""
    for terminate in False, True:
        conv = fec.conv.ConvEncoder(constraint_length=4, rsc=True, terminate=terminate)
        yield conv, "log-map", fec.conv.BCJRDecoder(conv, hard_out=False)
    for length, rate, terminate in (3, 1 / 3, False), (4, 1 / 2, True), (3, 1 / 2, True):
        turbo = fec.turbo.TurboEncoder(constraint_length=length, rate=rate, terminate=terminate)
        yield turbo, "log-map:iterations=2", fec.turbo.TurboDecoder(turbo, num_iter=2, hard_out=False)
    ldpc = fec.ldpc.LDPC5GEncoder(41, 120, 4)
    yield ldpc, "sum-product:iterations=3,schedule=flooding", fec.ldpc.LDPC5GDecoder(ldpc, num_iter=3, hard_out=False)


@pytest.mark.slow
def test_logits_and_gradients_are_sionnas():
    for encoder, name, theirs in soft_pairs():
        ours = zoo.sionna.decoder(name, encoder, hard_out=False)
        llr = noisy(encoder, (2, 3, 41), 1.3)[1].requires_grad_()
        found, expected = ours(llr), theirs(llr)
        torch.testing.assert_close(found, expected, atol=1e-3, rtol=1e-3)
        gradients = (torch.autograd.grad(each.sigmoid().sum(), llr)[0] for each in (found, expected))
        torch.testing.assert_close(*gradients, atol=1e-3, rtol=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize(("k", "n", "link"), [(16, 64, "uplink"), (40, 100, "uplink"), (30, 120, "downlink")])
def test_list_decoding_loses_no_more_blocks_than_sionnas(k, n, link):
    encoder = fec.polar.Polar5GEncoder(k, n, link)
    bits, llr = noisy(encoder, (600, k), 1.0)
    decoders = zoo.sionna.decoder("scl", encoder), fec.polar.Polar5GDecoder(encoder, "SCL")
    ours, theirs = ((each(llr) != bits).any(1).sum() for each in decoders)
    assert 0 < ours <= theirs


def test_decisions_have_the_encoders_precision_and_any_leading_axes():
    encoder = fec.ldpc.LDPC5GEncoder(60, 120, 6, precision="double")
    bits, llr = noisy(encoder, (2, 3, 60), 0.4)
    torch.testing.assert_close(zoo.sionna.decoder("min-sum", encoder)(llr), bits)
    torch.testing.assert_close(zoo.sionna.decoder("min-sum", encoder, return_infobits=False)(llr), encoder(bits))


def test_a_trellis_code_takes_its_length_from_the_llrs():
    encoder = fec.conv.ConvEncoder(terminate=True)
    decoder = zoo.sionna.decoder("viterbi", encoder)
    for k in 10, 25:
        bits, llr = noisy(encoder, (4, k), 0.3)
        assert torch.equal(decoder(llr), bits)
    with pytest.raises(ValueError, match="has 53 values, and no word of this ConvEncoder does"):
        decoder(llr[:, 1:])


def test_a_trainable_model_gets_gradients_and_saves_only_its_weights():
    encoder = fec.ldpc.LDPC5GEncoder(60, 120)
    decoder = zoo.sionna.decoder("neural-min-sum-nr", encoder, hard_out=False, trainable=True, iterations=2)
    decoder(noisy(encoder, (2, 60), 1.0)[1]).sum().backward()
    assert any(weight.grad is not None and weight.grad.any() for weight in decoder.parameters())
    assert all(name.startswith("decoder.") for name in decoder.state_dict())


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("viterbi", {}, "NrPolar"),
        ("scl", {"hard_out": False}, "decisions alone"),
        ("scl", {"list_size": 4}, "it takes paths"),
        (zoo.load("scl"), {"paths": 4}, "only be given with a decoder's name"),
    ],
)
def test_a_mismatch_is_refused_at_once(name, options, message):
    with pytest.raises(ValueError, match=message):
        zoo.sionna.decoder(name, fec.polar.Polar5GEncoder(32, 64), **options)
