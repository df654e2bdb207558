"""TS 36.212, against vectors from srsRAN and turbo-3gpp-matlab."""

import csv
from fractions import Fraction

import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

import zoo
from tests.support.helpers import shared, vectors
from zoo.codes import CRC24A, CRC24B, LTE_SIZES, LteHarq, LteTurbo


def test_interleavers_are_the_standards():
    table = np.loadtxt(shared("vectors/qpp.csv"), np.int64, delimiter=",", skiprows=1).tolist()
    assert [k for k, _, _ in table] == list(LTE_SIZES)
    for k, f1, f2 in table:
        assert LteTurbo(k).interleaver.tolist() == [(f1 * i + f2 * i * i) % k for i in range(k)]


def test_all_188_interleavers_are_permutations():
    assert len(LTE_SIZES) == 188
    assert all(torch.equal(LteTurbo(k).interleaver.sort().values, torch.arange(k)) for k in LTE_SIZES)


def test_impulse_response_of_the_first_encoder():
    # By hand: (1 + D + D^3) / (1 + D^2 + D^3) is 1, then 1110010 again and again.
    parity = LteTurbo(40).encode([1] + [0] * 39)[44:59]
    assert parity.tolist() == [1, *[1, 1, 1, 0, 0, 1, 0] * 2]


def test_encoder_vectors_in_both_layouts():
    data = vectors("turbo_encoder")
    for k in data["K"]:
        bits, streams = data[f"K{k}_u"], data[f"K{k}_d"]
        assert np.array_equal(LteTurbo(k).encode(bits), streams.reshape(4, -1))
        assert np.array_equal(LteTurbo(k, layout="interleaved").encode(bits), streams.swapaxes(1, 2).reshape(4, -1))


def test_rate_matching_vectors():
    data = vectors("rate_matching")
    for i, (k, n, rv, fillers, n_cb) in enumerate(data["cases"]):
        code = LteTurbo(k, n=n, rv=rv, fillers=fillers, n_cb=n_cb)
        assert np.array_equal(code.index, data[f"c{i}_index"]), code
        assert np.array_equal(code.encode(data[f"c{i}_d"][0, :k].clip(0)), data[f"c{i}_e"]), code


def test_crc_vectors():
    data = vectors("crc24")
    for length in data["L"]:
        for crc, name in ((CRC24A, "crc24a"), (CRC24B, "crc24b")):
            assert np.array_equal(crc.attach(data[f"L{length}_bits"])[-24:], data[f"L{length}_{name}"])


@pytest.mark.parametrize(("crc", "check_value"), [(CRC24A, 0xCDE703), (CRC24B, 0x23EF52)])
def test_crc_check_values(crc, check_value):
    word = crc.attach(np.unpackbits(np.frombuffer(b"123456789", np.uint8)))
    assert int("".join(map(str, word[-24:].tolist())), 2) == check_value
    assert crc.check(word)
    assert not crc.check(word ^ torch.eye(96, dtype=torch.uint8)).any()


def test_segmentation_table():
    for row in csv.DictReader(shared("vectors/segmentation.csv").read_text().splitlines()):
        row = {name: int(value) for name, value in row.items()}
        found = zoo.lte.segment(row["A"])
        assert found.sizes == (row["K_minus"],) * row["C_minus"] + (row["K_plus"],) * row["C_plus"]
        assert (len(found.sizes), found.fillers) == (row["C"], row["F"])


def test_transport_block_vectors():
    data = vectors("transport_blocks")
    for i, (tbs, g, qm, rv) in enumerate(data["cases"]):
        assert np.array_equal(zoo.lte.encode(data[f"c{i}_a"], g, qm, rv), data[f"c{i}_f"])
        codes = zoo.lte.segment(tbs).codes(g, qm, rv, None, 1)
        assert [(code.k, code.n) for code in codes] == list(zip(data[f"c{i}_K"], data[f"c{i}_E"], strict=True))
        parts = np.split(data[f"c{i}_blocks"], np.cumsum(data[f"c{i}_K"])[:-1])
        assert [code.fillers for code in codes] == [(part < 0).sum() for part in parts]
        sent = torch.cat([code.encode(part.clip(0)) for code, part in zip(codes, parts, strict=True)])
        assert np.array_equal(sent, data[f"c{i}_f"])


@given(st.integers(1, 400_000))
def test_segments_hold_the_payload_and_every_crc(tbs):
    found = zoo.lte.segment(tbs)
    assert sum(found.data_sizes) == found.fillers + tbs + 24
    assert set(found.sizes) <= set(LTE_SIZES)
    assert 0 <= found.fillers < 64


def test_layers_keep_each_blocks_share_a_whole_number_of_symbols():
    # By hand: 1001 symbols of 2 * 4 bits over two blocks are 500 and 501.
    assert [code.n for code in zoo.lte.segment(7000).codes(8008, 4, 0, None, 2)] == [4000, 4008]


@given(st.sampled_from(LTE_SIZES[:30]), st.integers(1, 2000), st.integers(0, 3), st.integers(0, 20))
def test_combining_undoes_rate_matching(k, n, rv, fillers):
    code = LteTurbo(k, n=n, rv=rv, fillers=fillers)
    bits = code.random_bits(2)
    mother = code.combine(2 * code.encode(bits) - 1)
    expected = 2 * LteTurbo(k, fillers=fillers).encode(bits) - 1
    assert torch.equal(mother.sign(), expected * code.mask)
    assert mother[mother.abs() < 1e6].abs().sum() == 2 * n


def test_harq_code_sends_its_transmissions_end_to_end():
    parts = LteTurbo(40, n=50), LteTurbo(40, n=70, rv=2)
    bits = parts[0].random_bits(3)
    assert torch.equal(LteHarq(parts).encode(bits), torch.cat([part.encode(bits) for part in parts], 1))


def test_rates_are_exact():
    assert LteTurbo(120, rate="5/6") == LteTurbo(120, rate=Fraction(5, 6)) == LteTurbo(120, n=144)
    assert LteTurbo(120).rate == Fraction(120, 372)
    assert LteTurbo(40, n=60, fillers=10).rate == Fraction(1, 2)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"k": 100}, "k=100 is not an LTE block size; the nearest is 96 or 104"),
        ({"k": 7000}, "nearest is 6144"),
        ({"k": 40.0}, "k must be a whole number"),
        ({"k": 40, "rate": 0.5}, "string such as '1/2', got 0.5"),
        ({"k": 40, "rate": "1/0"}, "got '1/0'"),
        ({"k": 40, "rate": "1/2", "n": 80}, "not both"),
        ({"k": 40, "n": 80, "rv": 4}, "rv must be a whole number from 0 to 3, got 4"),
        ({"k": 40, "rv": 2}, "give rate or n as well"),
        ({"k": 40, "n": 80, "layout": "interleaved"}, "without rate matching"),
        ({"k": 40, "fillers": 40}, "fillers must be"),
        ({"k": 40, "n": 80, "n_cb": 1}, "only dummy and filler bits"),
    ],
)
def test_bad_codes_are_refused(arguments, message):
    with pytest.raises(ValueError, match=message):
        LteTurbo(**arguments)


def test_ones_among_the_fillers_are_not_dropped_silently():
    with pytest.raises(ValueError, match="first 8 bits are fillers"):
        LteTurbo(40, n=80, fillers=8).encode([1] * 40)
