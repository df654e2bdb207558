"""Files that earlier releases stored still open. Add a folder for each new format version, and never edit one."""

import json
import shutil
from pathlib import Path

import pytest
import torch

import zoo
from lightning_modules import TinyTurboModule
from lightning_modules.cli import main
from tests.support.helpers import ROOT
from zoo.evaluation import Result
from zoo.evaluation.migrations import migrated
from zoo.reports.report import Report


@pytest.fixture(autouse=True, params=sorted((ROOT / "tests/stored").iterdir()), ids=lambda path: path.name)
def stored(request, workdir):
    shutil.copytree(request.param, workdir, dirs_exist_ok=True)


def test_the_model_still_gives_the_counts_of_its_card():
    (section,) = Report.load(Path("model")).sections
    (result,) = section.results
    assert zoo.evaluate(list(result.decoders), result.code, 0).points[0]["./model"].bit_errors == pytest.approx(
        result.points[0]["./model"].bit_errors, rel=0.01
    )


def test_the_result_file_continues():
    earlier = Result.load("result.json")
    later = zoo.evaluate(list(earlier.decoders), earlier.code, 1, out="result.json")
    assert later.points.keys() == {0, 1}
    assert later.points[0] == earlier.points[0]


def test_the_checkpoint_opens_and_resumes_with_its_config():
    assert torch.equal(TinyTurboModule.load_from_checkpoint("last.ckpt").decoder.weights, zoo.load("./model").weights)
    main(["fit", "--config=config.yaml", "--ckpt_path=last.ckpt", "--trainer.max_steps=6"])
    assert zoo.load("./run/model").history[-1]["steps"] == 6


def test_card_data_of_version_2_open_whole(tmp_path):
    stored = shutil.copy(ROOT / "tests/stored_results/card-v2.json", tmp_path / "results.json")
    written, earlier = json.loads(Report.load(tmp_path).to_bytes()), json.loads(stored.read_bytes())
    for section in earlier["sections"]:
        section["results"] = [migrated(each) | {"format_version": 5} for each in section["results"]]
        for entry in (entry for each in section["results"] for entry in each["decoders"].values()):
            entry.setdefault("with_crc", True)
    assert written == earlier
