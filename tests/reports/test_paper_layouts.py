"""Tables of −ln BER, and figures with a panel for each code."""

import csv
import math
from pathlib import Path

import pytest

import zoo
from zoo.cli import main
from zoo.codes import LteTurbo
from zoo.evaluation import Result
from zoo.reports import plot

pytestmark = pytest.mark.usefixtures("workdir")


@pytest.fixture(scope="module")
def turbo_results():
    codes = [LteTurbo(k, rate) for k in (64, 40) for rate in ("1/2", "2/3", "1/3")]
    return [zoo.evaluate({"A": "log-map", "B": "max-log-map"}, code, [0, 1, 9], max_blocks=64) for code in codes]


def test_one_command_gives_the_papers_table(capsys):
    decoders = ["sum-product", "crossmpt-ldpc-49-24", "crossmpt-polar-64-32"]
    options = "--ebn0-db 1,9 --count codeword --max-blocks 64 --out results --layout ln-ber --table table.csv"
    main(["eval", *decoders, "--code=Benchmark:name=LDPC_N49_K24", *options.split()])
    printed = capsys.readouterr().out
    ldpc, polar = (Result.load(file) for file in sorted(Path("results").glob("*.json")))
    counts = ldpc.points[1.0]["sum-product"]
    main(["plot", "results", "--layout=ln-ber", "--out=table.md", "--out=table.tex"])
    assert capsys.readouterr().out == printed
    heading, _, first, second, *_, note = Path("table.md").read_text().splitlines()
    assert heading == "| −ln BER of all coded bits at 1 / 9 dB | sum-product | crossmpt |"
    assert first.startswith(f"| LDPC (49, 24) | {-math.log(counts.ber):.2f} / >2.9 | ")
    assert second.startswith("| Polar (64, 32) |  | ")
    assert "95% bound" in note
    assert Path("table.tex").read_text().isascii()
    first, second = csv.DictReader(Path("table.csv").read_text().splitlines())
    assert float(first["sum-product at 1 dB"]) == pytest.approx(-math.log(counts.ber), abs=1e-3)
    assert (first["sum-product at 9 dB"], first["sum-product at 9 dB, block errors"]) == ("", "0")
    assert int(second["crossmpt at 1 dB, block errors"]) == polar.points[1.0]["crossmpt-polar-64-32"].block_errors


def test_panels_share_their_styles_their_range_and_one_ordered_legend(turbo_results):
    left, right = plot(turbo_results[:-1], "figure.png", metric="ber", panels="k", intervals=False)
    assert (left.get_title(), right.get_title()) == ("LteTurbo, K = 40", "LteTurbo, K = 64")
    assert left.get_ylim() == right.get_ylim()
    assert not left.collections
    (legend,) = left.figure.legends
    assert [text.get_text() for text in legend.get_texts()] == ["A", "B", "rate 1/3", "rate 1/2", "rate 2/3"]
    styles = [{x.get_label(): (x.get_color(), x.get_linestyle()) for x in axes.lines} for axes in (left, right)]
    assert styles[0].items() < styles[1].items()
    assert len(set(styles[1].values())) == 6
    assert len({colour for colour, _ in styles[1].values()}) == 3


def test_each_metric_gets_a_row_of_panels(turbo_results):
    panels = plot(turbo_results, "figure.pdf", panels="rate", title="Mine")
    assert [(x.get_title(), x.get_ylabel()) for x in panels] == [
        (f"LteTurbo, rate {rate}", metric) for metric in ("BER", "BLER") for rate in ("1/3", "1/2", "2/3")
    ]
    assert panels[0].figure.get_suptitle() == "Mine"
    with pytest.raises(ValueError, match="leave out ax"):
        plot(turbo_results, ax=panels[0], panels="k")


def test_no_bound_is_drawn_above_a_measured_point():
    result = zoo.evaluate("log-map", LteTurbo(40), [0, 2, 9], max_blocks=128)
    measured, without_errors = (result.curve("log-map")[level] for level in (2, 9))
    assert 0 < measured.ber < without_errors.ber_interval[1] < measured.bler
    assert [len(axes.lines) for axes in plot(result, "figure.png")] == [1, 2]
