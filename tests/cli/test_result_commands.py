"""Several codes in one run, adding to result files, and their tables."""

import csv
import sys
from pathlib import Path

import pytest

import zoo
from tests.support.helpers import ROOT
from tests.support.results import RESULT, made_up
from zoo.cli import main
from zoo.cli.simulate import parse_points
from zoo.evaluation import Result
from zoo.reports import dataframe, write_table
from zoo.reports.merging import merged, title_and_labels

pytestmark = pytest.mark.usefixtures("workdir")
SMALL = ["--ebn0-db=0,1", "--max-blocks=20", "--no-progress"]


def rows(path):
    return list(csv.DictReader(Path(path).read_text().splitlines()))


def test_an_added_decoder_gives_the_result_of_one_run_with_all():
    decoders, code = ["max-log-map", "log-map", "max-log-map:scale=0.7@-0.1"], "LteTurbo:k=40"
    zoo.evaluate(decoders[:2], code, [0, 3], stop_on="first", max_blocks=2500, out="r.json")
    for _ in range(2):  # The second run replays the first batch of all three.
        zoo.evaluate(decoders, code, 0, stop_on="first", max_blocks=2500, out="r.json")
    whole = zoo.evaluate(decoders, code, [0, 3], stop_on="first", max_blocks=2500)
    assert Result.load("r.json") == whole
    assert Result.load("r.json").first_batch == whole.first_batch


def test_a_failure_while_a_decoder_is_added_leaves_the_file():
    class Failing(zoo.Decoder):
        def estimate(self, llr, code):
            raise KeyboardInterrupt

    zoo.evaluate("log-map", "LteTurbo:k=40", 0, max_blocks=20, out="r.json")
    before = Path("r.json").read_bytes()
    with pytest.raises(KeyboardInterrupt):
        zoo.evaluate({"log-map": "log-map", "new": Failing()}, "LteTurbo:k=40", 0, out="r.json")
    assert Path("r.json").read_bytes() == before


def test_each_decoder_runs_on_the_codes_that_it_takes():
    codes = ["--code=LteTurbo:k=40", "--code=Wifi:k=40"]
    labels = ["--label=Exact", "--label=Viterbi", "--label=Learned"]
    main(["eval", "log-map", "viterbi", "productae", *codes, *labels, *SMALL, "--out=all", "--table=run.csv"])
    ran = {(row["code"].split(":")[0], row["decoder"]) for row in rows("run.csv")}
    assert ran == {("LteTurbo", "Exact"), ("Wifi", "Exact"), ("Wifi", "Viterbi"), ("LearnedCode", "Learned")}
    main(["eval", "log-map", "--label=Exact", codes[0], *SMALL, "--out=all"])
    assert len(list(Path("all").iterdir())) == 3
    main(["plot", "all", "all", "--out=files.csv"])
    assert sorted(map(str, rows("files.csv"))) == sorted(map(str, rows("run.csv")))


def test_plot_redraws_stored_files_under_new_labels(capsys):
    made_up({"a": [3000, 5]}).save("a.json")
    stored = ROOT / "tests/stored/v1/result.json"
    labels = [f"--label=curve {n}" for n in range(1 + len(Result.load(stored).decoders))]
    main(["plot", "a.json", str(stored), *labels, "--metric=bler", "--uncoded", "--target-bler=0.01", "--out=a.svg"])
    assert "5, too few" in capsys.readouterr().out
    assert all(f">{text}" in Path("a.svg").read_text() for text in ("curve 0", "curve 1", "Uncoded BPSK"))


def test_a_table_has_the_format_of_its_extension():
    for name in "t.csv", "t.md", "t.tex":
        write_table(RESULT, name, labels=["a_1 & 5%, *b*", "c"], bler=0.1)
    first, counts = rows("t.csv")[0], RESULT.points[0]["log-map"]
    assert (first["decoder"], first["block_errors"]) == ("a_1 & 5%, *b*", "3000")
    assert (float(first["ber"]), float(first["bler_high"])) == (counts.ber, counts.bler_interval[1])
    assert r"| 0 | a_1 \& 5%, \*b\* | 10,000 | 3,000 |" in Path("t.md").read_text()
    latex = Path("t.tex").read_text()
    assert r"0 & a\_1 \& 5\%, {*}b{*} & 10,000 & 3,000 & 3,000 & $7.50 \cdot 10^{-3}$" in latex
    assert latex.count(r"\begin{tabular}") == 2


def test_a_dataframe_has_the_columns_of_the_csv_file():
    pandas = pytest.importorskip("pandas")
    write_table(RESULT, "t.csv")
    frames = (each.drop(columns="ml_errors") for each in (dataframe(RESULT), pandas.read_csv("t.csv")))
    pandas.testing.assert_frame_equal(*frames)


def test_without_pandas_the_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "pandas", None)
    with pytest.raises(ValueError, match=r"extra \[pandas\]"):
        dataframe(RESULT)


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("eval log-map --code=LteTurbo:k=40 --code=Wifi:k=8 --out=r.json", "give --out a folder"),
        ("eval viterbi --code=Wifi:k=8 --code=LteTurbo:k=40", "LteTurbo"),
        ("eval log-map viterbi --code=LteTurbo:k=40", "LteTurbo"),
        ("eval log-map viterbi --code=Wifi:k=8 --label=a", "one --label for each decoder"),
        ("eval log-map viterbi --code=Wifi:k=8 --label=a --label=a", "labels must differ"),
        ("eval viterbi --code=Wifi:k=8 --table=t.xlsx", "end its name in .csv"),
        ("eval viterbi --code=Wifi:k=8 --table=t.csv --out=t.csv", "give each its own file"),
        ("eval viterbi --code=Wifi:k=8 --uncoded", "give --plot too"),
        ("plot r.json --out=r.json", ".svg, or for a table in .csv"),
        ("plot missing.json", "missing.json"),
        ("plot .", "holds no .json result file"),
    ],
)
def test_a_mistake_is_named_before_anything_runs(command, message, capsys):
    with pytest.raises(SystemExit, match="2"):
        main(command.split() + SMALL * command.startswith("eval"))
    out, err = capsys.readouterr()
    assert message in err and not out and not list(Path().iterdir())


def test_curves_name_their_crc_and_a_label_is_no_formula():
    for name, flags in ("a", []), ("b", ["--crc=CRC11"]):
        main(["eval", "scl", "--code=Polar:k=32,n=64", "--ebn0-db=0", f"--out={name}.json", *flags])
    results = [Result.load(f"{name}.json") for name in "ab"]
    assert title_and_labels(merged(results))[1] == ["scl", "scl, CRC11"]
    zoo.reports.write_table(results, "t.csv", labels=["=1+1", "a=b"])
    assert [row["decoder"] for row in csv.DictReader(Path("t.csv").read_text().splitlines())] == ["'=1+1", "a=b"]


@pytest.mark.parametrize("points", ["-2:0.5:2", "0:0.5:4", "0:1:0.3"])
def test_a_range_whose_steps_miss_its_stop_is_refused(points):
    with pytest.raises(ValueError, match="the order is start:stop:step"):
        parse_points(points)
    assert parse_points("0:1:0.333") == [0, 0.333, 0.666, 0.999]
