"""What holds for every code and channel."""

import copy
import pickle

import numpy as np
import pytest
import torch

from zoo.channels import Awgn, Channel, MimoOfdm, Rayleigh
from zoo.codes import Code, Convolutional, LteHarq, LteTurbo, Turbo, Wifi

CODES = [
    LteTurbo(40),
    LteTurbo(40, layout="interleaved"),
    LteTurbo(np.int64(48), n=np.int32(100), rv=3, fillers=2, n_cb=150),
    LteHarq([LteTurbo(40, n=50), LteTurbo(40, n=50, rv=2)]),
    Wifi(33, "5/6"),
    Convolutional(10, ["7", "5"], "0111", terminated=False),
    Convolutional(10, ["7", "5"], "1110", feedback="7"),
]
CHANNELS = [Awgn(), Awgn("64qam"), Rayleigh("qpsk", "distance"), MimoOfdm(csi="perfect")]


@pytest.mark.parametrize("value", CODES + CHANNELS, ids=repr)
def test_round_trips_and_cannot_change(value):
    family = Code if isinstance(value, Code) else Channel
    twins = family.from_json(value.to_json()), copy.deepcopy(value), pickle.loads(pickle.dumps(value))
    assert {value, *twins} == {value}
    assert isinstance(value, LteHarq) or family.of(value.to_spec()) == value
    with pytest.raises(AttributeError, match="immutable"):
        value.k = 8


def test_different_values_differ():
    assert len(set(CODES + CHANNELS)) == len(CODES + CHANNELS)
    assert LteTurbo(40) != LteTurbo(40, n=132)


@pytest.mark.parametrize("code", CODES, ids=repr)
class TestEncoding:
    def test_is_linear(self, code):
        a, b = code.random_bits(2)
        assert torch.equal(code.encode((a + b) % 2), (code.encode(a) + code.encode(b)) % 2)

    def test_takes_any_container_and_leading_axes(self, code):
        bits = code.random_bits(6).reshape(2, 3, -1)
        sent = code.encode(bits)
        assert sent.shape == (2, 3, code.n)
        for form in (bits.bool(), bits.to(torch.uint8), bits.long().numpy(), bits.tolist()):
            assert torch.equal(code.encode(form), sent)
        assert code.encode(bits[:0]).shape == (0, 3, code.n)

    def test_refuses_what_is_not_k_bits(self, code):
        with pytest.raises(ValueError, match="must be 0 or 1, got -1"):
            code.encode([-1] * code.k)
        with pytest.raises(ValueError, match=f"must have {code.k} values"):
            code.encode([0] * (code.k + 1))

    def test_cannot_be_changed_through_its_tensors(self, code):
        before = code.index.clone()
        code.index.zero_()
        assert torch.equal(code.index, before)


@pytest.mark.parametrize(
    ("spec", "message"),
    [
        ("Ldpc:k=8", "among .*LteTurbo"),
        ("LteTurbo", "missing a required argument: 'k'"),
        ("LteTurbo:k=40,size=3", "unexpected keyword argument 'size'; it takes k, rate"),
        ("LteTurbo:k=40,k=48", "each option once"),
        ("LteMother", "among"),
    ],
)
def test_bad_specifications_say_what_would_do(spec, message):
    with pytest.raises(ValueError, match=message):
        Code.of(spec)


@pytest.mark.parametrize(
    ("spec", "code"),
    [
        ("Convolutional:k=64,generators=[171,133]", Convolutional(64, ["171", "133"])),
        ("Convolutional:k=64,generators=[0171, 0133],pattern=0111", Convolutional(64, ["171", "133"], "0111")),
        ("Convolutional:k=64,generators=('7', '5'),feedback=null", Convolutional(64, ["7", "5"])),
        ("Turbo:k=40,feedback=13", Turbo(40)),
        ("Turbo:k=40,generators=[5],feedback='7',pattern=[1,1,0]", Turbo(40, ["5"], "7", pattern="110")),
    ],
)
def test_digits_in_text_are_octal_as_typed(spec, code):
    assert Code.of(spec) == code == Code.of(code.to_spec())
