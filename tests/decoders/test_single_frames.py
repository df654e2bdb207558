import copy
import pickle

import numpy as np
import pytest
import torch

import zoo
from tests.support.helpers import transmit
from zoo.backends.dispatch import backends_used
from zoo.codes import CRC11, CRC24A, Convolutional, LteTurbo, NrLdpc, NrPolar, Wifi
from zoo.codes.convolutional import WIFI_GENERATORS
from zoo.decoders import single_frames
from zoo.decoders.log_map import LogMap

KEPT = [
    ("max-log-map", LteTurbo(120), None),
    ("max-log-map:precision=int8", LteTurbo(120), CRC24A),
    ("log-map", Wifi(40), None),
    ("viterbi", Wifi(40, "3/4"), None),
    ("min-sum:stop=syndrome", NrLdpc(256, 512), None),
    ("scl", NrPolar(139, 256), None),
    ("scl", NrPolar(139, 256), CRC11),
]


@pytest.mark.parametrize(("spec", "code", "crc"), KEPT)
def test_frame_after_frame_gives_what_the_usual_way_gives(spec, code, crc):
    decoder, llr = zoo.load(spec), transmit(code, 6, 1.5)[1]
    with backends_used() as used:
        usual = [decoder.decode(row, code, crc=crc) for row in llr]
    quick = [single_frames.decode_single_frame(decoder, row, code, crc) for row in llr]
    assert used == {"cpu"}
    for ours, theirs in zip(quick, usual, strict=True):  # A later call must not have written over an earlier result.
        assert torch.equal(ours.logits, theirs.logits)
        assert torch.equal(ours.iterations, theirs.iterations)
    assert torch.equal(decoder.decode(llr[:1].numpy(), code, crc=crc).logits, usual[0].logits[None])


@pytest.mark.parametrize(
    ("spec", "code"),
    [
        ("max-log-map", LteTurbo(40, n=400)),
        ("min-sum", NrLdpc(40, 900)),
        ("viterbi", Convolutional(40, WIFI_GENERATORS, start="unknown")),
        ("log-map:normalize=true", LteTurbo(40)),
        ("tinyturbo-lte", LteTurbo(40)),
    ],
)
def test_what_needs_more_than_a_kernel_is_left_to_the_usual_way(spec, code):
    assert single_frames.decode_single_frame(zoo.load(spec), transmit(code, 1, 1.5)[1], code, None) is None


def test_a_changed_option_takes_effect_on_the_next_frame():
    code, decoder = LteTurbo(40), zoo.load("max-log-map")
    llr = transmit(code, 1, 1.0)[1][0]
    assert decoder.decode(llr, code).iterations == 6
    others = copy.copy(decoder), pickle.loads(pickle.dumps(decoder))
    decoder.iterations = 2
    assert [each.decode(llr, code).iterations for each in (decoder, *others)] == [2, 6, 6]


def test_a_users_class_describes_itself_for_every_frame():
    counts = [6]

    class Changing(LogMap):
        def describe(self, code):
            return LogMap(iterations=counts[-1]).describe(code)

    code, decoder = LteTurbo(40), Changing()
    llr = transmit(code, 1, 1.0)[1]
    assert decoder.decode(llr, code).iterations == 6
    counts.append(3)
    assert decoder.decode(llr, code).iterations == 3


def test_bad_frames_after_a_good_one_still_get_their_messages():
    code, decoder = LteTurbo(40), zoo.load("max-log-map")
    llr = transmit(code, 1, 1.0)[1][0].numpy()
    decoder(llr, code)
    with pytest.raises(ValueError, match=r"1 NaN, the first at \[50\]"):
        decoder(np.where(np.arange(code.n) == 50, np.float32("nan"), llr), code)
    with pytest.raises(ValueError, match="must have 132 values"):
        decoder(llr[1:], code)
    with pytest.warns(UserWarning, match="look like hard bits"):
        decoder((llr > 0).astype(np.float32), code)


def test_changed_weights_take_effect_on_the_next_frame():
    code, decoder = NrLdpc(256, 512), zoo.load("neural-min-sum-nr")
    llr = transmit(code, 1, 1.0)[1]
    with torch.inference_mode():
        before = decoder(llr, code)
    decoder(llr.clone().requires_grad_(), code).sum().backward()
    for weights in decoder.parameters():
        weights.data *= 0.5
    assert not torch.equal(decoder(llr, code), before)


@pytest.mark.parametrize("spec", ["log-map:normalize=true", "max-log-map:clip=1"])
def test_the_callers_llrs_are_only_read(spec):
    code = LteTurbo(40)
    llr = transmit(code, 3, 1.0)[1]
    zoo.load(spec)(given := llr.clone(), code)
    assert torch.equal(given, llr)
