"""Early stopping in the one turbo loop."""

import pytest
import torch

import zoo
from tests.support.helpers import transmit
from zoo.algorithms.rules import HalfIteration
from zoo.algorithms.turbo_iterations import Progress, turbo_iterations
from zoo.backends.ops import trellis_pass
from zoo.backends.reference.stopping import correlation_rule, genie_rule, scr_rule, sdr_rule
from zoo.codes import CRC8, CRC16, LteTurbo, TurboPolar, Wifi
from zoo.evaluation import Result
from zoo.reports.charts import result_charts
from zoo.reports.tables import counts_table

FAMILIES = [("max-log-map", LteTurbo(64), 2.0), ("scan", TurboPolar(64), 3.0)]


def progress(prior, extrinsic, previous=None):
    prior, extrinsic = torch.tensor(prior).float(), torch.tensor(extrinsic).float()
    return Progress(torch.arange(len(prior)), prior, HalfIteration(1, 0 * prior, prior, extrinsic), previous)


def test_sdr_counts_sign_differences_between_the_constituents():
    now = progress([[1, 1, -1, -1]] * 4, [[2, 3, -1, 0], [2, -3, -1, -1], [-2, -3, -1, -1], [0, 0, 0, 0]])
    assert sdr_rule(0)(now).tolist() == [True, False, False, False]
    assert sdr_rule(0.25)(now).tolist() == [True, True, False, False]


def test_scr_counts_sign_changes_between_iterations():
    extrinsic = [[1, 1], [1, -1]]
    assert scr_rule(0)(progress(extrinsic, extrinsic)).tolist() == [False, False]
    assert scr_rule(0)(progress(extrinsic, extrinsic, torch.ones(2, 2))).tolist() == [True, False]


def test_the_correlation_is_the_cosine():
    now = progress([[3, 4]], [[8, 6]])  # (24 + 24) / (5 * 10)
    assert correlation_rule(0.959)(now)
    assert not correlation_rule(0.961)(now)


@pytest.mark.parametrize(("name", "code", "ebn0_db"), FAMILIES)
@pytest.mark.parametrize("stop", ["sdr", "scr", "correlation", "genie"])
def test_a_stopped_block_has_the_logits_of_that_many_iterations(name, code, ebn0_db, stop):
    bits, llr = transmit(code, 100, ebn0_db)
    result = zoo.load(name, stop=stop).decode(llr, code, **({"sent": bits} if stop == "genie" else {}))
    fixed = torch.stack([zoo.load(name, iterations=count)(llr, code) for count in range(1, 7)])
    assert torch.equal(result.logits, fixed[result.iterations - 1, torch.arange(100)])
    assert len(result.iterations.unique()) > 2
    if stop == "genie":
        right = ((fixed > 0) == bits).all(-1)
        assert torch.equal(result.iterations, torch.where(right.any(0), right.int().argmax(0) + 1, 6))


def test_a_stopped_block_costs_no_more_work():
    code, sizes = LteTurbo(40), []
    bits, llr = transmit(code, 200, 1.0)

    def counted(observed):
        sizes.append(len(observed))
        return trellis_pass(observed, code.trellis, exact=True)[..., 0]

    result = turbo_iterations(counted, code.split(llr), code.interleaver, 6, stop=genie_rule(bits))
    assert sum(sizes) == 2 * result.iterations.sum() < 1200


@pytest.mark.parametrize(("name", "code", "ebn0_db"), FAMILIES)
@pytest.mark.parametrize("stop", ["sdr", "scr", "correlation"])
def test_no_information_never_stops(name, code, ebn0_db, stop):
    assert zoo.load(name, stop=stop).decode(torch.zeros(code.n), code).iterations == 6


@pytest.mark.parametrize(("name", "code", "ebn0_db"), FAMILIES)
def test_an_evaluation_reports_and_plots_the_iterations(name, code, ebn0_db, workdir):
    decoders = {stop: f"{name}:stop={stop},crc=false" for stop in ("genie", "crc", "sdr")} | {
        "none": f"{name}:crc=false"
    }
    result = zoo.evaluate(decoders, code, ebn0_db, crc="CRC16", min_errors=20, out="r.json")
    genie, crc, sdr, none = result.points[ebn0_db].values()
    assert genie.block_errors == crc.block_errors <= none.block_errors
    assert genie.mean_iterations <= crc.mean_iterations < sdr.mean_iterations < none.mean_iterations == 6
    assert counts_table([result]).rows[2][-1] == f"{sdr.mean_iterations:.2f}"
    assert result_charts(result)[2].series["sdr"] == [[ebn0_db, sdr.mean_iterations]]
    assert Result.load("r.json").crc == CRC16
    assert "--crc 0x11021" in result.command()
    with pytest.raises(ValueError, match="was made with crc"):
        zoo.evaluate(decoders, code, ebn0_db, crc=CRC8, out="r.json")


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: zoo.load("log-map", stop="never"), "stop must be one of 'sdr'"),
        (lambda: zoo.load("log-map", threshold=0.1), "with stop among sdr, scr, correlation"),
        (lambda: zoo.load("log-map", stop="sdr", threshold=2), "threshold must be from 0 to 1"),
        (lambda: zoo.load("log-map", stop="sdr")(torch.ones(20), Wifi(4)), "stop are for turbo codes"),
        (lambda: zoo.load("log-map", stop="genie")(torch.ones(132), LteTurbo(40)), "needs the true bits"),
        (lambda: zoo.load("log-map").decode(torch.ones(132), LteTurbo(40), sent=[0] * 40), "does not support sent"),
        (lambda: zoo.evaluate("log-map:stop=crc", LteTurbo(40), 0), "needs the messages' CRC"),
        (lambda: zoo.evaluate("scan", TurboPolar(8), 0, crc="CRC8"), "no room for a message"),
        (lambda: zoo.evaluate("scan", TurboPolar(8), 0, crc="md5"), "one of CRC6, CRC8"),
    ],
)
def test_bad_settings_are_refused(call, message):
    with pytest.raises(ValueError, match=message):
        call()
