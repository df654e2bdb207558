"""Retransmissions: in one call, and in a run of frames that does not say which they are."""

import itertools
import json

import numpy as np
import pytest
import torch

import zoo
from tests.support.commands import column, decode
from tests.support.helpers import shared

pytestmark = pytest.mark.usefixtures("workdir")


def test_harq_combines_files_until_a_block_passes(capsys):
    payloads = torch.randint(2, (2, 376))
    for number, payload in enumerate(payloads):
        for rv in (0, 2):  # Each has fewer bits than the payload.
            (8 * zoo.lte.encode(payload, 360, 2, rv=rv) - 4).numpy().tofile(f"{number}-rv{rv}.f32")
    flags = "--tbs=376", "--qm=2", "--rv=0,2"
    assert column(decode(capsys, ".", *flags)[1], 1) == ["FAILED"] * 4
    status, out, err = decode(capsys, ".", *flags, "--harq")
    assert (status, column(out, 1), err) == (0, ["FAILED", "ok"] * 2, "2 of 2 frames passed\n")
    assert column(out)[1::2] == [np.packbits(payload).tobytes().hex() for payload in payloads.numpy()]


RECEIVERS = {"lte": (zoo.lte, {}), "nr": (zoo.nr, {"rate": 0.44})}


def noisy(sent, esn0_db, rng):
    mean = 4 * 10 ** (esn0_db / 10)
    return (mean * (2 * sent.numpy() - 1) + rng.normal(0, (2 * mean) ** 0.5, sent.shape)).astype(np.float32)


@pytest.mark.parametrize("gain", [1, 16, 1 / 300])
@pytest.mark.parametrize("levels_db", [(-5.0, -5.0), (-9.0, -3.0)], ids=str)
@pytest.mark.parametrize("standard", RECEIVERS)
def test_a_retransmission_may_have_any_gain(standard, levels_db, gain):
    (package, settings), rng = RECEIVERS[standard], np.random.default_rng(0)
    payload = torch.randint(2, (20, 1032), dtype=torch.uint8)
    first, second = (
        noisy(package.encode(payload, 2400, 2, rv=rv, **settings), level, rng)
        for rv, level in zip((0, 2), levels_db, strict=True)
    )
    result = package.decode(first, 1032, 2, **settings)
    assert not result.ok.any()
    result = package.decode(gain * second, 1032, 2, rv=2, harq=result.harq, **settings)
    assert result.ok.all() and torch.equal(result.payload, payload)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("versions_are", ["in the files", "in a flag"])
@pytest.mark.parametrize("standard", RECEIVERS)
def test_a_mix_of_new_blocks_retransmissions_and_lost_blocks(standard, versions_are, seed, capsys):
    (package, settings), rng, expected, lost = RECEIVERS[standard], np.random.default_rng(seed), [], 0
    levels_db = {"at once": [0.0], "second": [-4.6] * 2, "third": [-6.6] * 3, "lost": [-8.0], "lost twice": [-9.0] * 2}
    numbers = itertools.count(1)
    for kind in rng.choice(list(levels_db), 8):
        payload = rng.integers(2, size=1032)
        for rv, level in zip((0, 2, 3), levels_db[kind], strict=False):
            llr = noisy(package.encode(payload, 2400, 2, rv=rv, **settings), level, rng) * 10 ** rng.uniform(-2, 2)
            fields = {"rv": rv} if versions_are == "in the files" else {}
            np.savez(f"tx{next(numbers)}", llr=llr, tbs=1032, qm=2, standard=standard, **settings, **fields)
        if kind.startswith("lost"):
            lost += len(levels_db[kind])
        else:
            expected.append(np.packbits(payload).tobytes().hex())
    status, out, err = decode(capsys, ".", "--harq", "--json", *["--rv=0,2,3,1"] * (versions_are == "in a flag"))
    assert [each["payload"] for each in json.loads(out) if each["ok"]] == expected
    assert (status, err) == (int(lost > 0), f"{len(expected)} of {len(expected) + lost} frames passed\n")


def test_the_other_base_graph_starts_a_new_block(capsys):
    rng = np.random.default_rng(0)
    for name, rate, g, level in ("a", 0.44, 2400, -8.0), ("b", 0.8, 1300, 6.0):
        llr = noisy(zoo.nr.encode(rng.integers(2, size=1032), g, 2, rate), level, rng)
        np.savez(name, llr=llr, tbs=1032, qm=2, rate=rate)
    status, out, err = decode(capsys, ".", "--harq")
    assert (status, column(out, 1), err) == (1, ["FAILED", "ok"], "1 of 2 frames passed\n")


@pytest.mark.parametrize("flags", [[], ["--harq"]], ids=str)
@pytest.mark.parametrize("versions", [(0, 0, 0, 0), (0, 2, 3, 1), (0, 2, 0, 2)], ids=str)
def test_the_cycle_of_versions_may_go_on_or_start_again(versions, flags, capsys):
    sent = [zoo.lte.encode(torch.randint(2, (376,)), 1200, 2, rv=rv) for rv in versions]
    (8 * torch.cat(sent) - 4).numpy().tofile("a.f32")
    assert decode(capsys, "a.f32", "--tbs=376", "--qm=2", "--llrs-per-frame=1200", "--rv=0,2,3,1", *flags)[0] == 0


@pytest.mark.parametrize(
    ("name", "status", "summary"),
    [("harq_new.f32", 1, "4 of 5"), ("harq_hidden.f32", 1, "1 of 2"), ("harq_order", 0, "6 of 6")],
)
def test_runs_that_were_reported(name, status, summary, capsys):
    flags = ["--tbs=1032", "--qm=2", "--rate=0.44", "--llrs-per-frame=2400"] if name.endswith("f32") else []
    found, _, err = decode(capsys, shared(f"reports/39dfea2/{name}"), "--harq", *flags)
    assert (found, err) == (status, f"{summary} frames passed\n")


def test_a_combination_of_noise_does_not_pass_even_if_its_crc_does(monkeypatch):
    monkeypatch.setattr(zoo.codes.Crc, "passes", lambda _, bits: torch.ones(bits.shape[:-1], dtype=torch.bool))
    first = zoo.nr.decode(torch.randn(50, 600), 256, 2, 0.44)
    assert first.ok.all() and not zoo.nr.decode(torch.randn(50, 600), 256, 2, 0.44, 2, harq=first.harq).ok.any()
