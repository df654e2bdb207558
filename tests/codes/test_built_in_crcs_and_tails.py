"""NR's polar code with its CRC inside, and turbo codes that do not send all of their tails."""

import pytest
import torch

import zoo
from tests.support.helpers import transmit
from zoo.codes import CRC6, CRC11, CRC24C, NrPolar, Turbo


@pytest.mark.parametrize(
    ("k", "n", "link", "crc"), [(14, 108, "up", CRC6), (50, 100, "up", CRC11), (40, 216, "down", CRC24C)]
)
def test_a_built_in_crc_equals_an_attached_one(k, n, link, crc):
    code, outer = NrPolar(k, n, link, crc=crc), NrPolar(k + crc.width, n, link)
    bits, llr = transmit(code, 300, 2.0)
    assert torch.equal(code.encode(bits), outer.encode(crc.attach(bits)))
    scl = zoo.load("scl")
    inside, attached = (
        ((x[:, :k] > 0) != bits).any(1).sum() for x in (scl(llr, code), scl.decode(llr, outer, crc=crc).logits)
    )
    assert 0 < inside <= attached


def test_a_turbo_code_can_puncture_or_drop_its_tails():
    bits = Turbo(40).random_bits(4)
    body, tails = Turbo(40).encode(bits).split([120, 12], 1)
    assert torch.equal(Turbo(40, terminated=False).encode(bits), body)
    assert torch.equal(Turbo(40, tail_pattern="10").encode(bits), torch.cat([body, tails[:, ::2]], 1))


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: Turbo(40, tail_pattern="10", terminated=False), "sends none"),
        (lambda: NrPolar(40, 216, "down", crc="CRC24A"), "made for CRC24C"),
        (lambda: NrPolar(40, 216, crc="CRC11^0x1"), "masked CRC"),
        (lambda: NrPolar(40, 60, frozen=range(24)), "which rate matching shortens"),
        (lambda: NrPolar(40, 64, frozen=range(5)), "frozen must be 24 distinct"),
    ],
)
def test_settings_that_cannot_work_are_refused(build, message):
    with pytest.raises(ValueError, match=message):
        build()
