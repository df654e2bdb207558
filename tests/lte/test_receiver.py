"""Transport blocks, from simulated frames and from recordings."""

import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

import zoo
from tests.support.helpers import captures
from zoo.store.loading import load

DECODERS = ["max-log-map", "log-map:normalize=true", "cne-turbo-lte"]


def received(payload, g, ebn0_db=6.0, **settings):
    sent = zoo.lte.encode(payload, g, 2, **settings)
    return zoo.channels.Awgn()(sent, ebn0_db=ebn0_db, rate=f"{payload.shape[-1] + 24}/{g}")


def decode_capture(frame, decoder, factor=1, **more):
    return zoo.lte.decode(frame["llr"] * factor, frame["tbs"], frame["qm"], frame["rv"], decoder=decoder, **more)


@given(st.integers(1, 14_000), st.integers(0, 3), st.sampled_from([1, 2]))
def test_any_size_round_trips(tbs, rv, layers):
    payload, g = torch.randint(2, (tbs,), dtype=torch.uint8), 4 * (tbs + 60)
    result = zoo.lte.decode(received(payload, g, rv=rv, layers=layers), tbs, 2, rv, layers=layers)
    assert result.ok is True
    assert torch.equal(result.payload, payload)


def test_limited_buffer_round_trips():
    payload = torch.randint(2, (1000,))
    llr = received(payload, 3000, rv=2, n_cb=2000)
    assert torch.equal(zoo.lte.decode(llr, 1000, 2, 2, n_cb=2000).payload, payload)
    assert not zoo.lte.decode(llr, 1000, 2, 2).ok


def test_frames_in_a_batch_get_their_own_verdicts_and_iterations():
    payload = torch.randint(2, (3, 7000))
    llr = received(payload, 16_000)
    llr[1, 8000:] = torch.randn(8000)
    result = zoo.lte.decode(llr, 7000, 2)
    assert result.ok.tolist() == [True, False, True]
    assert result.block_ok[1].tolist() == [True, False]
    assert result.iterations[1].tolist() == [7, 7 + 14]
    assert torch.equal(result.payload[::2], payload[::2])
    assert zoo.lte.decode(llr[:0], 7000, 2).payload.shape == (0, 7000)


def test_good_code_blocks_of_two_payloads_do_not_make_a_good_frame():
    llr = received(torch.randint(2, (2, 7000)), 16_000)
    half = zoo.lte.segment(7000).codes(16_000, 2, 0, None, 1)[0].n
    result = zoo.lte.decode(torch.cat([llr[0, :half], llr[1, half:]]), 7000, 2)
    assert result.block_ok.all()
    assert not result.ok


@pytest.mark.parametrize("decoder", DECODERS)
class TestAllZeroWord:
    def test_passes_when_it_was_sent(self, decoder):
        result = zoo.lte.decode(received(torch.zeros(100), 300), 100, 2, decoder=decoder)
        assert result.ok
        assert not result.payload.any()

    def test_fails_on_too_little_information(self, decoder):
        few = torch.zeros(300)
        few[:60] = -5
        for llr in (torch.zeros(300), few):
            assert not zoo.lte.decode(llr, 100, 2, decoder=decoder).ok


def test_a_decoder_biased_to_zeros_does_not_pass_noise():
    class Biased(zoo.Decoder):
        def estimate(self, llr, code):
            return torch.full((len(llr), code.k), -3.0)

    assert not zoo.lte.decode(torch.randn(200, 300), 100, 2, decoder=Biased()).ok.any()


@pytest.mark.parametrize("decoder", DECODERS)
def test_harq_adds_transmissions_that_fail_alone(decoder):
    payload = torch.randint(2, (500,))
    first, second = (20 * zoo.lte.encode(payload, g, 2, rv) - 10 for g, rv in ((500, 0), (400, 2)))
    alone = zoo.lte.decode(first, 500, 2, 0, decoder=decoder)
    assert not alone.ok
    assert not zoo.lte.decode(second, 500, 2, 2, decoder=decoder).ok
    first.zero_()  # A receiver may reuse its buffer.
    for _ in range(2):
        both = zoo.lte.decode(second, 500, 2, 2, decoder=decoder, harq=alone.harq)
        assert both.ok
        assert torch.equal(both.payload, payload)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"tbs": 0}, "tbs must be"),
        ({"qm": 3}, "qm must be one of 1, 2, 4, 6, 8, 10, got 3"),
        ({"qm": 8}, r"multiple of qm \* layers = 8 and at least 8, got 300"),
        ({"harq": "earlier"}, "harq must be the .harq"),
        ({"harq": zoo.lte.Harq(64, (), ())}, "tbs=64, so a retransmission cannot have tbs=100"),
        ({"decoder": "viterbi"}, "decodes convolutional codes"),
    ],
)
def test_bad_settings_are_refused(settings, message):
    with pytest.raises(ValueError, match=message):
        zoo.lte.decode(torch.ones(300), **{"tbs": 100, "qm": 2} | settings)


@pytest.mark.parametrize("factor", [1, *(pytest.param(factor, marks=pytest.mark.slow) for factor in (0.01, 100))])
@pytest.mark.parametrize("spec", DECODERS)
def test_clean_recordings(spec, factor):
    frames, decoder = captures("lte"), load(spec)
    results = {name: decode_capture(frame, decoder, factor) for name, frame in frames.items()}
    assert {name: result.ok for name, result in results.items()} == {n: f["reference_ok"] for n, f in frames.items()}
    assert sum(result.ok for result in results.values()) == 10
    results["harq_b"] = decode_capture(frames["harq_b"], decoder, factor, harq=results["harq_a"].harq)
    assert results["harq_b"].ok
    assert all(np.array_equal(r.payload, frames[name]["payload"]) for name, r in results.items() if r.ok)


@pytest.mark.parametrize(
    ("spec", "least", "factors"),
    [
        ("max-log-map", 35, [0.01, 1, 100]),
        ("max-log-map:scale=0.7", 51, [0.01, 1, 100]),
        ("log-map:normalize=true", 55, [0.01, 1, 100]),
        ("tinyturbo-lte-6", 51, [0.01, 1, 100]),
        pytest.param("cne-turbo-lte:iterations=6", 52, [0.01, 1, 100], marks=pytest.mark.slow),
    ],
)
def test_noisy_recordings(spec, least, factors):
    frames, decoder, passes = captures("lte_noisy"), load(spec), set()
    for factor in factors:
        results = {name: decode_capture(frame, decoder, factor) for name, frame in frames.items()}
        assert all(np.array_equal(r.payload, frames[name]["payload"]) for name, r in results.items() if r.ok)
        passes.add(frozenset(name for name, result in results.items() if result.ok))
    assert len(passes) == 1
    assert len(passes.pop()) >= least


def test_a_right_block_is_ok_though_a_logit_is_a_tie():
    payload = torch.tensor([0, 1] * 20)

    class Tied(zoo.Decoder):
        def estimate(self, llr, code):
            return (2.0 * zoo.codes.CRC24A.attach(payload) - 1).index_fill(0, torch.tensor(0), 0)[None]

    assert zoo.lte.decode(received(payload, 200), 40, 2, decoder=Tied()).ok
