"""A user's code, which gives nothing but k, n and encode, and the limits on the sizes of ours."""

import copy

import numpy as np
import pytest
import torch

import zoo
from zoo.codes import CRC16, Code, Convolutional, LteHarq, LteTurbo, Wifi


class Repetition(Code):
    def __init__(self, k, times=3, result="view"):
        self.k, self.n, self.times, self.result = k, k * times, times, result

    def encode(self, bits):
        words = torch.as_tensor(bits).repeat(1, self.times)
        forms = {"view": words.T.contiguous().T, "array": words.numpy().astype(bool), "short": words[:, 1:]}
        return {**forms, "signs": 2 * words - 1}[self.result]


class Majority(zoo.Decoder):
    def estimate(self, llr, code):
        return llr.unflatten(1, (-1, code.k)).sum(1)


def test_it_is_a_value_of_its_arguments():
    code = Repetition(np.int64(4), times=2)
    assert code == Repetition(4, 2) == copy.deepcopy(code) != Repetition(4)
    assert code.to_spec() == "Repetition:k=4,times=2"
    assert Code.of(code.to_spec()) == Code.from_json(code.to_json()) == code
    assert (code.index.tolist(), code.baselines) == (list(range(8)), ())


@pytest.mark.parametrize("result", ["view", "array"])
def test_it_has_the_error_rate_of_theory(result):
    (counts,) = zoo.evaluate(Majority(), Repetition(8, result=result), 0.0, min_errors=2000).points[0].values()
    assert counts.ber == pytest.approx(0.0786, rel=0.05)  # Repetition gains nothing: Q(sqrt(2)).


@pytest.mark.parametrize(("result", "message"), [("short", "must have shape"), ("signs", "must be 0 or 1")])
def test_a_wrong_encoder_is_named(result, message):
    with pytest.raises(ValueError, match=f"Repetition.encode {message}"):
        zoo.evaluate(Majority(), Repetition(8, result=result), 0.0)


def test_a_missing_encoder_is_named():
    class Bare(Code):
        k, n = 2, 4

    with pytest.raises(ValueError, match="Bare must implement encode"):
        zoo.evaluate(Majority(), Bare(), 0.0)


@pytest.mark.parametrize(
    "build",
    [
        lambda: Wifi(10**9),
        lambda: LteTurbo(40, n=10**9),
        lambda: LteTurbo(40, "1/1000000000"),
        lambda: Convolutional(1 << 22, ["7"] * 6),
        lambda: LteHarq([LteTurbo(40, n=1 << 24)] * 2),
    ],
)
def test_a_huge_code_is_refused(build):
    with pytest.raises(ValueError, match="must be a whole number from 1 to"):
        build()


def test_a_crc_attaches_to_no_blocks():
    assert CRC16.attach(torch.zeros(0, 5)).shape == (0, 21)
