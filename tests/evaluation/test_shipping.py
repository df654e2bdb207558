"""What is sent to a cluster's workers decodes as the original does."""

import pickle

import pytest
import torch

import zoo
from tests.support.helpers import shipped_decoders
from zoo.evaluation.shipping import pickled
from zoo.store.folder import weights_sha256


@pytest.mark.slow
@pytest.mark.parametrize("name", shipped_decoders())
def test_every_shipped_decoder_survives_the_trip(name):
    decoder = zoo.load(name)
    copy = pickle.loads(pickled(decoder))
    assert (copy.config, weights_sha256(copy)) == (decoder.config, weights_sha256(decoder))
    if isinstance(code := getattr(decoder, "code", None), zoo.codes.Code):
        llr = torch.randn(2, code.n)
        expected = decoder(llr, code)
        copy, code = pickle.loads(pickled((decoder, code)))  # Now with whatever the call has cached.
        assert torch.equal(copy(llr, code), expected)
