"""NR's receivers: on simulated frames, on recorded ones, and through files, commands and training."""

import warnings

import numpy as np
import pytest
import torch

import zoo
from datamodules import RecordedDataModule
from lightning_modules.cli import main as lightning
from tests.support.commands import decode as command
from tests.support.helpers import captures, shared
from zoo import nr
from zoo.cli import main
from zoo.recordings import read, score


def noisy(sent, esn0_db):
    """Return the true LLRs of BPSK on AWGN."""
    mean = 4 * 10 ** (esn0_db / 10)
    return mean * (2 * sent - 1) + (2 * mean) ** 0.5 * torch.randn(sent.shape)


def transport_block(tbs, g, esn0_db, frames=(), **settings):
    payload = torch.randint(2, (*frames, tbs), dtype=torch.uint8)
    return payload, noisy(nr.encode(payload, g, **settings), esn0_db)


@pytest.mark.parametrize(
    ("tbs", "g", "esn0_db", "settings", "code_blocks"),
    [
        (24, 288, -4, {"qm": 2, "rate": "120/1024"}, 1),
        (3840, 5400, 3, {"qm": 6, "rate": 0.7}, 1),
        (7680, 40004, -5, {"qm": 2, "rate": 0.2, "rv": 3}, 3),
        (25104, 45012, 3, {"qm": 4, "rate": 0.56, "layers": 3, "tbs_lbrm": 26000}, 3),
    ],
)
@pytest.mark.parametrize("factor", [1e-4, 300])
def test_a_noisy_transport_block_is_recovered_at_any_scale(tbs, g, esn0_db, settings, code_blocks, factor):
    payload, llr = transport_block(tbs, g, esn0_db, **settings)
    result = nr.decode(factor * llr, tbs, **settings)
    assert result.ok is True
    assert torch.equal(result.payload, payload)
    assert result.block_ok.tolist() == [True] * code_blocks
    assert result.iterations.max() < 20


def test_the_verdict_is_for_each_frame_and_code_block():
    payload, llr = transport_block(8456, 17000, 1, frames=(2, 2), qm=2, rate=0.5)
    llr[0, 1, 8500:] = torch.randn(8500)
    llr[1, 0, :8500] = llr[0, 0, :8500]  # This code block passes, and belongs to another payload.
    result = nr.decode(llr, 8456, 2, 0.5)
    assert result.block_ok.tolist() == [[[True, True], [True, False]], [[True, True], [True, True]]]
    assert result.ok.tolist() == [[True, False], [False, True]]
    assert torch.equal(result.payload[result.ok], payload[result.ok])
    assert nr.decode(llr[:0], 8456, 2, 0.5).payload.shape == (0, 2, 8456)


@pytest.mark.parametrize(("tbs", "tbs_lbrm"), [(1032, None), (8456, 12000)])
def test_harq_recovers_what_no_transmission_holds_alone(tbs, tbs_lbrm):
    payload, settings = torch.randint(2, (tbs,), dtype=torch.uint8), {"rate": 0.8, "tbs_lbrm": tbs_lbrm}
    harq, verdicts = None, []
    for rv, qm in [(0, 2), (2, 4), (3, 2)]:
        llr = noisy(nr.encode(payload, tbs // 8 * 10 // 4 * 4, qm, rv=rv, **settings), -3.5)
        assert not nr.decode(llr, tbs, qm, rv=rv, **settings).ok
        result = nr.decode(llr, tbs, qm, rv=rv, harq=harq, **settings)
        harq, verdicts = result.harq, [*verdicts, result.ok]
    assert (verdicts[0], verdicts[-1]) == (False, True)
    assert torch.equal(result.payload, payload)


def test_harq_refuses_the_state_of_another_block():
    llr = torch.randn(1400)
    for harq, message in [
        (nr.decode(llr, 1000, 2, 0.8).harq, "tbs=1000"),
        (nr.decode(llr, 1032, 2, 0.5).harq, "keeps the rate of the first transmission"),
        (zoo.lte.decode(llr, 1032, 2).harq, "another standard"),
    ]:
        with pytest.raises(ValueError, match=message):
            nr.decode(llr, 1032, 2, 0.8, harq=harq)


def test_only_a_payload_of_zeros_passes_as_one():
    sent = nr.encode(torch.zeros(256), 900, 2, 0.3)
    assert nr.decode(noisy(sent, -2), 256, 2, 0.3).ok
    assert nr.decode_uci(noisy(nr.encode_uci(torch.zeros(20), 108), -1), 20).ok
    almost_nothing = -torch.eye(900)[:8]
    assert not nr.decode(torch.cat([torch.zeros(1, 900), almost_nothing, torch.randn(200, 900)]), 256, 2, 0.3).ok.any()
    assert not nr.decode_uci(torch.zeros(108), 20).ok


def test_a_short_crc_is_tested_once_unless_the_decoder_stops_on_it():
    _, llr = transport_block(256, 900, 0, qm=2, rate=0.3)
    with warnings.catch_warnings(action="error"):
        assert nr.decode(llr, 256, 2, 0.3, decoder="min-sum").iterations.tolist() == [10]
    with pytest.warns(UserWarning, match="noise may pass more often"):
        assert nr.decode(llr, 256, 2, 0.3, decoder="min-sum:stop=crc").iterations < 5
    with pytest.warns(UserWarning, match="with 2 decoders noise may pass more often"):
        assert nr.decode(llr, 256, 2, 0.3, decoder=["min-sum:iterations=1,scale=0.01", "min-sum"]).decoder == "min-sum"


CONTROL = {
    "short DCI": (7, lambda bits: nr.encode_dci(bits, 108, 0xFFFF), lambda llr: nr.decode_dci(llr, 7, 0xFFFF)),
    "DCI": (39, lambda bits: nr.encode_dci(bits, 216, 0x4601), lambda llr: nr.decode_dci(llr, 39, 0x4601)),
    "UCI with parity bits": (12, lambda bits: nr.encode_uci(bits, 64), lambda llr: nr.decode_uci(llr, 12)),
    "UCI in two segments": (361, lambda bits: nr.encode_uci(bits, 1101), lambda llr: nr.decode_uci(llr, 361)),
    "PBCH": (32, nr.encode_pbch, nr.decode_pbch),
}


@pytest.mark.parametrize("channel", CONTROL)
def test_noisy_control_frames_are_recovered_at_any_scale(channel):
    size, encode, decode = CONTROL[channel]
    payload = torch.randint(2, (2, 5, size), dtype=torch.uint8)
    llr = noisy(encode(payload), 0.5)
    result = decode(llr * torch.logspace(-6, 6, 5)[:, None])
    assert result.ok.all()
    assert torch.equal(result.payload, payload)
    assert (decode(llr[0, 0]).ok, decode(llr[0, 0]).decoder) == (True, "scl")


def test_a_dci_passes_only_for_its_own_identity_and_size():
    llr = noisy(nr.encode_dci([1] * 12, 216, 0x4601), 3)
    assert nr.decode_dci(llr, 12, 0x4601).ok
    assert not any(nr.decode_dci(llr, *other).ok for other in [(12, 0x4600), (13, 0x4601), (11, 0x4601)])


@pytest.mark.parametrize(("size", "bound"), [(12, 1 / 8), (20, 1 / 256)])
def test_noise_passes_as_uci_as_often_as_the_standard_assumes(size, bound):
    expected = 10_000 * (1 - (1 - bound / 8) ** 8)
    assert abs(nr.decode_uci(torch.randn(10_000, 64), size).ok.sum() - expected) < 3.5 * expected**0.5


@pytest.mark.parametrize(
    ("folder", "decoder", "frames", "least"),
    [("nr_sch", "sum-product:iterations=20", 19, 19), ("nr_sch_noisy", "sum-product:iterations=20", 71, 48)],
)
def test_recorded_transport_blocks(folder, decoder, frames, least):
    (found,) = score([decoder], read(shared(f"captures/{folder}"))).values()
    assert (found.frames, found.wrong) == (frames, 0)
    assert found.passed >= least


@pytest.mark.parametrize(("folder", "frames", "least"), [("nr_polar", 25, 25), ("nr_polar_noisy", 100, 49)])
def test_recorded_control_frames(folder, frames, least):
    verdicts = []
    for frame in captures(folder).values():
        llr, payload = frame["llr"], frame["payload"]
        result = nr.decode_pbch(llr) if frame["channel"] == "pbch" else nr.decode_dci(llr, len(payload), frame["rnti"])
        assert not result.ok or np.array_equal(result.payload, payload)
        verdicts.append(result.ok)
    assert len(verdicts) == frames
    assert sum(verdicts) >= least


def test_the_command_takes_flags_and_saves_frames_that_describe_themselves(workdir, capsys):
    payload, settings = torch.randint(2, (1032,), dtype=torch.uint8), {"qm": 2, "rate": "449/1024", "tbs_lbrm": 2000}
    np.concatenate([noisy(nr.encode(payload, 1000, rv=rv, **settings), 3) for rv in (0, 2)]).tofile("a.f32")
    flags = ["a.f32", "--tbs=1032", "--qm=2", "--rate=449/1024", "--tbs-lbrm=2000", "--llrs-per-frame=1000", "--rv=0,2"]
    assert command(capsys, *flags)[0] == 1
    status, out, _ = command(capsys, *flags, "--harq", "--save-llr=saved")
    assert (status, out.split()[-1]) == (0, np.packbits(payload.numpy()).tobytes().hex())
    assert [frame.settings for frame in read("saved")] == [settings | {"tbs": 1032, "rv": rv} for rv in (0, 2)]
    assert "NR frame also needs --rate" in command(capsys, *flags[:3], "--tbs-lbrm=2000")[2]
    assert "between 0 and 1" in command(capsys, *flags[:3], "--rate=449")[2]


def test_one_folder_may_hold_every_standard(workdir, capsys):
    payload, llr = transport_block(256, 900, 0, qm=2, rate=0.3)
    lte = noisy(zoo.lte.encode(payload, 900, 2), 0)
    np.savez("a.npz", llr=llr, tbs=256, qm=2, rate=np.float32(0.3))
    np.savez("b.npz", llr=torch.randn(900), tbs=256, qm=2, rate=0.3)
    np.savez("c.npz", llr=lte, tbs=256, qm=2)
    np.savez("d.npz", llr=lte, tbs=256, qm=2, rate=0.3)
    np.savez("e.npz", llr=torch.randn(900), tbs=256, qm=2, rate=0.3, n_cb=800)
    np.savez("f.npz", llr=2 * zoo.wifi.encode(zoo.wifi.with_fcs(b"frame"), "1/2") - 1, rate=0.5, length=9, qm=2)
    for given in ({}, {"qm": 2, "tbs": 256}):
        frames = read(".", **given)
        possible = [" ".join(each.name for each in frame.standards) for frame in frames]
        assert possible == ["nr lte", "nr lte", "lte", "nr lte", "lte", "wifi"]
        assert [frame.decode().ok for frame in frames] == [True, False, True, True, False, True]
    main(["eval", "min-sum", "--recordings=a.npz"])
    assert capsys.readouterr().out.split()[-4:] == ["min-sum", "1", "1", "0"]


def test_code_blocks_are_labelled_for_training(workdir):
    for name, tbs, g, rv in [("a", 256, 900, 3), ("b", 8456, 17004, 0)]:
        np.savez(name, llr=transport_block(tbs, g, 1, qm=4, rate=0.5, rv=rv)[1], tbs=tbs, qm=4, rate=0.5, rv=rv)
    data = RecordedDataModule(workdir, held_out=0, batch_size=16)
    assert [(code.k, code.n) for code in data.codes] == [(272, 900), (4264, 8500), (4264, 8504)]
    for group in data.draw_training(0, torch.Generator().manual_seed(0)):
        assert torch.equal(zoo.load("min-sum")(group.llr, group.code) > 0, group.bits.bool())


@pytest.mark.slow
def test_a_learned_decoder_is_trained_on_recorded_transport_blocks(workdir):
    payload, llr = transport_block(256, 900, -4.5, frames=(20,), qm=2, rate=0.3)
    np.savez(recorded := "frames.npz", llr=llr, payload=payload, tbs=256, qm=2, rate=0.3)
    model = ["--model=DecoderModule", "--model.architecture=neural-min-sum", "--model.optimizer=adam"]
    data = ["--data=RecordedDataModule", f"--data.folder={recorded}", "--data.held_out=0", "--data.batch_size=16"]
    lightning(["fit", *model, *data, "--trainer.max_steps=2", "--trainer.logger=false"])
    trained = zoo.load("./runs/run/model")
    assert not all(map(torch.equal, trained.parameters(), zoo.models.NeuralMinSum().parameters()))
    assert score({"trained": trained}, read(recorded))["trained"].passed >= 10
