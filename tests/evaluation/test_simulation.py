"""The simulator, its statistics and its files."""

import json
import shlex
from contextlib import nullcontext

import numpy as np
import pytest
import torch
from scipy import stats

import zoo
from zoo.cli import main
from zoo.codes import LteTurbo
from zoo.evaluation import Counts, Result
from zoo.evaluation.calibration import calibrate
from zoo.evaluation.counts import ber_ratio
from zoo.evaluation.source import batch_blocks

CODE = LteTurbo(40)


class Systematic(zoo.Decoder):
    """Reads the message bits off the channel, so that its BER has a closed form."""

    def estimate(self, llr, code):
        return llr[:, : code.k]


def uncoded_ber(ebn0_db):
    return stats.norm.sf(np.sqrt(2 * 40 / 132 * 10 ** (ebn0_db / 10)))


def counts_of(errors, first=None, k=100):
    return Counts.of(errors, errors if first is None else first, k, len(errors), 0.0)


def test_rates_and_thresholds_match_the_closed_form():
    result = zoo.evaluate({"raw": Systematic()}, CODE, np.arange(8, 11), min_errors=5000)
    for ebn0_db, counts in result.curve("raw").items():
        # Each point has over 5,000 independent bit errors, so 4% is three standard errors.
        assert counts.ber == pytest.approx(uncoded_ber(ebn0_db), rel=0.04)
    # That is 0.04 dB on this curve, and a straight line between two points adds 0.02 dB.
    assert result.required_ebn0_db("raw", ber=uncoded_ber(8.5)) == pytest.approx(8.5, abs=0.06)
    assert result.required_ebn0_db("raw", ber=1e-6) is None


def test_calibration_finds_the_closed_form():
    found = calibrate(Systematic(), CODE, zoo.channels.Awgn(), uncoded_ber(7.0), 4000)
    assert found == pytest.approx(7.0, abs=0.08)  # From 6,500 errors the standard error is 0.03 dB.


def test_decoders_share_the_noise_whatever_their_company_or_offset():
    settings = {"max_blocks": 2000, "min_errors": 10**6}
    alone = zoo.evaluate("log-map", CODE, 0.5, **settings).curve("log-map")[0.5]
    together = zoo.evaluate(["max-log-map", "log-map@-0.5", ("log-map", 0.5)], CODE, [0, 1], **settings)
    for found in (together.curve("log-map@-0.5")[0.5], together.curve("log-map@+0.5")[0.5]):
        assert (found.blocks, found.bit_errors, found.block_errors) == (2000, alone.bit_errors, alone.block_errors)
    assert zoo.evaluate("log-map", CODE, 0.5, seed=1, **settings).curve("log-map")[0.5] != alone


def test_a_point_ends_at_the_errors_of_all_or_of_the_first():
    decoders = {"raw": Systematic(), "best": "log-map"}
    assert zoo.evaluate(decoders, CODE, 3, stop_on="first").points[3]["best"].blocks == batch_blocks(CODE)
    everyone = zoo.evaluate(decoders, CODE, 3).points[3]
    assert everyone["raw"].blocks == everyone["best"].blocks > batch_blocks(CODE)
    assert 100 <= everyone["best"].block_errors < 130


def test_fillers_are_not_counted():
    assert zoo.evaluate("log-map", LteTurbo(40, n=90, fillers=10), 0, max_blocks=7).points[0]["log-map"].bits == 210


def test_bler_interval_is_clopper_pearson():
    counts = counts_of((torch.arange(200) < 7).long())
    assert counts.bler_interval == pytest.approx(tuple(stats.binomtest(7, 200).proportion_ci()))
    assert counts_of(torch.zeros(200).long()).ber_interval == pytest.approx((0, 1 - 0.025 ** (1 / 200)))


def test_intervals_cover_the_truth_when_errors_come_in_bursts():
    covered = ratio_covered = 0
    for _ in range(400):
        bursts = torch.randint(1, 30, (2000,)) * (torch.rand(2000) < 0.04)
        fewer = bursts * (torch.rand(2000) < 0.8)
        low, high = counts_of(bursts).ber_interval
        covered += low <= 0.04 * 15 / 100 <= high
        _, low, high = ber_ratio(counts_of(bursts), counts_of(fewer, bursts))
        ratio_covered += low <= 1.25 <= high
    # A share of 400 trials has a standard error of 0.011. The ratio's interval is a normal approximation from about 16
    # bursts that differ, so it covers a little less than it should.
    assert 0.93 <= covered / 400 <= 0.99
    assert 0.90 <= ratio_covered / 400 <= 0.99


def test_a_continued_run_equals_an_unbroken_one(tmp_path):
    path, settings = tmp_path / "new" / "result.json", {"min_errors": 10**6}
    zoo.evaluate("log-map", CODE, 1, max_blocks=700, out=path, **settings)
    zoo.evaluate("log-map", CODE, [1, 2], max_blocks=2500, out=path, **settings)
    assert Result.load(path) == zoo.evaluate("log-map", CODE, [1, 2], max_blocks=2500, **settings)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"seed": 1}, "seed 0, not 1"),
        ({"code": LteTurbo(48)}, "code LteTurbo"),
        ({"channel": "Awgn:modulation=qpsk"}, "channel Awgn"),
        ({"decoders": "log-map"}, "decoders"),
        ({"decoders": {"net": zoo.models.CneTurbo(hidden=4, iterations=1)}}, "options for net"),
        ({"decoders": {"net": zoo.models.CneTurbo(hidden=4)}}, "weights for net"),
    ],
)
def test_continuing_with_anything_else_is_refused(tmp_path, change, message):
    path = tmp_path / "result.json"
    run = {"decoders": {"net": zoo.models.CneTurbo(hidden=4)}, "code": CODE, "ebn0_db": 0, "max_blocks": 4, "out": path}
    zoo.evaluate(**run)
    before = path.read_bytes()
    with pytest.raises(ValueError, match=message):
        zoo.evaluate(**run | change)
    assert path.read_bytes() == before


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("my notes", "not valid JSON"),
        ("[]", "not a fec-zoo result file"),
        (json.dumps({"format": "fec-zoo result", "format_version": 99}), "version 99.*upgrade"),
        (json.dumps({"format": "fec-zoo result", "format_version": 1}), "damaged"),
    ],
)
def test_another_file_is_not_overwritten(tmp_path, content, message):
    path = tmp_path / "result.json"
    path.write_text(content)
    with pytest.raises(ValueError, match=message):
        zoo.evaluate("log-map", CODE, 0, out=path)
    assert path.read_text() == content


def test_an_interrupted_run_keeps_its_counts_and_the_decoders_mode(tmp_path):
    class Interrupted(Systematic):
        calls = 0

        def estimate(self, llr, code):
            assert not self.training
            self.calls += 1
            if self.calls == 3:
                raise KeyboardInterrupt
            return super().estimate(llr, code)

    decoder = Interrupted()
    with pytest.raises(KeyboardInterrupt):
        zoo.evaluate({"raw": decoder}, CODE, 0, min_errors=10**6, out=tmp_path / "result.json")
    assert Result.load(tmp_path / "result.json").points[0]["raw"].blocks == 2 * batch_blocks(CODE)
    assert decoder.training


def test_a_results_command_reproduces_it(tmp_path):
    decoders = [zoo.load("max-log-map", scale=0.7), "log-map@-0.1"]
    result = zoo.evaluate(decoders, LteTurbo(40, "1/2"), [-1, 4], "Rayleigh", seed=3, min_errors=20)
    main([*shlex.split(result.command())[1:], "--out", str(tmp_path / "again.json")])
    assert Result.load(tmp_path / "again.json") == result


@pytest.mark.parametrize("backend", ["cpu", "reference"])
@pytest.mark.parametrize("channel", ["Awgn", "Rayleigh"])
def test_each_back_end_counts_the_same_errors_and_refuses_nan(backend, channel):
    class Broken(Systematic):
        def estimate(self, llr, code):
            return super().estimate(llr, code).index_fill(1, torch.tensor(39), torch.nan)

    settings = {"code": LteTurbo(40, n=90, fillers=10), "ebn0_db": 0, "channel": channel, "max_blocks": 50}
    expected = zoo.evaluate(Systematic(), **settings)
    with zoo.use_backend(backend):
        assert zoo.evaluate(Systematic(), **settings) == expected
        with pytest.raises(ValueError, match="Broken returned NaN"):
            zoo.evaluate(Broken(), **settings)


@pytest.mark.parametrize(
    ("result", "message"),
    [
        (lambda sent: (2 * sent - 1).T.contiguous().T.numpy().astype(np.int8), None),
        (lambda sent: sent[:, 1:], "the result of Own must have 132 values"),
        (lambda sent: sent[1:], "the result of Own must have shape"),
        (lambda sent: sent * torch.nan, "the result of Own holds .* NaN"),
    ],
)
def test_what_a_users_channel_returns_is_checked(result, message, tmp_path):
    class Own(zoo.channels.Channel):
        def __call__(self, sent, *, ebn0_db, rate, generator=None):
            return result(sent)

    with pytest.raises(ValueError, match=message) if message else nullcontext():
        found = zoo.evaluate("max-log-map", CODE, 0, Own(), max_blocks=20, out=tmp_path / "result.json")
        assert found.points[0]["max-log-map"].bit_errors == 0
        assert Result.load(tmp_path / "result.json") == found


def test_a_users_code_continues_its_result_file(tmp_path):
    class Twice(zoo.codes.Code):
        def __init__(self, order):
            self.k, self.n, self.order = len(order), 2 * len(order), order

        def encode(self, bits):
            return torch.cat([bits, bits[..., self.order]], -1).to(torch.int8)

    path = tmp_path / "result.json"
    for channel in "Rayleigh", "Awgn":
        path.unlink(missing_ok=True)
        for level in 0, 1:
            found = zoo.evaluate(Systematic(), Twice(np.array([2, 0, 1])), level, channel, out=path)
        assert Result.load(path) == found
        assert list(found.points) == [0, 1]
    with pytest.raises(ValueError, match="was made with code Twice"):
        zoo.evaluate(Systematic(), Twice(np.array([1, 0, 2])), 0, out=path)
