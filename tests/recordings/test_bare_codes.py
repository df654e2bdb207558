"""`zoo decode --code`: blocks and streams of any code."""

import json

import numpy as np
import pytest
import torch

import zoo
from tests.support.commands import bits_of, column, decode, feed
from tests.support.helpers import shared, transmit
from zoo.codes import CRC16, Code, Convolutional

pytestmark = pytest.mark.usefixtures("workdir")


@pytest.mark.parametrize("spec", ["LteTurbo:k=48,n=150,fillers=3", "Convolutional:k=40,generators=[171,-133]"])
def test_any_code_is_decoded_to_bits(spec, capsys):
    code = Code.of(spec)
    bits, llr = transmit(code, 5, 6.0)
    llr.numpy().tofile("a.f32")
    status, out, _ = decode(capsys, "a.f32", "--code", spec)
    assert (status, column(out, 1)) == (0, ["unchecked"] * 5)
    assert np.array_equal(bits_of(out), code.without_fillers(bits).flatten())
    records = json.loads(decode(capsys, "a.f32", "--code", spec, "--json")[1])
    assert [each["corrected_bits"] for each in records] == ((llr > 0) != code.encode(bits)).sum(1).tolist()


def test_a_crc_gives_a_bare_code_its_verdict(capsys):
    llr = 2 * zoo.codes.Wifi(40).encode(CRC16.attach(torch.randint(2, (2, 24)))) - 1
    np.save("a.npy", torch.cat([llr, torch.randn(1, 92)]))
    flags = "a.npy", "--code=Wifi:k=40", "--decoder=viterbi", "--decoder=max-log-map"
    status, out, _ = decode(capsys, *flags, "--crc=CRC16")
    assert (status, column(out, 1)) == (1, ["ok", "ok", "FAILED"])
    assert "they need --crc" in decode(capsys, *flags)[2]


@pytest.mark.parametrize("pattern", ["11", "111001", "11011"])
@pytest.mark.parametrize("steps", [41, 1024, 5003])
def test_an_endless_stream_is_decoded_as_if_in_one_piece(pattern, steps, capsys, monkeypatch):
    code = Convolutional(steps, ("171", "-133"), pattern, terminated=False, start="unknown")
    llr = transmit(code, 1, 3.0)[1][0]
    feed(monkeypatch, llr.numpy().tobytes(), 15_001)
    spec = f"Convolutional:generators=[171,-133],pattern={pattern}"
    found = bits_of(decode(capsys, "-", "--dtype=f32", "--code", spec, "--decoder=viterbi")[1])
    # The last steps of a stream have so few LLRs that two paths may tie.
    assert len(found) == steps
    assert np.array_equal(found[:-8], zoo.load("viterbi")(llr, code)[:-8] > 0)


def test_streams_from_other_sources(capsys):
    data = np.load(path := shared("reports/ccsds_ks1q.npz"))
    found = bits_of(decode(capsys, path, "--code=Convolutional:generators=[171,-133]")[1])
    assert np.array_equal(found[100:2172], data["bits"])
    data = np.load(shared("reports/stream.npz"))
    for first, last in ((1000, 4096), (333, 400)):
        data["coded"][2 * first : 2 * last].tofile("a.bits")
        found = bits_of(decode(capsys, "a.bits", "--code=Convolutional:generators=[133,171]")[1])
        assert np.array_equal(found, data["bits"][first:last])


def test_a_short_crc_meets_one_word_and_the_summary_gives_its_chance(capsys):
    (2 * torch.randn(2000, 264)).numpy().tofile("a.f32")
    flags = "a.f32", "--code=NrLdpc:k=100,n=264", "--crc=CRC8"
    status, out, err = decode(capsys, *flags)
    assert status == 1 and column(out, 1).count("ok") <= 16  # 7.8 are expected.
    assert "with a chance of 0.0039." in err
    _, out, err = decode(capsys, *flags, "--false-pass=0.05")
    assert column(out, 1).count("ok") > 30 and "with a chance of 0.043." in err


@pytest.mark.parametrize("decoder", ["sum-product", "min-sum:precision=int8"])
def test_parity_checks_give_a_verdict(decoder, capsys):
    code = zoo.codes.NrLdpc(100, 264)
    bits, llr = transmit(code, 300, 1.5)
    (37 * torch.cat([llr, torch.randn(100, 264)])).numpy().tofile("a.f32")
    status, out, _ = decode(capsys, "a.f32", "--code", code.to_spec(), "--decoder", decoder)
    is_right = (bits_of(out).reshape(400, -1)[:300] == bits.numpy()).all(1)
    verdicts = np.array(column(out, 1))
    assert status == 1 and set(verdicts[300:]) == {"FAILED"} and 100 < is_right.sum() < 295
    assert (verdicts == "ok").sum() > is_right.sum() / 2
    assert (
        (verdicts[:300] != "FAILED") != is_right
    ).sum() <= 3  # A decoder may reach another codeword, or one that BP does not.


@pytest.mark.parametrize("pattern", ["11", "111001"])
def test_a_stream_follows_its_phase_through_slips(pattern, capsys):
    code = Convolutional(9000, ("171", "-133"), pattern, terminated=False)
    bits, llr = (each[0].numpy() for each in transmit(code, 1, 5.0))
    np.delete(llr, [0, code.n // 3, 2 * code.n // 3]).tofile("a.f32")
    found = bits_of(decode(capsys, "a.f32", "--code", f"Convolutional:generators=[171,-133],pattern={pattern}")[1])
    for start in (100, 3100, 6100):
        assert bits[start : start + 2800].astype(np.uint8).tobytes() in found.tobytes()


def test_a_satellites_frames_follow_their_marker(capsys):
    folder = shared("captures/satellite")
    found = bits_of(decode(capsys, *folder.glob("*.sigmf-meta"), "--code=Convolutional:generators=[171,-133]")[1])
    stream, marker = (found[1:] ^ found[:-1]).tobytes(), np.unpackbits(np.frombuffer(b"\x1a\xcf\xfc\x1d", np.uint8))
    randomiser = [1] * 8
    while len(randomiser) < 8 * 255:  # x^8 + x^7 + x^5 + x^3 + 1, of CCSDS 131.0-B.
        randomiser.append(sum(randomiser[i] for i in (-8, -5, -3, -1)) % 2)
    for frame in json.loads(next(folder.glob("*.json")).read_text())["frames"]:
        sent = np.unpackbits(np.frombuffer(bytes.fromhex(frame), np.uint8))
        errors = [
            np.count_nonzero(np.frombuffer(after[: len(sent)], np.uint8) ^ randomiser[: len(sent)] ^ sent)
            for after in stream.split(marker.tobytes())[1:]
            if len(after) >= len(sent)
        ]
        assert min(errors) <= 32
