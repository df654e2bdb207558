"""Figures that can go into a paper, drawn from made-up counts."""

import itertools
import math

import numpy as np
import pytest
from matplotlib.figure import Figure
from matplotlib.text import Text
from PIL import Image

from tests.support.results import RESULT, made_up
from zoo.evaluation import bounds
from zoo.evaluation.result import Entry
from zoo.reports.charts import Chart
from zoo.reports.figures import plot
from zoo.reports.merging import merged, title_and_labels
from zoo.reports.plots import fill_figure
from zoo.reports.styles import curve_styles


def lines(axes):
    return dict(zip(*reversed(axes.get_legend_handles_labels()), strict=True))


def test_the_interval_of_the_required_ebn0_covers_the_truth():
    rng = np.random.default_rng(0)
    # The rate falls from 10^-1.5 to 10^-2.5 on the same noise, so it is 1e-2 at 0.5 dB.
    runs = ((rng.random((10_000, 1)) < [10**-1.5, 10**-2.5]).sum(0).tolist() for _ in range(400))
    found = [made_up({"a": errors}).required_ebn0_interval("a", bler=1e-2) for errors in runs]
    assert 0.94 <= np.mean([each.low <= 0.5 <= each.high for each in found]) < 1


def test_the_required_ebn0_says_when_it_rests_on_few_errors():
    sure, unsure = (RESULT.required_ebn0_interval("log-map", bler=target) for target in (0.1, 1e-3))
    assert (sure.errors, sure.few_errors, unsure.errors, unsure.few_errors) == (200, False, 5, True)
    assert sure.low < sure.ebn0_db == pytest.approx(math.log(3) / math.log(15))
    assert unsure.high - unsure.low > 5 * (sure.high - sure.low) > 0
    assert RESULT.required_ebn0_interval("log-map", bler=1e-4) is None


def test_the_bounds_have_their_known_values():
    assert bounds.uncoded_error_rate(1, 0) == pytest.approx(0.0786496)
    assert bounds.uncoded_error_rate(10, 0) == pytest.approx(1 - (1 - 0.0786496) ** 10)
    # At rate 1/2, long codes tend to Shannon's limit of 0 dB.
    assert 0 <= bounds.bound_ebn0_db(10**7, 2 * 10**7, 1e-2) <= 0.01
    assert bounds.bound_ebn0_db(64, 128, 1e-2) == pytest.approx(1.82, abs=0.05)


def test_a_plot_takes_axes_and_returns_them():
    axes = Figure().subplots()
    assert RESULT.plot(ax=axes, metric="bler", uncoded=True, normal_approximation=True) is axes
    drawn = lines(axes)
    assert list(drawn["log-map"].get_ydata()) == [0.3, 0.02, 0.0005]
    assert drawn["Uncoded BPSK"].get_ydata()[0] == bounds.uncoded_error_rate(40, 0)
    assert drawn["Normal approximation, (132, 40)"].get_ydata()[-1] == bounds.normal_approximation(40, 132, 3) < 1e-4
    no_errors = [3, RESULT.points[3]["log-map"].bler_interval[1]]
    assert [no_errors] in [line.get_xydata().tolist() for line in axes.lines]
    made_up({"log-map": [100, 10]}, k=48).plot(ax=axes, metric="bler")
    first, second = (line for line in axes.lines if line.get_label() == "log-map")
    assert first.get_color() == second.get_color() and first.get_linestyle() != second.get_linestyle()
    assert len(axes.get_legend().get_texts()) == 6


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"path": Figure().subplots()}, "give axes as ax="),
        ({"metric": "fer"}, "metric"),
        ({"metric": "ber", "normal_approximation": True}, "is a block error rate"),
        ({"metric": "ber", "ax": [None, None]}, "just one with a metric"),
        ({"labels": ["one"]}, "in this order: log-map; tinyturbo-lte"),
    ],
)
def test_a_plot_names_a_mistake(options, message):
    with pytest.raises(ValueError, match=message):
        RESULT.plot(**options)


def test_a_decoder_keeps_its_look_and_curves_differ_without_colour():
    names = ["mine", *(f"log-map:iterations={n}" for n in range(1, 6)), *(f"net {n}" for n in range(20)), "scl"]
    crowd = curve_styles({name: name for name in names})
    assert len({(x["marker"], x["linestyle"], x["fillstyle"]) for x in crowd.values()}) == len(names)
    alone = curve_styles({"List of 8": "scl:paths=8"})["List of 8"]
    assert (alone["color"], alone["marker"]) == (crowd["scl"]["color"], crowd["scl"]["marker"])


def test_files_have_real_fonts_or_are_sharp_and_small(tmp_path):
    for kind in "pdf", "svg":
        RESULT.plot(tmp_path / f"a.{kind}", metric="ber")
    pdf = (tmp_path / "a.pdf").read_bytes()
    assert b"/FontFile2" in pdf and b"/Type3" not in pdf
    assert ">tinyturbo-lte</text>" in (tmp_path / "a.svg").read_text()
    ber, bler = RESULT.plot(tmp_path / "a.png")
    with Image.open(tmp_path / "a.png") as image:
        assert image.width == 1600 and image.convert("RGB").getpixel((0, 0)) == (255, 255, 255)
    assert (tmp_path / "a.png").stat().st_size < 80_000
    ber.figure.draw_without_rendering()
    (legend,) = ber.figure.legends
    assert not legend.get_window_extent().count_overlaps([ber.get_tightbbox(), bler.get_tightbbox()])


def test_a_legend_keeps_off_the_curves_of_a_users_axes():
    axes = Figure().subplots()
    plot(made_up({"falls": [9000, 900, 90], "rises": [90, 900, 9000]}), ax=axes)
    axes.figure.draw_without_rendering()
    curves = [line.get_transform().transform_path(line.get_path()) for line in axes.lines]
    assert not any(curve.intersects_bbox(axes.get_legend().get_window_extent(), filled=False) for curve in curves)


def test_the_names_of_crowded_points_do_not_overlap():
    series = {f"decoder {n}": [[1 + n / 20, 2 + n / 500]] for n in range(6)} | {"slow": [[0.01, 1]], "fast": [[99, 3]]}
    fill_figure(figure := Figure(), [[Chart("", "Mbit/s", "dB", series, log="x", scatter=True)]])
    figure.draw_without_rendering()
    (axes,) = figure.axes
    assert axes.get_xscale() == "log" and [text.get_text() for text in axes.texts] == list(series)
    assert not any(a.overlaps(b) for a, b in itertools.combinations(map(Text.get_window_extent, axes.texts), 2))


def test_merging_adds_other_seeds_and_never_counts_a_block_twice():
    short, long = made_up({"a": [10, 5, 1]}, blocks=100), made_up({"a": [30, 9]}, blocks=200)
    (curve,) = merged([long, short, made_up({"a": [7]}, seed=1, blocks=50), long])
    assert [(x.blocks, x.block_errors) for x in curve.curve("a").values()] == [(250, 37), (200, 9), (100, 1)]


def test_other_codes_or_weights_stay_other_curves():
    retrained = made_up({"a": [3]})
    retrained.decoders["a"] = Entry("a", {}, "0" * 64, 0.0, "a")
    assert title_and_labels(merged([made_up({"a": [5]}), retrained]))[1] == ["a (1)", "a (2)"]
    title, labels = title_and_labels(merged([made_up({"a": [5]}), made_up({"a": [5]}, k=48)]))
    assert (title, labels) == ("LteTurbo", ["a, K = 40, rate 10/33", "a, K = 48, rate 4/13"])
