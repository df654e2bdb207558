"""Errors over all coded bits, and sweeps that end by themselves."""

import csv
import math

import pytest
import torch

import zoo
from tests.support.helpers import shared
from zoo.codes import Bch, Benchmark, LteTurbo
from zoo.evaluation import Result
from zoo.evaluation.source import Source

FLOODING = "sum-product:iterations=5,schedule=flooding,stop=syndrome"


def counted(decoder, code, ebn0_db, **options):
    return zoo.evaluate({"it": decoder}, code, ebn0_db, count="codeword", **options).points[ebn0_db]["it"]


def test_a_decoder_is_judged_by_its_own_bits_or_else_by_its_codeword():
    code = Bch(31, 16)
    bits, llr = (each[:500] for each in Source(code, zoo.channels.Awgn(), 0).draw(2.0, range(1)))
    decided = {
        FLOODING: llr + zoo.load(FLOODING).decode(llr, code, coded=True).extrinsic > 0,
        "osd": code.encode(zoo.load("osd")(llr, code) > 0),
    }
    for name, words in decided.items():
        wrong, counts = words != code.encode(bits), counted(name, code, 2.0, max_blocks=500)
        assert (counts.bits, counts.bit_errors, counts.block_errors) == (500 * 31, wrong.sum(), wrong.any(1).sum())


def test_a_decoder_that_rescales_is_judged_at_its_own_scale():
    class Faint(zoo.channels.Awgn):
        def __call__(self, *args, **kwargs):
            return super().__call__(*args, **kwargs) * 1024

    both = [
        counted("sum-product:normalize=true", Bch(31, 16), 3.0, channel=x(), max_blocks=4000)
        for x in (zoo.channels.Awgn, Faint)
    ]
    assert both[1].ber == pytest.approx(both[0].ber, rel=0.2)


def test_sum_product_agrees_with_the_published_baselines():
    with shared("vectors/block-codes/benchmark_baselines.csv").open() as file:
        rows = [row for row in csv.DictReader(file) if row["decoder"] == "bp5" and int(row["frames"]) <= 60_000]
    assert len(rows) >= 12
    for row in rows:
        counts = counted(FLOODING, Benchmark(row["code"]), float(row["ebn0_db"]), min_errors=600)
        # The two counts of about 400 and 600 bursts have a joint standard deviation of 0.08.
        assert -math.log(counts.ber) == pytest.approx(float(row["neg_ln_ber"]), abs=0.24), row


def test_a_result_file_keeps_what_was_counted(tmp_path):
    path, code = tmp_path / "result.json", Bch(15, 7)
    result = zoo.evaluate("osd", code, 2.0, count="codeword", out=path)
    assert Result.load(path) == result
    assert "--count codeword" in result.command()
    with pytest.raises(ValueError, match="made with count codeword, not message"):
        zoo.evaluate("osd", code, 2.0, out=path)
    assert len(zoo.reports.plot([result, zoo.evaluate("osd", code, 2.0)], tmp_path / "a.png", metric="ber").lines) == 2


@pytest.mark.parametrize("metric", ["ber", "bler"])
def test_a_sweep_ends_once_every_curve_has_passed_the_level(metric):
    decoders, levels = ["log-map", "max-log-map:iterations=1"], torch.arange(9.0).flip(0)
    result = zoo.evaluate(decoders, LteTurbo(40), levels, min_errors=20, **{f"until_{metric}": 1e-2})
    *_, before, last = (max(getattr(each, metric) for each in point.values()) for point in result.points.values())
    assert before >= 1e-2 > last
    assert list(result.points) == list(range(len(result.points)))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"count": "bits"}, "count must be one of"),
        ({"until_ber": 1}, "between 0 and 1"),
        ({"count": "codeword"}, "real symbols"),
    ],
)
def test_bad_arguments_name_the_cause(options, message):
    model = zoo.load("productae")
    with pytest.raises(ValueError, match=message):
        zoo.evaluate(model, model.code, 1.0, **options)
