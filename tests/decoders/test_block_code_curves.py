"""Error rates of NR, LDPC and BCH codes, within three standard errors of other simulators'."""

import csv
import math

import pytest
import torch

import zoo
from tests.support.helpers import shared, vectors
from zoo.channels import Awgn
from zoo.codes import Linear, NrLdpc, WifiLdpc

pytestmark = pytest.mark.slow

ERRORS = 100
BITS_AT_ONCE = 1 << 18


def points(name):
    return list(csv.DictReader(shared(f"vectors/block-codes/{name}.csv").read_text().splitlines()))


def rate_of(point):
    return int(point["frame_errors"]) / int(point["frames"])


def deviation(count_errors, n, their_errors, their_frames, wanted=ERRORS):
    """Return our rate less theirs in standard errors, from the frames in which they would expect so many errors."""
    frames, batch = max(round(wanted * their_frames / their_errors), 200), BITS_AT_ONCE // n
    errors = sum(int(count_errors(min(batch, frames - start))) for start in range(0, frames, batch))
    pooled = (errors + their_errors) / (frames + their_frames)
    spread = math.sqrt(pooled * (1 - pooled) * (1 / frames + 1 / their_frames))
    return (errors / frames - their_errors / their_frames) / spread if spread else 0.0


def code_deviation(point, code, decoder, whole_word=False):
    def count_errors(frames):
        bits = code.random_bits(frames)
        llr = Awgn().send(code, bits, float(point["ebn0_db"]))
        result = decoder.decode(llr, code, coded=whole_word)
        wrong = (llr + result.extrinsic > 0) != code.encode(bits) if whole_word else (result.logits > 0) != bits
        return wrong.any(1).sum()

    return deviation(count_errors, code.n, int(point["frame_errors"]), int(point["frames"]))


def assert_close(found, count):
    print(f"{len(found)} points, from {min(found.values()):+.1f} to {max(found.values()):+.1f} standard errors")
    assert len(found) == count
    assert not {point: round(errors, 1) for point, errors in found.items() if abs(errors) > 3}


def test_nr_ldpc_beside_sionna():
    found = {}
    for point in points("nr_ldpc_curves"):
        code = NrLdpc(int(point["K"]), int(point["E"]), base_graph=int(point["bg"]), lifting=int(point["Z"]))
        decoder = zoo.load("sum-product", iterations=int(point["iterations"]), schedule="flooding")
        found[code, point["ebn0_db"]] = code_deviation(point, code, decoder)
    assert_close(found, 8)


def test_wifi_and_ccsds_ldpc_beside_aff3ct():
    codes = {"648": WifiLdpc(648, "5/6"), "128": Linear.from_alist(shared("vectors/block-codes/CCSDS_N128_K64.alist"))}
    found = {}
    for point in points("aff3ct_curves"):
        if point["code"] == "ldpc" and rate_of(point) >= 5e-3:
            name, options = (
                point["decoder"].removeprefix("layered "),
                {"scale": 1, "offset": 0} if "NMS" in point["curve"] else {},
            )
            decoder = zoo.load(name, iterations=int(point["iterations"]), stop="syndrome", **options)
            found[point["curve"], point["ebn0_db"]] = code_deviation(point, codes[point["N"]], decoder)
    assert_close(found, 68)


def test_the_baselines_of_the_literature():
    matrices, found = vectors("block-codes/benchmark_codes"), {}
    for point in points("benchmark_baselines"):
        if rate_of(point) >= 2e-3:
            code, name = Linear(matrices[point["code"]]), point["decoder"]
            is_osd, options = name == "osd2", {"schedule": "flooding", "stop": "syndrome"}
            decoder = zoo.load("osd") if is_osd else zoo.load("sum-product", iterations=int(name[2:]), **options)
            found[point["code"], name, point["ebn0_db"]] = code_deviation(point, code, decoder, whole_word=not is_osd)
    assert_close(found, 26)


def control_deviation(point, wanted):
    size, e, channel = int(point["A"]), int(point["E"]), point["channel"]
    encode, decode = (getattr(zoo.nr, f"{verb}_{channel}") for verb in ("encode", "decode"))
    sending, receiving = {"pbch": ((), ()), "dci": ((e, 0xFFFF), (size, 0xFFFF)), "uci": ((e,), (size,))}[channel]
    decoder = zoo.load("scl", paths=int(point["list_size"]))
    mean = 2 * 10 ** (float(point["esn0_db"]) / 10)  # Of an LLR, with QPSK.

    def count_errors(frames):
        payload = torch.randint(2, (frames, size))
        llr = mean * (2 * encode(payload, *sending) - 1) + math.sqrt(2 * mean) * torch.randn(frames, e)
        result = decode(llr, *receiving, decoder=decoder)
        return (~result.ok | (result.payload != payload).any(1)).sum()

    errors = int(point["block_errors"])
    return deviation(count_errors, e, errors, errors / float(point["bler"]), wanted)


def test_pbch_beside_the_3gpp_matlab_model():
    # With longer lists, that model tests only 8 of its paths against the CRC, and scl tests all.
    chosen = [x for x in points("nr_polar_curves") if x["channel"] == "pbch" and int(x["list_size"]) <= 8]
    found = {(x["list_size"], x["esn0_db"]): control_deviation(x, ERRORS) for x in chosen if float(x["bler"]) >= 1e-2}
    assert_close(found, 34)


def test_dci_and_uci_beside_the_3gpp_matlab_model():
    # Each is at a rate of 1e-3, so the long words would take many minutes.
    chosen = [x for x in points("nr_polar_curves") if x["channel"] != "pbch" and int(x["E"]) <= 216]
    assert_close({(x["channel"], x["A"], x["E"]): control_deviation(x, 40) for x in chosen}, 23)
