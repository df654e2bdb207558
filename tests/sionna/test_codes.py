"""`zoo.sionna.code` encodes as Sionna does, or says why it cannot."""

import itertools
import random
import re
import sys
from collections import Counter

import numpy as np
import pytest
import torch
from sionna.phy import fec

import zoo
from zoo.codes import CRC11, Code, LteTurbo, NrLdpc, NrPolar, Turbo

pytestmark = pytest.mark.filterwarnings("ignore:Effective coderate")


def ldpc(draw):
    qm, k = draw.choice([None, 1, 2, 3, 4, 6, 8, 10]), int(12 * 704 ** draw.random())
    n = round(k / draw.uniform(0.2, 0.95) / (qm or 1)) * (qm or 1)
    return fec.ldpc.LDPC5GEncoder(k, n, qm, bg=draw.choice([None, None, "bg1", "bg2"])), k


def polar_5g(draw):
    link = draw.choice(["uplink", "downlink"])
    k = int(12 * 84 ** draw.random()) if link == "uplink" else draw.randint(1, 140)
    return fec.polar.Polar5GEncoder(k, draw.randint(k + 6, 1088 if link == "uplink" else 576), link), k


def polar(draw):
    n = 2 ** draw.randint(1, 10)
    k = draw.randint(1, n)
    return fec.polar.PolarEncoder(np.array(draw.sample(range(n), n - k), int), n), k


def turbo(draw):
    taps = draw.choice([{"constraint_length": draw.randint(3, 6)}, {"gen_poly": polynomials(draw, 2)}])
    options = {"rate": draw.choice([1 / 2, 1 / 3]), "interleaver_type": draw.choice(["3GPP", "random"])}
    encoder = fec.turbo.TurboEncoder(**taps, **options, terminate=draw.random() < 0.5)
    return encoder, draw.choice([40, 64, draw.randint(8, 99)])


def convolutional(draw):
    named = {"rate": draw.choice([1 / 2, 1 / 3]), "constraint_length": draw.randint(3, 8)}
    taps = draw.choice([named, {"gen_poly": polynomials(draw, draw.randint(2, 4))}])
    return fec.conv.ConvEncoder(**taps, rsc=draw.random() < 0.5, terminate=draw.random() < 0.5), draw.randint(1, 60)


def polynomials(draw, count):
    length = draw.randint(3, 6)
    return [f"{draw.randrange(1 << length - 1 if i == 0 else 1, 1 << length):0{length}b}" for i in range(count)]


def encoders(family):
    draw = random.Random(0)
    while True:
        try:
            yield family(draw)
        except ValueError:  # Sionna has no such encoder.
            continue


@pytest.mark.parametrize("count", [6, pytest.param(100, marks=pytest.mark.slow)])
@pytest.mark.parametrize("family", [ldpc, polar_5g, polar, turbo, convolutional])
def test_a_sweep_of_encoders_is_matched_or_refused_with_a_reason(family, count, capsys):
    outcomes = Counter()
    for encoder, k in itertools.islice(encoders(family), count):
        try:
            code = zoo.sionna.code(encoder, k)
        except ValueError as error:
            outcomes[re.search("qm must be one of|pads its tails|itself fails", str(error))[0]] += 1
            continue
        bits = code.random_bits(8)
        assert torch.equal(Code.of(code.to_spec()).encode(bits), encoder(bits))
        outcomes["alike"] += 1
    capsys.readouterr()
    print(family.__name__, dict(outcomes))
    assert outcomes["alike"] >= count / 2


@pytest.mark.parametrize("k", range(12, 20))
def test_the_short_uplink_polar_code_lacks_the_standards_parity_bits_as_sionnas_does(k):
    for n in k + 6, 64, 250:
        encoder = fec.polar.Polar5GEncoder(k, n)
        code, bits = zoo.sionna.code(encoder), torch.randint(2, (20, k)).float()
        assert torch.equal(code.encode(bits), encoder(bits))
        assert torch.equal(zoo.load("scl")(2 * encoder(bits) - 1, code) > 0, bits > 0)
    assert not torch.equal(NrPolar(k, n, crc="CRC6").encode(bits), encoder(bits))


def test_the_usual_encoders_get_plain_codes():
    assert zoo.sionna.code(fec.ldpc.LDPC5GEncoder(300, 600, 6)) == NrLdpc(300, 600, qm=6)
    assert zoo.sionna.code(fec.polar.Polar5GEncoder(64, 128)) == NrPolar(64, 128, crc=CRC11)
    lte = zoo.sionna.code(fec.turbo.TurboEncoder(constraint_length=4, terminate=True), 40)
    assert lte == Turbo(40) and not torch.equal(lte.generator_matrix, LteTurbo(40).generator_matrix)
    matrix = zoo.codes.Bch(15, 7).generator_matrix
    assert torch.equal(zoo.sionna.code(fec.linear.LinearEncoder(matrix.numpy())).generator_matrix, matrix)


def test_the_length_is_that_of_the_last_call_and_stays_so():
    encoder = fec.conv.ConvEncoder()
    with pytest.raises(ValueError, match="before its first call; give k"):
        zoo.sionna.code(encoder)
    encoder(torch.zeros(1, 9))
    assert (zoo.sionna.code(encoder).k, zoo.sionna.code(encoder, 20).k, encoder.k) == (9, 20, 9)


def test_what_has_no_match_is_refused():
    class Scrambled(fec.polar.Polar5GEncoder):
        def call(self, bits):
            return super().call(bits).flip(-1)

    for arguments, message in [
        ([Scrambled(32, 64)], "Scrambled gives other codewords"),
        ([fec.polar.Polar5GEncoder(32, 64), 43], "is for k=32, got k=43"),
        ([fec.turbo.TurboEncoder(terminate=True), 40], "pads its tails"),
        ([fec.crc.CRCEncoder("CRC16")], "must be one of Sionna's LDPC5GEncoder"),
    ]:
        with pytest.raises(ValueError, match=message):
            zoo.sionna.code(*arguments)


def test_the_missing_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "sionna.phy", None)
    with pytest.raises(ValueError, match=r"extra \[sionna\]"):
        zoo.sionna.code(None)
