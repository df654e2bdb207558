"""Adaptive models that release 0.1 trained, in its two forms, with what it decoded. Never edit the samples."""

import shutil

import numpy as np
import pytest
import torch

import zoo
from lightning_modules import CorrectorModule
from lightning_modules.cli import main
from tests.support.helpers import ROOT
from zoo.codes import LteTurbo


@pytest.fixture(autouse=True, params=["first", "uneven"])
def stored(request, workdir):
    shutil.copytree(ROOT / "tests/stored_adaptive" / request.param, workdir, dirs_exist_ok=True)


def assert_decodes_as_it_did(model):
    then = np.load("decoded.npz")
    now = model.eval()(torch.from_numpy(then["llr"]), LteTurbo(40))
    torch.testing.assert_close(now, torch.from_numpy(then["logits"]), atol=1e-3, rtol=1e-4)


def test_the_folder_opens_and_can_be_saved_again():
    zoo.load("./model").save_pretrained("again")
    assert_decodes_as_it_did(zoo.load("./model"))
    assert_decodes_as_it_did(zoo.load("./again"))


def test_the_checkpoint_opens():
    assert_decodes_as_it_did(CorrectorModule.load_from_checkpoint("last.ckpt").decoder)


def test_the_checkpoint_resumes_with_its_config_as_one_run():
    main(["fit", "--config=config.yaml", "--ckpt_path=last.ckpt", "--trainer.max_steps=6"])
    resumed = zoo.load("./run/model")
    assert type(resumed) is type(zoo.load("./model"))
    assert [run["steps"] for run in resumed.history] == [6]
